"""The rounds of an incomplete algorithm, which keep the best solution seen and end by themselves.

Each round's assignment is priced in a tree of seats, as in Zivan, Okamoto and Peled's anytime framework.
Every seat learns the total, so all decide alike when to keep a solution, to start afresh and to stop.
"""

from operator import add
from random import Random
from typing import NamedTuple

from pydantic import Field

from agentnet.protocols.dcop.agent import SUMS, DcopAgent, Script, Values, addressed
from agentnet.protocols.dcop.terms import Term, penalty_of
from agentnet.protocols.model.expression import Value
from agentnet.protocols.role import Parameters, Seat


class Prices(NamedTuple):
    """To a variable's owner: the sender's penalty for each value, if no other variable moves."""

    prices: dict[str, tuple[int, ...]]


ROUND_MESSAGES: dict[str, type] = {"value": Values, **SUMS}
STALL = "Rounds with no lower penalty after which an attempt ends."
RESTARTS = "Further attempts, each from random values."


class Limits(Parameters):
    """When an incomplete algorithm stops."""

    rounds: int = Field(10_000, ge=1, description="The most rounds, over all attempts.")
    stall: int = Field(30, ge=1, description=STALL)
    restarts: int = Field(3, ge=0, description=RESTARTS)


class RoundAgent(DcopAgent):
    """A seat of an incomplete algorithm. A subclass gives `move`."""

    def __init__(self, seat: Seat) -> None:
        super().__init__(seat)
        self.random = Random(f"{seat.seed} {seat.index}")
        self._rounds = 0
        self.optimal_round: int | None = None  # if one is known: nothing stalls before it, or follows it

    def move(self) -> Script[None]:
        """The rest of a round, in which the seat's own variables may take new `values`."""
        raise NotImplementedError

    def begin(self) -> Script[None]:
        """Prepare an attempt."""
        yield from ()

    def search(self) -> Script[None]:
        seat = self.seat
        for attempt in range(seat.parameters.restarts + 1):
            for name in seat.own:
                given = seat.incumbent if attempt == 0 else None
                self.values[name] = given.values[name] if given else self.random.choice(self.domains[name])
            yield from self.begin()
            if (yield from self._attempt()):
                break
        yield from self.gather()  # so that every seat has handed over the last solution
        if seat.index == 0:
            self.out.finish("sat" if self.best < self.infinity else "unknown")

    def _attempt(self) -> Script[bool]:
        """Run rounds until they stall. True if the whole search is over."""
        lowest, stalled = None, 0
        while True:
            self.show_values()
            self.values |= yield from self.publish(
                Values, {name: self.values[name] for name in self.seat.own}
            )
            own = 0
            for term in self.terms:
                own += penalty_of(term, self.values)
                yield from self.checked(1)
            (penalty,) = yield from self.add_up(own)
            if penalty < self.best:
                self.keep(penalty)
            lowest, stalled = (penalty, 0) if lowest is None or penalty < lowest else (lowest, stalled + 1)
            self._rounds += 1
            if self.seat.index == 0:
                self.out.count("rounds")
            if self.best == 0 or self._rounds in (self.seat.parameters.rounds, self.optimal_round):
                return True
            if stalled == self.seat.parameters.stall and not self.optimal_round:
                return False
            yield from self.spend(50 + len(self.values))
            yield from self.move()


class LocalSearch(RoundAgent):
    """A seat whose variables each look for a better value of their own.

    The papers let a variable's agent read all functions on it. Here a function stays with the seat that
    holds it, which tells the variable's owner the price of each value.
    """

    def __init__(self, seat: Seat) -> None:
        super().__init__(seat)
        self._rows: dict[tuple[Term, str], tuple[list[Value], list[int]]] = {}

    def price_values(self) -> Script[dict[str, list[int]]]:
        """For each own variable and each of its values, the penalty of all terms on it, in any seat."""
        quoted: dict[str, tuple[int, ...]] = {}
        for term in self.terms:
            for name in term.scope:
                row = yield from self.row(term, name)
                quoted[name] = tuple(map(add, quoted[name], row) if name in quoted else row)
                yield from self.spend(2 + len(row) // 16)
        mail = yield from self.tell_owners(Prices, addressed(quoted, lambda name: [self.seat.owners[name]]))
        prices = {name: [0] * len(self.domains[name]) for name in self.seat.own}
        for entries in mail.values():
            for name, quote in entries.items():
                prices[name] = [a + b for a, b in zip(prices[name], quote, strict=True)]
        return prices

    def row(self, term: Term, name: str) -> Script[list[int]]:
        """The term's penalty for each value of one variable, with the others as they are."""
        others = [self.values[other] for other in term.scope if other != name]
        known = self._rows.get((term, name))
        if known is None or known[0] != others:
            at, row = term.scope.index(name), []
            for value in self.domains[name]:
                row.append(term.penalty([*others[:at], value, *others[at:]]))
                yield from self.checked(1)
            known = self._rows[term, name] = others, row
        return known[1]

    def best_move(self, name: str, prices: list[int]) -> tuple[int, Value]:
        """What the cheapest other value would gain, and that value. With no other, no gain and this one."""
        now = self.position(name)
        least = min((price for at, price in enumerate(prices) if at != now), default=prices[now])
        cheapest = [at for at, price in enumerate(prices) if price == least and at != now]
        return prices[now] - least, self.domains[name][self.random.choice(cheapest or [now])]
