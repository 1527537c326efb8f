"""The filter that suits a relation, built once for each distinct relation and domains."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from agentnet.protocols.engine import filters
from agentnet.protocols.engine.shaving import Shaver
from agentnet.protocols.engine.tables import Grid, grid, row_masks, to_mask, vectorises
from agentnet.protocols.engine.values import Filter, Masks, Meter, Slices, Values, remembered, unions
from agentnet.protocols.model.bounds import bounds, may_be_undefined, truth
from agentnet.protocols.model.expression import Tree, numbered
from agentnet.protocols.model.relations import Automaton, Circuit, Formula, Relation, Table

Scope: TypeAlias = tuple[Values, ...]
Literals: TypeAlias = list[tuple[int, int]]  # (position, mask)

_MAX_PAIRS = 2**18
_MAX_TUPLES = 2**12
_VECTOR_RUN, _SCALAR_RUN = 2**16, 2**9  # values tested in one step, with NumPy and without
_OPPOSITES = {"eq": "ne", "ne": "eq", "lt": "ge", "ge": "lt", "gt": "le", "le": "gt"}


def tabulable(scope: Scope) -> bool:
    limit = _MAX_PAIRS if len(scope) <= 2 else _MAX_TUPLES
    return len(scope) <= 12 and math.prod(values.size for values in scope) <= limit


def renumbered(tree: Tree) -> tuple[tuple[int, ...], Formula]:
    """The positions that a subtree names, and the subtree as a relation on those alone."""
    positions, tree = numbered(tree)
    return positions, Formula(tree)


def operands_of(name: str, tree: Tree) -> list[Tree]:
    """The tree read as one `and` or one `or`, with negations moved inwards."""
    match tree:
        case (operator, *operands) if operator == name:
            return [leaf for operand in operands for leaf in operands_of(name, operand)]
        case ("not", ("not", inner)):
            return operands_of(name, inner)
        case ("not", ("and" | "or" as operator, *operands)) if operator != name:
            return [leaf for operand in operands for leaf in operands_of(name, ("not", operand))]
        case ("not", (operator, a, b)) if operator in _OPPOSITES:
            return [(_OPPOSITES[operator], a, b)]
        case ("if", condition, then, otherwise) if name == "or":
            return [("and", condition, then), ("and", ("not", condition), otherwise)]
    return [tree]


class Compiler:
    def __init__(self, meter: Meter) -> None:
        self.meter = meter
        self._filters: dict[tuple[Relation, Scope], Filter] = {}
        self._clauses: dict[tuple[Relation, Scope], list[Literals] | None] = {}
        self._unary: dict[tuple[Formula, Values], int] = {}

    def grid(self, relation: Relation, scope: Scope) -> Grid:
        table = grid(relation, [values.items for values in scope])
        self.meter.effort += 50 + (table.size >> 4)
        return table

    def unary(self, formula: Formula, values: Values) -> Slices[int]:
        """The mask of the values that pass. A long run of them is judged as a whole where that is plain."""
        if (formula, values) not in self._unary:
            mask, pending = 0, [range(values.size)]
            while pending:
                places = pending.pop()
                run, half = values.items[places.start : places.stop], len(places) // 2
                box = [(run[0], run[-1])]
                plain = len(run) > _SCALAR_RUN and values.numeric and not may_be_undefined(formula.tree, box)
                least, most = truth(bounds(formula.tree, box)) if plain else (0, 1)
                if least == most:
                    mask |= (least << places.stop) - (least << places.start)
                elif len(run) <= _SCALAR_RUN or (len(run) <= _VECTOR_RUN and vectorises(formula, [run])):
                    mask |= to_mask(grid(formula, [run])) << places.start
                    self.meter.effort += min(len(run), 2 * _SCALAR_RUN)
                else:
                    pending += places[half:], places[:half]
                yield from self.meter.pause(20 + (values.size >> 12))
            self._unary[formula, values] = mask
        return self._unary[formula, values]

    def filter(self, relation: Relation, scope: Scope) -> Filter:
        if (relation, scope) not in self._filters:
            self._filters[relation, scope] = remembered(self._build(relation, scope), scope, self.meter)
        return self._filters[relation, scope]

    def clauses(self, relation: Relation, scope: Scope) -> list[Literals] | None:
        """The relation as clauses, if that is its best form."""
        if (relation, scope) not in self._clauses:
            found = None
            if isinstance(relation, Formula):
                found = self._as_clause(relation.tree, scope)
            elif isinstance(relation, Table) and not relation.allowed and not tabulable(scope):
                found = [
                    [(at, ~(1 << place)) for at, place in enumerate(row) if place >= 0]
                    for row in filters.numbered_rows(relation, scope).tolist()
                ]
            self._clauses[relation, scope] = found
        return self._clauses[relation, scope]

    def _as_clause(self, tree: Tree, scope: Scope) -> list[Literals] | None:
        options = [renumbered(option) for option in operands_of("or", tree)]
        if any(len(positions) != 1 or not tabulable((scope[positions[0]],)) for positions, _ in options):
            return None
        if may_be_undefined(tree, [values.span(values.full) for values in scope]):
            return None
        literals: dict[int, int] = {}
        for (at,), option in options:
            allowed = self.filter(option, (scope[at],))((scope[at].full,))
            literals[at] = literals.get(at, 0) | (allowed[0] if allowed else 0)
        return [list(literals.items())]

    def _build(self, relation: Relation, scope: Scope) -> Filter:
        if not scope:
            return lambda masks: masks if relation.holds(()) else None
        if len(scope) <= 2 and tabulable(scope):
            return self._from_grid(self.grid(relation, scope))
        if isinstance(relation, Automaton):
            return filters.automaton_filter(relation, scope, self.meter)
        if isinstance(relation, Circuit):
            return filters.circuit_filter(relation, scope, self.meter)
        if isinstance(relation, Table) and relation.allowed:
            self.meter.effort += len(relation.rows)
            return filters.table_filter(filters.numbered_rows(relation, scope), scope, self.meter)
        if tabulable(scope):
            return filters.table_filter(np.argwhere(self.grid(relation, scope)), scope, self.meter)
        assert isinstance(relation, Formula)
        return _exact_when_fixed(relation, scope, self._from_tree(relation.tree, scope))

    def _from_grid(self, table: Grid) -> Filter:
        if table.ndim == 1:
            allowed = to_mask(table)
            return lambda masks: (masks[0] & allowed,) if masks[0] & allowed else None
        forward, backward = unions(row_masks(table), self.meter), unions(row_masks(table.T), self.meter)

        def narrowed(masks: Masks) -> Masks | None:
            second = masks[1] & forward[masks[0]]
            return (masks[0] & backward[second], second) if second else None

        return narrowed

    def _from_tree(self, tree: Any, scope: Scope) -> Filter:
        for name, combined in (("and", _conjunction), ("or", _disjunction)):
            operands = operands_of(name, tree)
            if len(operands) > 1:
                return combined([self._part(operand, scope) for operand in operands])
            (tree,) = operands
        shaver = Shaver(("and", tree), scope, self.meter)
        return lambda masks: shaver.within(masks, 1, 1)

    def _part(self, tree: Tree, scope: Scope) -> tuple[Sequence[int], Filter]:
        positions, relation = renumbered(tree)
        return positions, self.filter(relation, tuple(scope[at] for at in positions))


def _exact_when_fixed(relation: Relation, scope: Scope, pruning: Filter) -> Filter:
    """Pruning may overlook a division by zero, so the relation itself has the last word."""

    def narrowed(masks: Masks) -> Masks | None:
        if any(mask.bit_count() > 1 for mask in masks):
            return pruning(masks)
        return masks if relation.holds(list(map(Values.last, scope, masks))) else None

    return narrowed


def _conjunction(parts: Sequence[tuple[Sequence[int], Filter]]) -> Filter:
    def narrowed(masks: Masks) -> Masks | None:
        kept = list(masks)
        for positions, part in parts:
            after = part(tuple([kept[at] for at in positions]))
            if after is None:
                return None
            for at, mask in zip(positions, after, strict=True):
                kept[at] = mask
        return tuple(kept)

    return narrowed


def _disjunction(parts: Sequence[tuple[Sequence[int], Filter]]) -> Filter:
    """Keep the values that some option keeps."""

    def narrowed(masks: Masks) -> Masks | None:
        union: dict[int, int] | None = None
        for positions, part in parts:
            after = part(tuple([masks[at] for at in positions]))
            if after is not None:
                kept = dict(zip(positions, after, strict=True))
                if union is not None:
                    kept = {at: mask | union[at] for at, mask in kept.items() if at in union}
                union = {at: mask for at, mask in kept.items() if mask != masks[at]}
                if not union:
                    return masks
        return None if union is None else tuple([union.get(at, mask) for at, mask in enumerate(masks)])

    return narrowed
