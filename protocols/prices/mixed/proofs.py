"""What duals prove about a model, whatever the solver that found them got wrong."""

import numpy as np

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.prices.linear import Indices, LinearSolver, Model, Sparse, Vector

MARGIN = 1e-9  # of the numbers in a refutation; a smaller contradiction may be one of rounding
_NOISE = 1e-12  # of the numbers in a reduced cost
_ENDLESS_NOISE = 1e-10  # the same, where the column has no limit and any other would leave no bound at all
_SOLVER_NOISE = 1e-12  # of the largest cost


def proved_bound(model: Model, duals: Vector) -> tuple[float, float]:
    """No point of the model costs less; and the size of the numbers that this is the sum of."""
    duals = model.usable(duals)
    reduced = model.reduced_costs(duals)
    sizes = abs(model.costs) + model.matrix.transposed.absolute.times(abs(duals))
    ends = np.where(reduced > 0, model.low, model.high)
    endless_noise = _ENDLESS_NOISE * sizes + _SOLVER_NOISE * abs(model.costs).max(initial=0.0)
    is_zero = abs(reduced) <= np.where(np.isfinite(ends), _NOISE * sizes, endless_noise)
    ends = np.where(is_zero, np.zeros(len(ends)).clip(model.low, model.high), ends)
    terms = np.append(duals * model.sides(duals), reduced * ends)
    if not np.isfinite(terms).all():
        return -np.inf, 0.0
    size = float(abs(terms).sum())
    return float(terms.sum()) - 1e-15 * size, size


def refuting_rows(model: Model, solver: LinearSolver) -> Slices[Indices | None]:
    """Rows that no point keeps to. None if that cannot be proved."""
    rows, free = np.arange(len(model.row_low)), model._replace(costs=0 * model.costs)
    count = 2 * len(rows)
    slacks = Sparse(np.tile(rows, 2), np.arange(count), np.repeat([1.0, -1.0], len(rows)), (0, 0))
    elastic = free.with_columns(np.ones(count), np.zeros(count), np.full(count, np.inf), slacks)
    duals = (yield from solver.precise(elastic).relax()).duals
    if duals is None:
        return None
    bound, size = proved_bound(free, duals)
    return np.flatnonzero(duals) if bound > MARGIN * size else None
