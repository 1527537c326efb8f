"""The wire's versions. Agents must speak the present one. Clients may also speak any earlier one."""

from typing import Any

VERSION = 3
OLDEST_CLIENT_VERSION = 1

# By version, the number of fields in each record that a client is sent, if it has gained some since.
# New fields are only ever added at the end.
_FIELDS = {
    1: {"Progress": 3, "Outcome": 9, "Tally": 7, "Status": 2},
    2: {"Solution": 4, "Goal": 5, "Outcome": 12},
}


def mismatch(theirs: int) -> str:
    """Why a node of that version is refused."""
    return f"protocol version {theirs} cannot talk to version {VERSION}; upgrade the older"


def as_version(value: Any, version: int) -> Any:
    """A record, or a field of one, for an older client: without the fields that were added later."""
    if not isinstance(value, tuple):
        return value
    return tuple(as_version(field, version) for field in value[: _FIELDS[version].get(type(value).__name__)])
