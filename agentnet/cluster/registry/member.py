"""An agent as the registry sees it, and the choice of agents for a run."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from agentnet.wire.link import Link
from agentnet.wire.membership import Join

_DOUBTFUL_SHARE = 0.4  # of the silence limit


@dataclass(eq=False)
class Member:
    """An agent that has joined."""

    join: Join
    key_name: str | None
    link: Link
    runs: int = 0
    busy_until: float = 0.0
    is_leaving: bool = False
    is_unreadable: bool = False  # its part

    @property
    def name(self) -> str:
        return self.join.name

    @property
    def is_responsive(self) -> bool:
        return (
            bool(self.link.connection)
            and self.link.silent_seconds < _DOUBTFUL_SHARE * self.link.silence_limit
        )

    @property
    def is_available(self) -> bool:
        """Whether a new job may choose it."""
        return self.is_responsive and not self.is_leaving


def choose(
    members: Iterable[Member], most: int, seats: Sequence[str], cuts: Collection[tuple[str, str]]
) -> list[Member]:
    """Agents that can reach each other: namesakes of the seats first, then the least busy."""
    blamed, namesakes = Counter(unreached for _, unreached in cuts), set(seats)
    chosen: dict[str, Member] = {}
    for member in sorted(members, key=lambda m: (blamed[m.name], m.name not in namesakes, m.runs, m.name)):
        if len(chosen) < most and not any(member.name in pair and chosen.keys() & pair for pair in cuts):
            chosen[member.name] = member
    return list(chosen.values())


def place(seats: Sequence[str], hosts: Sequence[Member]) -> tuple[int, ...]:
    """A host for each seat: its namesake, or else the one with the fewest seats."""
    index = {host.name: number for number, host in enumerate(hosts)}
    load = [int(host.name in seats) for host in hosts]
    placement = []
    for seat in seats:
        number = index.get(seat)
        if number is None:
            number = load.index(min(load))
            load[number] += 1
        placement.append(number)
    return tuple(placement)
