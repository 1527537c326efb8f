"""A part as a factor graph: nodes with numbered states, and a table of costs for each set of nodes."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from agentnet.protocols.engine.tables import grid, worths
from agentnet.protocols.model.costs import Cost, total_span
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.pieces import conjuncts, summands
from agentnet.protocols.model.problem import Constraint, Problem
from agentnet.protocols.model.relations import AllDifferent
from agentnet.protocols.private import tuning
from agentnet.protocols.tasks import Task

Array: TypeAlias = NDArray[Any]
# Variables that move as one. For each, the place in its domain of its value in each state.
Node: TypeAlias = dict[str, Array]

_MAX_AXES = 16
_MAX_COST = 2**1000


def cells_of(part: Problem) -> int | None:
    """The work of one round, unless the tables are too large, or the costs too large for floats."""
    if max(map(abs, total_span(part.costs, part.variables))) > _MAX_COST:
        return None
    cells = tuning.STATE_CELLS * sum(len(variable.domain) for variable in part.variables.values())
    scopes = set()
    for piece in _pieces(part):
        sizes = list(map(len, part.domains(piece.scope)))
        if _is_wide_all_different(piece):
            cells += tuning.STATE_CELLS * sum(sizes)
        elif (size := math.prod(sizes)) > tuning.TABLE_CELLS or len(sizes) > _MAX_AXES:
            return None
        elif len(sizes) > 1 and piece.scope not in scopes:
            scopes.add(piece.scope)
            cells += size
    return cells if cells <= tuning.PART_CELLS else None


def size_of(node: Node) -> int:
    return len(next(iter(node.values())))


class Factors:
    """A broken rule costs infinity."""

    def __init__(self, part: Problem) -> None:
        self._part = part
        self._pieces = list(_pieces(part))
        self._tables: dict[tuple[Any, ...], Array] = {}
        self.nodes: list[Node] = []
        self.tables: dict[tuple[int, ...], Array] = {}
        self.all_different: list[list[int]] = []

    def own_nodes(self, names: Iterable[str]) -> Task[list[Node]]:
        """Variables that a rule ties so that one fixes the others make one node."""
        node_of = {name: {name: np.arange(len(self._part.variables[name].domain))} for name in names}
        for rule in sorted(self._pieces, key=lambda piece: len(piece.scope)):
            is_own = isinstance(rule, Constraint) and all(name in node_of for name in rule.scope)
            if is_own and not _is_wide_all_different(rule):
                nodes = list({id(node_of[name]): node_of[name] for name in rule.scope}.values())
                states = np.nonzero(self._on(rule, nodes) == 0)
                if 0 < len(states[0]) <= max(map(size_of, nodes)):
                    joined = {
                        x: node[x][kept] for node, kept in zip(nodes, states, strict=True) for x in node
                    }
                    node_of |= dict.fromkeys(joined, joined)
                yield
        return list({id(node): node for node in node_of.values()}.values())

    def node_of(self, group: Mapping[str, Sequence[Value]]) -> Node:
        domains: dict[str, Any] = {name: self._part.variables[name].domain for name in group}
        return {name: np.array(list(map(domains[name].index, values))) for name, values in group.items()}

    def values(self, node: Node) -> dict[str, tuple[Value, ...]]:
        variables = self._part.variables
        return {x: tuple(variables[x].domain[at] for at in places.tolist()) for x, places in node.items()}

    def build(self, nodes: list[Node]) -> Task[None]:
        self.nodes = nodes
        numbers = {name: number for number, node in enumerate(nodes) for name in node}
        pending = list(self._pieces)
        for piece in pending:
            scope = tuple(sorted({numbers[name] for name in piece.scope}))
            if not _is_wide_all_different(piece):
                table = self._on(piece, [nodes[number] for number in scope])
                self.tables[scope] = self.tables.get(scope, 0) + table
            elif all(len(nodes[number]) == 1 for number in scope):
                self.all_different.append(list(scope))
            else:
                assert isinstance(piece, Constraint)
                pending += conjuncts(piece)
            yield

    def spreads(self) -> list[float]:
        """How far each table's costs vary, for those that do."""
        finite = (table[np.isfinite(table)] for table in map(np.asarray, self.tables.values()))
        return [spread for costs in finite if costs.size and (spread := float(costs.max() - costs.min()))]

    def _on(self, piece: Constraint | Cost, nodes: Sequence[Node]) -> Array:
        """The piece's cost, with one axis for each node."""
        domains = self._part.domains(piece.scope)
        key = (piece[1], isinstance(piece, Cost), *domains)
        if (table := self._tables.get(key)) is None:
            if isinstance(piece, Constraint):
                table = np.where(grid(piece.relation, domains), 0.0, np.inf)
            else:
                table = worths(piece.function, domains).astype(np.float64)  # type: ignore[arg-type]
            self._tables[key] = table
        axes = {name: (axis, places) for axis, node in enumerate(nodes) for name, places in node.items()}
        index = (
            places.reshape([-1 if at == axis else 1 for at in range(len(nodes))])
            for axis, places in map(axes.__getitem__, piece.scope)
        )
        return table[tuple(index)]


def _pieces(part: Problem) -> Iterator[Constraint | Cost]:
    for constraint in part.constraints:
        yield from [constraint] if _is_wide_all_different(constraint) else conjuncts(constraint)
    for cost in part.costs:
        yield from summands(cost)


def _is_wide_all_different(piece: Constraint | Cost) -> bool:
    return isinstance(piece[1], AllDifferent) and len(piece.scope) > 2
