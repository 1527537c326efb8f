"""The records with which nodes join a registry, leave it, and ask how it is."""

from typing import Any, NamedTuple

from agentnet.wire.address import Address


class Join(NamedTuple):
    """An agent asks to become a member."""

    name: str
    address: Address
    part: str | None
    allows_faults: bool
    version: str = ""  # of its software
    process: str = ""  # a secret of the agents that share an event loop; a pulse from one counts for all


class Joined(NamedTuple):
    """The registry has taken the agent in."""


class Rejected(NamedTuple):
    """The registry will not take the agent in."""

    reason: str
    may_clear: bool = False  # the cause may pass, as when an earlier process still holds the name


class Leaving(NamedTuple):
    """An agent finishes the jobs that it has, and wants no others."""


class Readiness(NamedTuple):
    """Whether an owner can read its part, each time that changes."""

    is_unreadable: bool


class Watch(NamedTuple):
    """An agent asks to be told which of these parts have joined, now and whenever that changes."""

    parts: tuple[str, ...]


class Present(NamedTuple):
    """Those of the watched parts that have joined."""

    parts: tuple[str, ...]


class Left(NamedTuple):
    """Other agents are no members any more. One that joins under such a name is a stranger."""

    peers: tuple[str, ...]


class Revoked(NamedTuple):
    """The authority's revocation list, in PEM form."""

    revocations: bytes


class Call(NamedTuple):
    """Asks another agent to dial. The registry passes it on, with `peer` changed to the sender."""

    peer: str


class Relayed(NamedTuple):
    """A piece of a tunnel to another agent, passed on like `Call`. An empty piece closes the tunnel."""

    peer: str
    tunnel: int
    sequence: int
    data: bytes


class Bye(NamedTuple):
    """An agent or a client leaves."""


class Ask(NamedTuple):
    """A client asks for the status."""


class Status(NamedTuple):
    """A row for each agent, one for each job, and one for the registry itself."""

    agents: tuple[dict[str, Any], ...]
    jobs: tuple[dict[str, Any], ...]
    registry: dict[str, Any]


RECORDS = (
    *(Join, Joined, Rejected, Leaving, Readiness, Watch, Present, Left, Revoked),
    *(Call, Relayed, Bye, Ask, Status),
)


def name_objection(name: str) -> str | None:
    """Why no agent may have this name."""
    if name and name.isprintable() and len(name) <= 200:
        return None
    return "an agent's name must be printable, and at most 200 characters long"
