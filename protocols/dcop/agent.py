"""What the six algorithms share: a seat's one role, which runs a script that can wait for messages.

All six begin by agreeing on the scale of penalties (see terms.py). A total penalty below `infinity` is then
that of a solution, and adding `floor` to it gives the solution's cost.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias, TypeVar

from agentnet.protocols.dcop.terms import Term, hard_terms, soft_terms
from agentnet.protocols.model.expression import Value
from agentnet.protocols.parts import Outline
from agentnet.protocols.role import Message, Outbox, RefusalError, Role, RoleId, Seat

T = TypeVar("T")
# A script yields True at the end of a slice of work, and False while it waits for a message.
Script: TypeAlias = Generator[bool, None, T]
# For each seat, the entries of the message that goes to it.
Mail: TypeAlias = Mapping[int, dict[Any, Any]]

MAX_DOMAIN = 100_000
_STEPS_PER_SLICE = 3000
_FAN_OUT = 8  # of the tree of seats, in which sums are formed


class Subtotal(NamedTuple):
    """Up the tree of seats: sums over a subtree."""

    amounts: tuple[int, ...]


class Total(NamedTuple):
    """Down the tree of seats: sums over all."""

    amounts: tuple[int, ...]


class Values(NamedTuple):
    """From the owner of variables to a seat that knows them."""

    values: dict[str, Value]


SUMS: dict[str, type] = {"subtotal": Subtotal, "total": Total}


def numbering(outline: Outline) -> list[dict[str, int]]:
    """For each seat, a number for each of the outline's variables that it knows, to stand for its name."""
    numbers: list[dict[str, int]] = [{} for _ in outline.agents]
    shared = outline.shared()
    for number, (name, owner) in enumerate(outline.owners.items()):
        for seat in shared.get(name, (owner,)):
            numbers[seat][name] = number
    return numbers


class DcopAgent(Role):
    """A seat's role. A subclass gives `search`."""

    out: Outbox
    floor: int
    infinity: int
    best: int  # the penalty of the best solution so far, or infinity

    def __init__(self, seat: Seat) -> None:
        self.seat = seat
        self.domains = {name: variable.domain for name, variable in seat.part.variables.items()}
        self.terms: list[Term] = []
        self.values: dict[str, Value] = {}
        self.solutions = 0
        # The seats that know a variable of this one, and those that own a variable which this one knows.
        self.readers = sorted({other for name in seat.own for other in self.knowers(name)} | {seat.index})
        self.owners = sorted({*seat.owners.values(), seat.index})
        self._inbox: dict[type, dict[RoleId, deque[Message]]] = defaultdict(dict)
        self._children = range(seat.count)[_FAN_OUT * seat.index + 1 :][:_FAN_OUT]
        self._shown: dict[str, Value] = {}
        self._steps = 0
        self._script = self._run()

    def search(self) -> Script[None]:
        raise NotImplementedError

    def counter_among(self, owners: list[int]) -> int:
        """Which of the owners of its variables counts a constraint that they all hold."""
        return max(owners)

    def start(self, out: Outbox) -> None:
        self.out = out

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        self._file(sender, message)

    def work(self, out: Outbox) -> bool:
        return next(self._script, False)

    def _run(self) -> Script[None]:
        for name in self.seat.own:
            if len(self.domains[name]) > MAX_DOMAIN:
                which = f"a variable of {self.name}" if self.seat.private else f"variable {name!r}"
                raise RefusalError(
                    f"{which} has over {MAX_DOMAIN:,} values, and this algorithm tries each; use `auto`"
                )
        floor = spread = 0
        for soft in soft_terms(self.seat):
            self.terms.append(soft)
            floor, spread = floor + soft.floor, spread + soft.ceiling - soft.floor
            yield from self.spend(10)
        self.floor, spread = yield from self.add_up(floor, spread)
        self.best = self.infinity = spread + 1
        if self.seat.incumbent:
            self.best = sum(self.seat.incumbent.score) - self.floor
        for hard in hard_terms(self.seat, self.infinity, self.counter_among):
            self.terms.append(hard)
            yield from self.spend(5)
        yield from self.search()

    @property
    def name(self) -> str:
        return self.seat.part.agents[self.seat.index]

    def knowers(self, variable: str) -> tuple[int, ...]:
        return self.seat.shared.get(variable, (self.seat.index,))

    def position(self, name: str) -> int:
        """Where the variable's value stands in its domain."""
        return self.domains[name].index(self.values[name])  # type: ignore[arg-type]

    def spend(self, steps: int) -> Script[None]:
        """End the slice if it has done enough."""
        self._steps += steps
        if self._steps >= _STEPS_PER_SLICE:
            self._steps = 0
            yield True

    def checked(self, tuples: int) -> Script[None]:
        self.out.checked(tuples)
        yield from self.spend(tuples + 1)

    def send(self, to: int, message: Message) -> None:
        """What a seat tells itself is no message, and is not counted as one."""
        if to == self.seat.index:
            self._file(to, message)
        else:
            self.out.send(to, message)

    def take(self, *kinds: type, sender: int | None = None) -> Script[tuple[int, Any]]:
        """Wait for a message of one of these kinds, and return its sender and it."""
        while True:
            for queues in map(self._inbox.__getitem__, kinds):
                source = next(iter(queues), None) if sender is None else sender
                if source is not None and source in queues:
                    message = queues[source].popleft()
                    if not queues[source]:
                        del queues[source]
                    return source, message
            yield False

    def _file(self, sender: RoleId, message: Message) -> None:
        self._inbox[type(message)].setdefault(sender, deque()).append(message)

    def tell_readers(self, kind: type, mail: Mail) -> Script[Mail]:
        """One phase of a round, in which every seat sends a message to each of its readers."""
        return self._exchange(kind, mail, self.readers, self.owners)

    def tell_owners(self, kind: type, mail: Mail) -> Script[Mail]:
        """One phase of a round, in which every seat sends a message to each owner of a variable it knows."""
        return self._exchange(kind, mail, self.owners, self.readers)

    def _exchange(self, kind: type, mail: Mail, to: Iterable[int], sources: Iterable[int]) -> Script[Mail]:
        for seat in to:
            self.send(seat, kind(mail.get(seat, {})))
        received = {}
        for seat in sources:
            _, (received[seat],) = yield from self.take(kind, sender=seat)
        return received

    def publish(self, kind: type, entries: Mapping[str, T]) -> Script[dict[str, T]]:
        """Send each variable's entry to the seats that know it, and return the entries sent here."""
        mail = addressed(entries, self.knowers)
        return merged((yield from self.tell_readers(kind, mail)))

    def add_up(self, *amounts: int) -> Script[tuple[int, ...]]:
        """The sums of these amounts over all seats. No seat returns before all have called."""
        amounts = yield from self.gather(*amounts)
        if self.seat.index:
            _, (amounts,) = yield from self.take(Total)
        for child in self._children:
            self.send(child, Total(amounts))
        return amounts

    def gather(self, *amounts: int) -> Script[tuple[int, ...]]:
        """The sums over this seat's subtree. The first seat returns once all have called.

        A run ends with this, so that no message is still to be sent, and its count is the same every time.
        """
        for child in self._children:
            _, below = yield from self.take(Subtotal, sender=child)
            amounts = tuple(map(sum, zip(amounts, below.amounts, strict=True)))
        if self.seat.index:
            self.send((self.seat.index - 1) // _FAN_OUT, Subtotal(amounts))
        return amounts

    def show_values(self) -> None:
        for name in self.seat.own:
            if self._shown.get(name) != self.values[name] and (
                name in self.seat.shared or not self.seat.private
            ):
                self._shown[name] = self.values[name]
                self.out.show("value", name, self.values[name])

    def keep(self, penalty: int) -> None:
        """Every seat calls this for each better solution, with its own share of it in `values`."""
        self.best = penalty
        self.solutions += 1
        self.show_values()
        self.out.propose(self.solutions, {name: self.values[name] for name in self.seat.own})
        if self.seat.index == 0:
            self.out.found(self.solutions, (self.floor + penalty,) if self.seat.goal.costs else ())

    def conclude(self) -> None:
        """End a complete search, once every seat has kept the best solution."""
        if self.best == self.infinity:
            self.out.finish("unsat")
        elif self.seat.goal.costs:
            self.out.bound(self.floor + self.best)
            self.out.finish("optimal")
        else:
            self.out.finish("sat")


def addressed(entries: Mapping[str, Any], seats: Callable[[str], Iterable[int]]) -> Mail:
    """Mail that takes each variable's entry to the seats given for it."""
    mail: dict[int, dict[str, Any]] = defaultdict(dict)
    for name, entry in entries.items():
        for seat in seats(name):
            mail[seat][name] = entry
    return mail


def merged(mail: Mail) -> dict[Any, Any]:
    return {key: entry for entries in mail.values() for key, entry in entries.items()}
