"""Whether the cost is unbounded. That is itself a linear programme, over the directions of recession."""

import numpy as np

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.introduction import MisfitError
from agentnet.protocols.prices.linear import Indices, LinearSolver, Model
from agentnet.protocols.prices.mixed.decomposition import Decomposition
from agentnet.protocols.prices.mixed.generation import Termination, generate
from agentnet.protocols.prices.mixed.node import Node
from agentnet.protocols.prices.stabilisation import Stabilisation
from agentnet.protocols.tasks import Task

_NOISE = 1e-7  # relative; a direction must gain more than this
_EFFORT = 10.0


class UnboundedError(MisfitError):
    def __init__(self, party: str, is_sure: bool = True) -> None:
        super().__init__(
            f"{'' if is_sure else 'either there is no plan, or '}the cost of {party} is unbounded: "
            "it can be lowered without end; give its variables limits, or "
            "add the constraint that is missing (`agentnet check` names such a variable)"
        )


def directions(model: Model, held: Indices | slice = slice(0)) -> Model:
    """The model's recession cone, cut to a unit box. The columns that are `held` do not move."""
    low, high = np.where(np.isfinite(model.low), 0.0, -1.0), np.where(np.isfinite(model.high), 0.0, 1.0)
    low[held] = high[held] = 0
    row_low, row_high = (np.where(np.isfinite(side), 0.0, side) for side in (model.row_low, model.row_high))
    return Model(model.costs, low, high, np.zeros(len(low), np.bool_), model.matrix, row_low, row_high)


def may_gain(steps: Model) -> bool:
    return bool(((steps.costs * steps.low < 0) | (steps.costs * steps.high < 0)).any())


def unbounded_column(steps: Model, solver: LinearSolver) -> Slices[int | None]:
    """Of one model's directions: the column that gains most along one that lowers the cost."""
    step = (yield from solver.precise(steps).relax()).values if may_gain(steps) else None
    if step is None or steps.costs @ step >= -_NOISE * (abs(steps.costs) @ abs(step) + 0.01):
        return None
    return int(np.argmin(steps.costs * step))


def unbounded_seat(decomposition: Decomposition, lead: int) -> Task[int | None]:
    """The same among all parties, which have opened their directions."""
    master, prices = decomposition.master, Stabilisation(np.arange(decomposition.master.rules))
    yield from generate(decomposition, Node(), prices, Termination(_NOISE, -_NOISE, _EFFORT))
    combination = (yield from master.fit()) if decomposition.has_offers else None
    if not combination or combination.value >= -_NOISE * (1 + abs(combination.duals).sum()):
        return None
    gains = {lead: combination.value}
    for seat, number, weight in combination.weights:
        gains[seat] = gains.get(seat, 0.0) + weight * master.offers[seat, number].cost
        gains[lead] -= weight * master.offers[seat, number].cost
    return min(gains, key=gains.__getitem__)
