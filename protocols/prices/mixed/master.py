"""The master problem, with what proofs need beside stable prices: safe bounds, and a phase one."""

from collections.abc import Collection, Sequence

import numpy as np

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.prices.columns import Key
from agentnet.protocols.prices.linear import Indices, LinearSolver, Mask, Model, Vector
from agentnet.protocols.prices.master import Combination, Master
from agentnet.protocols.prices.mixed.proofs import proved_bound


class ExactMaster(Master):
    """The lead's own columns may have no limits. A rule that no offer touches is never broken."""

    def __init__(self, own: Model, is_shared: Mask, seats: Sequence[int], solver: LinearSolver) -> None:
        self._is_shared = is_shared
        super().__init__(own, seats, solver._replace(program=solver.precise))

    def _add_slacks(self, rows: Indices) -> None:
        super()._add_slacks(rows[self._is_shared])

    def _solve(self, penalties: Vector, lengths: Vector) -> Slices[Combination | None]:
        kept = self._is_shared.repeat(len(lengths) // max(self.rules, 1))
        return super()._solve(penalties[kept], lengths[kept])

    @property
    def own(self) -> Model:
        """The lead's columns, within the bounds of this node."""
        return self._own

    def narrow(self, allowed: Collection[Key], low: Vector, high: Vector) -> None:
        """Combine only these offers, with the lead's own columns within these bounds."""
        self._own = self._own._replace(low=low, high=high)
        self.restrict(allowed, {})

    def own_bound(self, duals: Vector, has_costs: bool = True) -> tuple[float, float]:
        """The lead's term in the bound, and the size of the numbers in it."""
        return proved_bound(self._own._replace(costs=self._own.costs * has_costs), duals)

    def lagrangian(self, duals: Vector) -> float:
        least = self._least(duals, self._model.high[len(self._own.costs) :] > 0)[1]
        return self.own_bound(duals)[0] + float(least.sum()) if np.isfinite(least).all() else np.inf

    def fit(self) -> Slices[Combination | None]:
        """The cheapest combination that breaks no rule."""
        zeros = np.zeros(len(self._slacks))
        return super()._solve(zeros, zeros)

    def least_violation(self) -> Slices[Combination | None]:
        """Phase one: the combination that violates the rows least, whatever it costs."""
        self._program.set_costs(self._places, 0 * self._model.costs)
        combination = yield from self.solve_stabilised(
            np.zeros(self.rules), np.ones(self.rules), is_soft=False
        )
        self._program.set_costs(self._places, self._model.costs)
        return combination

    def own_pattern(self, centre: Vector, widths: Vector, effort: float) -> Slices[Vector | None]:
        """The lead's own columns in the cheapest combination in which they are whole."""
        yield from self.solve_stabilised(centre, widths, is_soft=False)
        integer, places = np.zeros(self._columns, np.bool_), self._places[: len(self._own.costs)]
        integer[places] = self._own.integer
        point = (yield from self._program.search(integer, effort, thorough=True)).values
        return None if point is None else point[places]
