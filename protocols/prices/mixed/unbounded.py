"""Whether the cost can be lowered without end. That is itself a linear programme, over directions."""

import numpy as np

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.introduction import MisfitError
from agentnet.protocols.prices.linear import Indices, LinearSolver, Model
from agentnet.protocols.prices.mixed.generation import Aim, generate
from agentnet.protocols.prices.mixed.market import Market
from agentnet.protocols.prices.mixed.node import Node
from agentnet.protocols.prices.stabilisation import Stabilisation
from agentnet.protocols.tasks import Task

_NOISE = 1e-7  # relative; a direction must gain more than this
_EFFORT = 10.0


class UnboundedError(MisfitError):
    def __init__(self, party: str) -> None:
        super().__init__(
            f"the cost of {party} is unbounded: it can be lowered without end; give its variables limits, or "
            "add the constraint that is missing (`agentnet check` names such a variable)"
        )


def directions(model: Model, held: Indices | slice = slice(0)) -> Model:
    """Its points are the short steps that can be taken for ever, in which the columns that are held stay."""
    low, high = np.where(np.isfinite(model.low), 0.0, -1.0), np.where(np.isfinite(model.high), 0.0, 1.0)
    low[held] = high[held] = 0
    row_low, row_high = (np.where(np.isfinite(side), 0.0, side) for side in (model.row_low, model.row_high))
    return Model(model.costs, low, high, np.zeros(len(low), np.bool_), model.matrix, row_low, row_high)


def may_gain(steps: Model) -> bool:
    return bool(((steps.costs * steps.low < 0) | (steps.costs * steps.high < 0)).any())


def endless_column(steps: Model, solver: LinearSolver) -> Slices[int | None]:
    """Of one model's directions: the column that gains most along one that lowers the cost."""
    step = (yield from solver.precise(steps).relax()).values if may_gain(steps) else None
    if step is None or steps.costs @ step >= -_NOISE * (abs(steps.costs) @ abs(step) + 0.01):
        return None
    return int(np.argmin(steps.costs * step))


def endless_seat(market: Market, lead: int) -> Task[int | None]:
    """The same among all parties, which have opened their directions."""
    master, prices = market.master, Stabilisation(np.arange(market.master.rules))
    yield from generate(market, Node(), prices, Aim(_NOISE, -_NOISE, _EFFORT))
    mixture = (yield from master.fit()) if market.has_offers else None
    if not mixture or mixture.value >= -_NOISE * (1 + abs(mixture.duals).sum()):
        return None
    gains = {lead: mixture.value}
    for seat, number, weight in mixture.weights:
        gains[seat] = gains.get(seat, 0.0) + weight * master.offers[seat, number].cost
        gains[lead] -= weight * master.offers[seat, number].cost
    return min(gains, key=gains.__getitem__)
