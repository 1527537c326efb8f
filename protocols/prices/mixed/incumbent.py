"""The best plan and the bound, as the lead holds them."""

import math
from collections.abc import Mapping

from agentnet.protocols.model.reals import TOLERANCE
from agentnet.protocols.prices.columns import NO_PATTERN
from agentnet.protocols.prices.master import Combination
from agentnet.protocols.prices.mixed.decomposition import Decomposition
from agentnet.protocols.prices.mixed.messages import Adopt, Counted, Reviewed
from agentnet.protocols.role import Outbox, Seat
from agentnet.protocols.tasks import Task, Tasks

_SMALLEST_GAP = 5e-8  # absolute, for a total near zero
_PRECISION = 1e-3  # of the total, while there is no plan
_GAP_PRECISION = 0.04


class Incumbent:
    """`cost` and `bound` are as the master states them. A trial takes any plan, and announces none."""

    def __init__(
        self, seat: Seat, decomposition: Decomposition, is_trial: bool, role: Tasks, out: Outbox
    ) -> None:
        self._seat, self._decomposition, self._role, self._out = seat, decomposition, role, out
        self._is_trial, self.has_costs = is_trial, seat.goal.costs and not is_trial
        self._unit = 10**seat.part.objective.decimals
        self.total = sum(seat.incumbent.score) if seat.incumbent else None
        self.patterns: Mapping[int, int] = {}
        self.bound, self._number = -math.inf, 1
        self._told: int | None = None

    @property
    def cost(self) -> float:
        return math.inf if self.total is None else self.total / self._unit - self._decomposition.offset

    @property
    def cutoff(self) -> float:
        """A node whose bound is no less holds no plan that is better by the tolerance."""
        if self.total is None or not self.has_costs:
            return math.inf if self.total is None else -math.inf
        return self.cost - self.least_gap(self.cost)

    def least_gap(self, cost: float) -> float:
        return max(TOLERANCE / 2 * abs(cost + self._decomposition.offset), _SMALLEST_GAP)

    def tolerance(self, value: float) -> float:
        """How near to its best the master must come, where the bound is about this value."""
        if not math.isfinite(value):
            return _SMALLEST_GAP
        loose = min(
            _PRECISION * abs(value + self._decomposition.offset), _GAP_PRECISION * (self.cost - value)
        )
        return max(loose, self.least_gap(value) / 8)

    def attempt(self, combination: Combination, reviews: Mapping[int, Reviewed]) -> Task[None]:
        """Have the parties check the combination as a plan, if it may be a better one."""
        patterns = {seat: review.pattern for seat, review in reviews.items()}
        if (
            NO_PATTERN in patterns.values()
            or combination.value >= self.cost - self.least_gap(combination.value) / 10
        ):
            return
        total = yield from self._decomposition.check(combination)
        if total is None or (self.total is not None and total >= self.total):
            return
        self.total, self.patterns, self._number = total, patterns, self._number + 1
        if not self._is_trial:
            for seat in self._decomposition.seats:
                self._role.send(seat, Adopt(self._number), self._out)
            self._out.found(self._number, (total,) * self.has_costs)
            yield from self._role.gather(Counted, self._decomposition.seats)
            self.prove(self.bound)

    def prove(self, bound: float) -> None:
        """No plan costs less. A plan that holds only to the tolerance may, and it then is the bound."""
        self.bound = max(self.bound, bound)
        if self.has_costs and self.total is not None and self.bound > -math.inf:
            true = min(self.bound, self.cost) + self._decomposition.offset
            total = min(math.floor((true - 1e-12 * abs(true)) * self._unit), self.total)
            if self._told is None or total > self._told:
                self._told = total
                self._out.bound(total)
