"""The error for a user's mistake, as opposed to a fault of ours or of the network."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A problem, file or option is wrong. The message names the cause and is fit to show as it is."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence ending that offers the nearest known word, or nothing."""
    nearest = get_close_matches(word, list(known), n=1)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""
