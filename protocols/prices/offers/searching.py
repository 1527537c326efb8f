"""How hard a party searches for an integer solution where its relaxation is fractional, by past effort.

A quick part is always solved to the end. A *slow* one plunges, and calls the full solver only now and then if
that finds nothing new. A *hard* one makes one long search. If that shows its relaxation to be tight, it
answers prices from the relaxation, and searches only when a solution is wanted. Otherwise it goes on as a
slow one.
"""

import math

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.prices.linear import TOLERANCE, Mask, Model, Program, Solved, Vector
from agentnet.protocols.prices.offers.knapsack import packed_knapsack
from agentnet.protocols.prices.offers.messages import PriceRequest
from agentnet.protocols.prices.offers.plunge import Plunger
from agentnet.protocols.prices.offers.pricing import BRIEF_EFFORT, LONGEST_EFFORT

_SLOW_EFFORT, _HARD_EFFORT = 0.025, 0.5  # of a search
_TIGHT_SHARE = 0.01  # of its costs and payments, by which a search may prove a tight relaxation wrong
_RELAXATIONS_PER_SEARCH = 10  # until one has been timed
_SEARCHES_PER_SOLUTION = 10  # a solution is worth more patience than a price


class _Backoff:
    """After each failure in a row, it rests twice as long."""

    def __init__(self, first_rest: float) -> None:
        self._first = self._next = first_rest
        self.rest = 0

    def is_due(self) -> bool:
        self.rest -= 1
        return self.rest < 0

    def note(self, has_worked: bool) -> None:
        self.rest, self._next = (0, self._first) if has_worked else (int(self._next), 2 * self._next)


class Searcher:
    """It is made once the program has solved its first relaxation."""

    def __init__(self, program: Program, columns: int) -> None:
        self._plunger = Plunger(program, columns)
        self._program, self._usual_effort = program, _RELAXATIONS_PER_SEARCH * program.effort
        self._is_hard = self._usual_effort > _HARD_EFFORT
        self._is_tight: bool | None = None  # of a hard part's relaxation, once a search has shown it
        self._patience = max(_SEARCHES_PER_SOLUTION * self._usual_effort, BRIEF_EFFORT)
        self._plunges, self._searches = _Backoff(0.25), _Backoff(6)

    def search(
        self, model: Model, request: PriceRequest, integer: Mask, relaxed: Solved, start: Vector | None
    ) -> Slices[Solved]:
        """With no values, the relaxation's answer stands."""
        is_hard, needs_solution = self._is_hard, request.kind == "solve"
        if request.kind == "relax" or (self._is_tight and not needs_solution):
            return Solved("stopped")
        if packed := packed_knapsack(model):
            return packed
        least = _value(model, relaxed)
        found, gap = Solved("stopped", start), max(request.gap, TOLERANCE * (1 + abs(least) / 1000))
        is_probe = is_hard and self._is_tight is None and request.gap < math.inf
        if not (is_hard and (needs_solution or is_probe)):
            found = yield from self._search_briefly(model, needs_solution, integer, relaxed, found, gap)
        if is_probe or (needs_solution and found.status == "stopped"):
            found = yield from self._program.search(
                integer, self._patience, found.values, 0 if is_probe else gap, thorough=True
            )
            if found.status == "stopped":
                self._patience = min(2 * self._patience, LONGEST_EFFORT)
        if is_probe and found.status != "infeasible":
            assert relaxed.values is not None
            size = abs(model.costs[1:]) @ abs(relaxed.values[1:])
            self._is_tight = bool(found.bound - least <= _TIGHT_SHARE * size)
        return found

    def _search_briefly(
        self, model: Model, needs_solution: bool, integer: Mask, relaxed: Solved, found: Solved, gap: float
    ) -> Slices[Solved]:
        program, known, is_slow = self._program, _value(model, found), self._usual_effort > _SLOW_EFFORT
        if is_slow or self._plunges.is_due():
            found = yield from self._plunger.plunge(model, integer, relaxed, found.values, gap)
            self._plunges.note(found.status != "stopped")
        if found.status != "stopped":
            return found
        may_do = is_slow and not needs_solution and found.values is not None
        if may_do and (_value(model, found) < known - gap or not self._searches.is_due()):
            return found
        known, effort = _value(model, found), program.effort
        found = yield from program.search(integer, BRIEF_EFFORT, found.values, gap)
        self._usual_effort += (program.effort - effort - self._usual_effort) / 2
        self._searches.note(_value(model, found) < known - gap)
        self._is_hard |= found.status == "stopped" and found.values is None and not needs_solution
        return found


def _value(model: Model, found: Solved) -> float:
    return math.inf if found.values is None else float(model.costs @ found.values)
