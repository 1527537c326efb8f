"""A short depth-first search on a relaxation that is warm. For most small parts it ends before a solver of
integer programmes has set itself up."""

import math

import numpy as np

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.prices.offers.linear import TOLERANCE, Mask, Model, Program, Solved, Vector

_NODES = 24
_EFFORT = 0.005  # after which it stops, once it has reached a leaf


def plunge(
    program: Program, model: Model, integer: Mask, root: Solved, start: Vector | None, gap: float
) -> Slices[Solved]:
    """`program` holds the model, and `root` solves its relaxation. Within `gap`, a solution is optimal."""
    columns = np.flatnonzero(integer)
    found = [] if start is None else [start]
    cutoff, least = math.inf if start is None else model.costs @ start - gap, math.inf
    nodes = [(model.low, model.high, -math.inf)]
    limit, has_dived = program.effort + _EFFORT, False
    for count in range(_NODES):
        while nodes and nodes[-1][2] >= cutoff:
            least = min(least, nodes.pop()[2])
        if not nodes or (program.effort > limit and has_dived):
            break
        low, high, bound = nodes.pop()
        if count:
            program.set_bounds(columns, low[columns], high[columns])
        status, point, duals, *_ = (yield from program.relax()) if count else root
        if point is None or duals is None:
            least = least if status == "infeasible" else min(least, bound)
            continue
        bound = model._replace(low=low, high=high).bound(duals)
        parts = point[columns] - np.floor(point[columns] + TOLERANCE)
        if bound < cutoff and parts.max() > TOLERANCE:
            column, raised, lowered = columns[parts.argmax()], low.copy(), high.copy()
            raised[column], lowered[column] = math.ceil(point[column]), math.floor(point[column])
            nodes += [(low, lowered, bound), (raised, high, bound)]
            continue
        if bound < cutoff:
            found.append(point)
            cutoff = model.costs @ point - gap
        least, has_dived = min(least, bound), True
    program.set_bounds(columns, model.low[columns], model.high[columns])
    least = min([least, *(bound for _, _, bound in nodes)])
    if not found:
        return Solved("infeasible" if least == math.inf else "stopped", bound=least)
    return Solved("optimal" if least >= cutoff else "stopped", found[-1], None, least, found[-3:-1])
