"""A party's side of one method."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping
from random import Random

from agentnet.protocols.model.expression import Value
from agentnet.protocols.private.moves.mailbox import Mailbox
from agentnet.protocols.private.party_state import PartyState
from agentnet.protocols.role import Message, Outbox, RoleId, Seat
from agentnet.protocols.tasks import Task


class Neighbours:
    """The variables that a party has in common with each of the others."""

    def __init__(self, seat: Seat) -> None:
        self.common: dict[int, list[str]] = defaultdict(list)
        self.readers: dict[int, list[str]] = defaultdict(list)  # of its own variables
        self.owners: dict[int, list[str]] = defaultdict(list)  # of the others that it names
        for name, seats in seat.shared.items():
            owner = seat.owners[name]
            if owner != seat.index:
                self.owners[owner].append(name)
            for other in seats:
                if other != seat.index:
                    self.common[other].append(name)
                    if owner == seat.index:
                        self.readers[other].append(name)


class Participant(ABC):
    def __init__(
        self, seat: Seat, state: PartyState, neighbours: Neighbours, mailbox: Mailbox, out: Outbox
    ) -> None:
        self.seat, self.state, self.neighbours, self.mailbox, self.out = seat, state, neighbours, mailbox, out
        self.rng = Random(f"{seat.seed} {seat.index}")

    @abstractmethod
    def tasks(self) -> list[Task[None]]: ...

    @abstractmethod
    def plan(self, key: int) -> Mapping[str, Value]:
        """Values for at least the party's own variables, in the plan that the coordinator wants checked."""

    def receive(self, sender: RoleId, message: Message) -> None:
        self.mailbox.keep(sender, message)


def drawn_within(limits: tuple[float, float], rng: Random) -> float:
    """Where no one setting suits all problems: a random one, evenly on a logarithmic scale."""
    low, high = limits
    return float(low * (high / low) ** rng.random())
