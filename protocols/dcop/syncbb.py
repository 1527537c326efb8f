"""SyncBB, after Hirayama and Yokoo: branch and bound, in which one path moves along the seats (see tour.py).

A seat extends the path with values for its shared variables, and passes it on while its penalty stays below
that of the best solution. A term that waits for one later variable is counted ahead: its holder quotes a
price for each value, and the least of a variable's prices joins the penalty at once. For any other term the
path visits the holder again. So a path's penalty is never above that of a solution which extends it.

An unshared variable never enters the path. Unless prices depend on it, its seat tries only the values that
are best for what the path holds.
"""

from collections import defaultdict
from collections.abc import Generator, Iterator
from typing import NamedTuple, TypeAlias

from agentnet.protocols.dcop.agent import SUMS, DcopAgent, Script
from agentnet.protocols.dcop.terms import Term, penalty_of
from agentnet.protocols.dcop.tour import Brief, most_tied_first, plan
from agentnet.protocols.model.expression import Value
from agentnet.protocols.role import Algorithm, Seat

# The variables in the order to try them, each with the terms that it completes.
Order: TypeAlias = list[tuple[str, list[Term]]]


class Path(NamedTuple):
    """Forward: for each variable's number the position of its value, and the penalty so far."""

    turn: int
    positions: dict[int, int]
    penalty: int
    prices: dict[int, tuple[int, ...]]  # for variables still to come, what each value adds to the penalty


class Backtrack(NamedTuple):
    """Backward: the path has no further extension below the bound."""

    turn: int


class Bound(NamedTuple):
    """From the last stop to all: the path is a solution, and its penalty the new upper bound."""

    penalty: int


class SyncBB(DcopAgent):
    """A seat of SyncBB."""

    def __init__(self, seat: Seat) -> None:
        super().__init__(seat)
        self._work: dict[int, tuple[list[Term], Order, Order]] = {}
        self._shared = {seat.brief.numbers[name]: name for name in seat.shared}
        self._turns: dict[int, int] = seat.brief.turns
        self._turn = self._turns[seat.index]
        self._quoted: dict[str, list[Term]] = {name: [] for name in seat.brief.quoted}
        self._prices: dict[str, tuple[int, ...]] = {}  # that the path has brought for its own variables

    def counter_among(self, owners: list[int]) -> int:
        return max(owners, key=self._turns.__getitem__)

    def search(self) -> Script[None]:
        yield from self._divide()
        if self._turn == 0:
            if self.seat.goal.costs:
                self.out.bound(self.floor)
            self.send(self.seat.index, Path(0, {}, 0, {}))
        searches: dict[int, Iterator[Path | None]] = {}
        while True:
            _, message = yield from self.take(Path, Backtrack, Bound)
            if isinstance(message, Bound):
                yield from self._adopt(message.penalty)
                continue
            turn = message.turn
            before, after = self.seat.brief.stops[turn]
            if isinstance(message, Path):
                searches[turn] = self._extensions(message, is_last=after is None)
            for path in searches[turn]:
                if path is None:
                    yield True
                elif after:
                    self.send(after[1], path._replace(turn=after[0]))
                    break
                else:
                    for seat in set(range(self.seat.count)) - {self.seat.index}:
                        self.send(seat, Bound(path.penalty))
                    yield from self._adopt(path.penalty)
            else:
                if before is None:
                    return self.conclude()
                self.send(before[1], Backtrack(before[0]))
            yield from self.spend(10)

    def _adopt(self, penalty: int) -> Script[None]:
        self.keep(penalty)
        yield from self.add_up()  # the path rests until every seat has kept its share of it

    def _divide(self) -> Script[None]:
        """Give each term, and each unshared variable, to the seat's first stop that can settle it."""
        seat, terms = self.seat, list[Term]()
        for term in self.terms:
            next((self._quoted[name] for name in term.scope if name in self._quoted), terms).append(term)
        branched = {*seat.shared, *(x for each in self._quoted.values() for term in each for x in term.scope)}
        turns = {name: max(self._turns[owner], self._turn) for name, owner in seat.owners.items()}
        changed = True
        while changed:
            changed = False
            for term in terms:
                latest = max(map(turns.__getitem__, term.scope), default=0)
                for name in term.scope:
                    if name not in branched and turns[name] < latest:
                        turns[name], changed = latest, True
                yield from self.spend(3)
        due: dict[int, list[Term]] = defaultdict(list)
        for term in terms:
            due[max(map(turns.__getitem__, term.scope), default=self._turn)].append(term)
        for turn in seat.brief.stops:
            names = [name for name in seat.own if turns[name] == turn]
            completed = most_tied_first(names, [term.scope for term in due[turn]], first=branched)
            order = [(name, [due[turn][at] for at in completed[name]]) for name in completed]
            count = sum(name in branched for name in names)
            given = [term for term in due[turn] if set(term.scope).isdisjoint(names)]
            self._work[turn] = given, order[:count], order[count:]
            yield from self.spend(5 * len(due[turn]))

    def _extensions(self, path: Path, is_last: bool) -> Iterator[Path | None]:
        """The paths to pass on, each with `values` set to match, and None at the end of each slice."""
        given, branched, unshared = self._work[path.turn]
        shared = [name for name, _ in branched if name in self.seat.shared]
        for number, name in self._shared.items():
            if number in path.positions:
                self.values[name] = self.domains[name][path.positions[number]]
        self.out.checked(len(given))
        start = path.penalty + sum(penalty_of(term, self.values) for term in given)
        numbers, brought = self.seat.brief.numbers, dict(path.prices)
        self._prices |= {name: brought.pop(numbers[name]) for name in shared if numbers[name] in brought}
        for penalty in self._branch(branched, start):
            if penalty is None:
                yield None
                continue
            positions = path.positions | {numbers[name]: self.position(name) for name in shared}
            for name in shared:
                self.out.show("value", name, self.values[name])
            prices = dict(brought)
            least = (yield from self._quote(prices)) if path.turn == self._turn else 0
            for total in self._completions(unshared, penalty + least, is_last):
                yield None if total is None else Path(path.turn, positions, total, prices)

    def _quote(self, prices: dict[int, tuple[int, ...]]) -> Generator[None, None, int]:
        """Add this seat's prices, and take out and return what every value of a variable must pay."""
        total = 0
        for name, terms in self._quoted.items():
            number = self.seat.brief.numbers[name]
            row = yield from self._row(name, terms, prices.get(number))
            least = min(row)
            prices[number], total = tuple([price - least for price in row]), total + least
        return total

    def _row(
        self, name: str, terms: list[Term], prices: tuple[int, ...] | None
    ) -> Generator[None, None, list[int]]:
        """For each value of a variable, its price and the penalty of these terms."""
        row = list(prices or [0] * len(self.domains[name]))
        for position, value in enumerate(self.domains[name]):
            self.values[name] = value
            row[position] += sum(penalty_of(term, self.values) for term in terms)
            for _ in self.checked(len(terms)):
                yield None
        return row

    def _completions(self, order: Order, start: int, is_last: bool) -> Iterator[int | None]:
        """The best values of the unshared variables, and before them those that may soon give a solution."""
        held_back: tuple[int, dict[str, Value]] | None = None
        is_first = True
        for penalty in self._branch(order, start, improving=True):
            if penalty is None:
                yield None
            elif is_last or (is_first and self.best == self.infinity):
                is_first = False
                yield penalty
            else:
                held_back = penalty, {name: self.values[name] for name, _ in order}
        if held_back:
            self.values |= held_back[1]
            yield held_back[0]

    def _branch(self, order: Order, start: int, improving: bool = False) -> Iterator[int | None]:
        """The penalty of each assignment below the bound, depth first and the cheapest value first."""
        limit = self.infinity
        untried: list[list[tuple[int, int]]] = [[(start, 0)]]  # (penalty, position) for each level, best last
        while untried:
            if not untried[-1] or untried[-1][-1][0] >= min(limit, self.best):
                untried.pop()
                continue
            (penalty, position), depth = untried[-1].pop(), len(untried) - 1
            if depth:
                self.values[order[depth - 1][0]] = self.domains[order[depth - 1][0]][position]
            if depth == len(order):
                limit = penalty if improving else limit
                yield penalty
                continue
            name, terms = order[depth]
            row = yield from self._row(name, terms, self._prices.get(name))
            untried.append(sorted([(penalty + price, at) for at, price in enumerate(row)], reverse=True))


ALGORITHMS = {
    "syncbb": Algorithm(
        "Branch and bound, with one path that moves from agent to agent",
        {"path": Path, "backtrack": Backtrack, "bound": Bound, **SUMS},
        lambda seat: {seat.index: SyncBB(seat)},
        plan,
        Brief,
        features=frozenset({"costs"}),
        by_position=True,
    )
}
