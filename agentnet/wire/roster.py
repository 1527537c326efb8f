"""Who takes part in a job, and where they are.

It is the one thing that every agent is sent whose size grows with the job. So it is packed and compressed
once, sent once for all of a job's runs, and has one digest in place of one for each host's ticket.
"""

import hashlib
import zlib
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeAlias

from agentnet.wire.address import Address
from agentnet.wire.codec import ProtocolError, pack, unpack, validated

Contact: TypeAlias = tuple[str, str | None]  # an agent's name, and that of the key which it must show

_MAX_BYTES = 2**24
_DIGEST_DIGITS = 32


class Listing(NamedTuple):
    """A roster as it travels. From `names` on, each field has an entry for each host."""

    agents: tuple[str, ...]  # the problem's, by seat
    placement: tuple[int, ...] | None  # each seat's host; None if that has the seat's number
    tickets: str  # the root of their hash tree
    names: tuple[str, ...]
    key_names: tuple[str | None, ...]
    hosts: tuple[str, ...]
    ports: tuple[int, ...]

    def packed(self) -> bytes:
        return zlib.compress(pack(self))


class Roster:
    def __init__(self, listing: Listing) -> None:
        self._listing, self.agents, self.names = listing, listing.agents, listing.names
        self.placement = listing.placement or tuple(range(len(listing.agents)))
        if any(len(column) != len(self.names) for column in listing[3:]):
            raise ProtocolError("malformed roster: its columns differ in length")

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Of the hosts, by name."""
        return {name: host for host, name in enumerate(self.names)}

    @cached_property
    def is_by_party(self) -> bool:
        """Whether each seat has a host of its own, with the key of the seat's name or with none at all."""
        keys = self._listing.key_names
        return self._listing.placement is None and (not any(keys) or keys == self.agents)

    def contact(self, host: int) -> Contact:
        return self.names[host], self._listing.key_names[host]

    def address(self, host: int) -> Address:
        return Address(self._listing.hosts[host], self._listing.ports[host])

    def honours(self, ticket: str, host: int) -> bool:
        secret, *path = ticket.split(".")
        digest = _digest(f"{host} {secret}")
        for sibling in path:
            digest = _parent(digest, sibling)
        return digest == self._listing.tickets


@lru_cache(maxsize=64)
def roster_of(packed: bytes) -> Roster:
    """Agents that share a process share the result."""
    try:
        return Roster(
            validated(Listing, unpack(zlib.decompressobj().decompress(packed, _MAX_BYTES)), "roster")
        )
    except zlib.error:
        raise ProtocolError("malformed roster") from None


def tickets_for(secrets: Sequence[str]) -> tuple[str, list[str]]:
    """The root of a hash tree, and each host's ticket: its secret, and the digests beside its path."""
    tickets, level, height = list(secrets), [_digest(f"{host} {s}") for host, s in enumerate(secrets)], 0
    while len(level) > 1:
        level += level[-1:] * (len(level) % 2)
        tickets = [f"{ticket}.{level[host >> height ^ 1]}" for host, ticket in enumerate(tickets)]
        level, height = list(map(_parent, level[::2], level[1::2])), height + 1
    return level[0], tickets


def _parent(one: str, other: str) -> str:
    return _digest(f"of {min(one, other)} and {max(one, other)}")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_DIGITS]
