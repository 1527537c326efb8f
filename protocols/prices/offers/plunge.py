"""Plunging: a short depth-first branch and bound on a warm relaxation.

For most small parts it ends before a solver of integer programmes has set itself up.
"""

import math
from typing import NamedTuple

import numpy as np

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.prices.linear import TOLERANCE, Indices, Mask, Model, Program, Solved, Vector

_NODES = 40
_UNLIKELY = 0.3  # a column that is this near the integer below goes there first
_EFFORT = 0.01  # after which it stops, once it has reached a leaf


class _Node(NamedTuple):
    low: Vector
    high: Vector
    bound: float = -math.inf  # its parent's
    branch: tuple[int, int] | None = None  # down or up, and the column


class Plunger:
    """It is asked about one part many times, so it keeps its pseudocosts from call to call."""

    def __init__(self, program: Program, columns: int) -> None:
        self._program = program
        self._pseudocosts, self._tries = np.zeros((2, columns)), np.zeros((2, columns))

    def plunge(
        self, model: Model, integer: Mask, root: Solved, start: Vector | None, gap: float
    ) -> Slices[Solved]:
        """`root` solves the relaxation, which the program holds. Within `gap`, a solution is optimal."""
        program, columns = self._program, np.flatnonzero(integer)
        found = [] if start is None else [start]
        cutoff, least = math.inf if start is None else model.costs @ start - gap, math.inf
        nodes, limit, has_dived = [_Node(model.low, model.high)], program.effort + _EFFORT, False
        for count in range(_NODES):
            while nodes and nodes[-1].bound >= cutoff:
                least = min(least, nodes.pop().bound)
            if not nodes or (program.effort > limit and has_dived):
                break
            low, high, before, branch = nodes.pop()
            if count:
                program.set_bounds(columns, low[columns], high[columns])
            status, point, duals, *_ = (yield from program.relax()) if count else root
            if point is None or duals is None:
                least = least if status == "infeasible" else min(least, before)
                continue
            bound = model._replace(low=low, high=high).bound(duals)
            if branch:
                self._pseudocosts[branch] += max(bound - before, 0)
                self._tries[branch] += 1
            parts = point[columns] - np.floor(point[columns] + TOLERANCE)
            if bound < cutoff and parts.max() > TOLERANCE:
                nodes += self._children(_Node(low, high, bound), columns[parts > TOLERANCE], point)
                continue
            if bound < cutoff:
                found.append(point)
                cutoff = model.costs @ point - gap
            least, has_dived = min(least, bound), True
        program.set_bounds(columns, model.low[columns], model.high[columns])
        least = min([least, *(node.bound for node in nodes)])
        if not found:
            return Solved("infeasible" if least == math.inf else "stopped", bound=least)
        return Solved("optimal" if least >= cutoff else "stopped", found[-1], None, least, found[-3:-1])

    def _children(self, node: _Node, open_columns: Indices, point: Vector) -> list[_Node]:
        """The last is tried first. That is the upper one, as fixing a choice to 1 settles the most."""
        usual, parts = (
            (self._pseudocosts.sum() + TOLERANCE) / (self._tries.sum() + 1),
            point[open_columns] % 1,
        )
        rises = (self._pseudocosts[:, open_columns] + usual) / (self._tries[:, open_columns] + 1)
        column = open_columns[at := (rises.prod(axis=0) * parts * (1 - parts)).argmax()]
        raised, lowered = node.low.copy(), node.high.copy()
        raised[column], lowered[column] = math.ceil(point[column]), math.floor(point[column])
        children = [
            node._replace(high=lowered, branch=(0, column)),
            node._replace(low=raised, branch=(1, column)),
        ]
        return children[::-1] if parts[at] < _UNLIKELY else children
