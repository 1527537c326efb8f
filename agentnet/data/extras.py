"""The libraries that are installed only on request."""

from collections.abc import Iterator
from contextlib import contextmanager

from agentnet.protocols.errors import InputError


@contextmanager
def from_extra(extra: str, purpose: str) -> Iterator[None]:
    """Around imports: if one fails, say what to install."""
    try:
        yield
    except ImportError as error:
        raise InputError(f"{purpose} needs {error.name}; install agentnet with its `{extra}` extra") from None
