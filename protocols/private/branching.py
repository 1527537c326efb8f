"""A party's branching heuristics: what it decides when it is ordered to, and how urgent that is."""

import math
from collections.abc import Iterable, Iterator
from random import Random
from typing import NamedTuple

from agentnet.protocols.engine.store import Literal
from agentnet.protocols.engine.terms import Unary
from agentnet.protocols.private import tuning
from agentnet.protocols.private.agent_view import AgentView
from agentnet.protocols.private.greedy import GreedyDecisions
from agentnet.protocols.private.local_solution import LocalSolution
from agentnet.protocols.private.messages import SATISFIED
from agentnet.protocols.role import Seat

_PRIORITY_SCALE = 2**20


class Decision(NamedTuple):
    literal: Literal
    rank: int = 0
    term: Unary | None = None  # of a greedy decision


class Brancher:
    """Its iterators are lazy: each decision is propagated before the next is chosen."""

    def __init__(self, seat: Seat, view: AgentView, local: LocalSolution) -> None:
        self._view, self._store, self._local = view, view.store, local
        self._listing = seat.goal.solutions is not None
        self._listed = [self._store.numbers[n] for n in seat.own if n in seat.shared or not seat.private]
        self._rng = Random(f"{seat.seed} {seat.index}")
        self.made: dict[int, Decision] = {}  # by level
        self.greedy = GreedyDecisions(self._store, [], 0)

    def priority(self) -> int:
        """The least dom/wdeg of what it would decide, or SATISFIED. The lowest goes first."""
        score, ordering = self.urgent_ordering()
        if not ordering:
            if self._local.follow_defaults():
                return SATISFIED
            # Whoever starts first goes first: its plan would overturn the plans of those that follow it.
            if (start := self._view.search.precedences.resources.first_start()) is not None:
                return min(max(start, 0), SATISFIED - 1)
            score = min((self._store.scores[x] for x in self._view.public), default=math.inf)
        return 0 if score == math.inf else int(score * _PRIORITY_SCALE)

    def urgent_ordering(self) -> tuple[float, Literal | None]:
        precedences, public = self._view.search.precedences, self._view.public
        orderings = [pair for pair in precedences.orderings if pair.x in public or pair.y in public]
        if self._listing:  # no assignment of the shared variables may be possible in both branches
            orderings = [p for p in orderings if p.x in public and p.y in public and p.x_shift > -p.y_shift]
        return precedences.most_urgent(orderings)

    def orderings(self) -> Iterator[Decision]:
        while literal := self.urgent_ordering()[1]:
            yield Decision(literal)

    def approach(self) -> Iterator[Decision]:
        """Decisions that make the local solution's values the defaults."""
        store, local, timed = self._store, self._local, self._view.search.precedences.timed
        for x in sorted(local.departures(), key=store.scores.__getitem__):
            bit, values = local.bits[x], store.values[x]
            if local.default(x) != bit:
                is_quantity = x in timed or (
                    isinstance(values.items, range) and values.size > tuning.FEW_VALUES
                )
                yield Decision((x, -bit if is_quantity else bit))

    def unfixed(self) -> int:
        return sum(not self._store.fixed(x) for x in self._listed) if self._listing else 0

    def fixings(self) -> Iterator[Decision]:
        """Decisions that fix each listed variable to its value in the local solution."""
        return (Decision((x, self._local.bits[x])) for x in self._listed if not self._store.fixed(x))

    def best_rank(self) -> int:
        """The highest rank of a greedy decision that it could make, or 0."""
        local = self._local
        if local.cheapest:  # rank 1 asks to reoptimise, as following the defaults has raised its cost
            return int(local.cost > local.found_cost and self.greedy.asked[None] < tuning.REOPTIMISATIONS)
        return max((decision.rank for decision in self._open_greedy()), default=0)

    def greedy_decisions(self, least_rank: int) -> Iterator[Decision]:
        self.greedy.asked[None] += 1
        if self._local.cheapest and self._local.is_possible():
            yield from self.approach()
        for decision in list(self._open_greedy()):
            x, allowed = decision.literal
            if decision.rank >= least_rank:
                self.greedy.asked[decision.term] += 1
                if self._store.masks[x] & allowed not in (0, self._store.masks[x]):
                    yield decision

    def _open_greedy(self) -> Iterable[Decision]:
        if self._local.cheapest or self._listing:
            return ()
        in_force = {decision.term for decision in self.made.values()}
        return (Decision(*decision) for decision in self.greedy.possible(in_force))

    def cheaper_value(self) -> Iterator[Decision]:
        """A cheaper value for one variable or, where costs are not that simple, any other value."""
        local, possible = self._local, self._store.certain()
        if not local.cheapest:
            if decision := self.greedy.cheaper_value(local.bits, possible, self._rng):
                yield Decision(*decision)
        elif local.has_joint_costs and (
            free := [x for x in self._view.public if possible[x] & ~local.bits[x]]
        ):
            x = self._rng.choice(free)
            yield Decision((x, ~local.bits[x]))

    def cost_cut(self) -> Iterator[Decision]:
        """The decision that the part costs less than its local solution does."""
        assert self._view.objective
        yield Decision(self._view.objective.at_most(self._local.cost - 1))
