"""What installed packages register as entry points: algorithms and local solvers."""

from typing import Any

from agentnet.protocols.errors import InputError

loaded: set[str] = set()  # in this process


def names(group: str) -> list[str]:
    return sorted(_entries(group))


def load(group: str, name: str, what: str) -> object:
    """The object registered under one of `names`. `what` is its kind, for an error."""
    entry = _entries(group)[name]
    loaded.add(name)
    try:
        return entry.load()
    except Exception as error:
        raise InputError(f"the {what} {name!r} ({entry.value}) cannot be loaded: {error!r}") from error


def _entries(group: str) -> dict[str, Any]:
    from importlib.metadata import entry_points  # slow to import, and what is built in does not need it

    return {entry.name: entry for entry in entry_points(group=group)}
