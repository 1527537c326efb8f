"""Sums: reading an expression as terms, and keeping their total within a limit."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agentnet.protocols.engine.compiler import Compiler, Scope, renumbered, tabulable
from agentnet.protocols.engine.shaving import Shaver
from agentnet.protocols.engine.store import Literal, Propagator, Store
from agentnet.protocols.engine.tables import indices, worths
from agentnet.protocols.engine.terms import Compound, Scaled, Tabulated, Term, levels_of
from agentnet.protocols.engine.values import WIDE_DOMAIN, Masks, Values, remembered
from agentnet.protocols.model.costs import CostTable
from agentnet.protocols.model.expression import Tree, is_test
from agentnet.protocols.model.linearity import LinearForm, linear_form
from agentnet.protocols.model.relations import Formula

_MAX_CELLS, _MAX_AXES = 2**14, 12  # of a term that is tabulated
_Filters = tuple[tuple[int, int], Callable[[Masks], int], Callable[[Masks, int], Any]]


class Sum(Propagator):
    """The terms add up to at most `limit`, if the guard holds. Both may be exchanged for another pair."""

    def __init__(self, store: Store, terms: Sequence[Term], limit: int, guard: Literal) -> None:
        self._store, self.terms, self.limit, self.guard = store, terms, limit, guard
        store.subscribe(self, [guard[0], *(x for term in terms for x in term.scope)])

    def run(self) -> None:
        store, terms, (flag, on) = self._store, self.terms, self.guard
        masks = store.masks
        if not masks[flag] & on:
            return
        store.checks += len(terms)
        store.meter.effort += 2 * len(terms)
        leasts = [term.least(masks) for term in terms]
        slack = self.limit - sum(leasts)
        if slack < 0:
            store.restrict(flag, on ^ 3, [why for _, why in self.reasons(leasts, -slack - 1)])
        elif masks[flag] == on:
            reasons = None
            for term, least in zip(terms, leasts, strict=True):
                if term.top - least > slack:
                    if reasons is None:
                        reasons = [(None, (flag, on ^ 3)), *self.reasons(leasts)]
                        whole = [why for _, why in reasons]
                    own = least > term.floor
                    term.cap(store, least + slack, [w for t, w in reasons if t is not term] if own else whole)

    def reasons(self, leasts: Sequence[int], spare: int = 0) -> list[tuple[Term | None, Literal]]:
        """Why the terms are worth so much. Up to `spare` of their total may go unexplained."""
        found: list[tuple[Term | None, Literal]] = []
        for term, least in zip(self.terms, leasts, strict=True):
            if least - term.floor > spare:
                found += [(term, why) for why in term.why(self._store, least)]
            else:
                spare -= least - term.floor
        return found


class TermBuilder:
    def __init__(self, store: Store, compiler: Compiler) -> None:
        self._store, self._compiler = store, compiler
        self._levels: dict[tuple[Formula, Values], tuple[list[int], list[int]]] = {}
        self._grids: dict[tuple[Formula, Scope], _Filters] = {}

    def terms(self, form: LinearForm) -> tuple[list[Term], int]:
        """One term for all that depends on the same variables, and the constant."""
        factors, constant = form
        grouped: dict[tuple[int, ...], list[tuple[int, Formula]]] = defaultdict(list)
        for tree, factor in factors.items():
            scope, function = renumbered(tree)
            if scope:
                grouped[scope].append((factor, function))
            else:
                constant += factor * function.value(())
        self._store.meter.effort += 10 * len(factors)
        return [self._term(scope, parts) for scope, parts in grouped.items()], constant

    def single(self, tree: Tree) -> tuple[Term | None, int]:
        """A tree as one term and a constant."""
        terms, constant = self.terms(linear_form(tree))
        if len(terms) > 1:
            scope, function = renumbered(tree)
            return self._term(scope, [(1, function)]), 0
        return terms[0] if terms else None, constant

    def _term(self, scope: tuple[int, ...], parts: list[tuple[int, Formula]]) -> Term:
        domains = tuple(self._store.values[x] for x in scope)
        factor, first = parts[0]
        if len(parts) == 1 and first.tree == ("var", 0):
            return Scaled(scope[0], domains[0], factor)
        whole = Formula(("add", *[("mul", factor, function.tree) for factor, function in parts]))
        if len(scope) == 1 and domains[0].size <= WIDE_DOMAIN:
            return self._tabulated(scope[0], whole)
        if math.prod(values.size for values in domains) <= _MAX_CELLS and len(scope) <= _MAX_AXES:
            if (whole, domains) not in self._grids:
                self._grids[whole, domains] = self._grid(worths(whole, [v.items for v in domains]), domains)
            return Compound(scope, *self._grids[whole, domains])
        if len(parts) == 1 and is_test(first.tree):
            return self._condition(scope, domains, first, factor)
        return self._expression(scope, domains, whole)

    def _tabulated(self, x: int, function: Formula) -> Term:
        values = self._store.values[x]
        if (function, values) not in self._levels:
            self._levels[function, values] = levels_of([function.value((v,)) for v in values.items])
            self._store.meter.effort += 4 * values.size
        return Tabulated(x, self._levels[function, values])

    def _grid(self, cells: NDArray[Any], domains: Scope) -> _Filters:
        meter = self._store.meter
        meter.effort += 50 + (cells.size >> 2)

        def left(masks: Masks) -> NDArray[Any]:
            meter.effort += 20 + (cells.size >> 8)
            return cells[np.ix_(*map(indices, masks))]

        def below(key: Masks) -> Masks | None:
            *masks, most = key
            cheap = left(tuple(masks)) <= most
            if not cheap.any():
                return None
            others = [tuple(axis for axis in range(cheap.ndim) if axis != at) for at in range(cheap.ndim)]
            return tuple(
                sum(1 << place for place in np.array(indices(mask))[cheap.any(axes)].tolist())
                for mask, axes in zip(masks, others, strict=True)
            )

        memo = remembered(below, domains, meter)
        lowest = remembered(lambda masks: int(left(masks).min()), domains, meter)
        return (int(cells.min()), int(cells.max())), lowest, lambda masks, most: memo((*masks, most))

    def _condition(self, scope: Sequence[int], domains: Scope, test: Formula, factor: int) -> Term:
        cheap = self._compiler.filter(Formula(("not", test.tree)) if factor > 0 else test, domains)
        floor, top = sorted((0, factor))
        return Compound(
            scope,
            (floor, top),
            lambda masks: top if cheap(masks) is None else floor,
            lambda masks, most: cheap(masks),
        )

    def _expression(self, scope: Sequence[int], domains: Scope, function: Formula) -> Term:
        shaver = Shaver(function.tree, domains, self._store.meter)
        limits = shaver.span(tuple(values.full for values in domains))

        def lowest(masks: Masks) -> int:
            if all(mask.bit_count() == 1 for mask in masks):
                return function.value(list(map(Values.last, domains, masks)))
            return int(max(shaver.span(masks)[0], limits[0]))

        memo = remembered(lowest, domains, self._store.meter)
        return Compound(scope, limits, memo, lambda masks, most: shaver.within(masks, limits[0], most))

    def table(self, scope: Sequence[int], table: CostTable) -> Term:
        domains = tuple(self._store.values[x] for x in scope)
        if len(scope) == 1 and tabulable(domains):
            return Tabulated(scope[0], levels_of([table.value((v,)) for v in domains[0].items]))
        if math.prod(values.size for values in domains) <= _MAX_CELLS and len(scope) <= _MAX_AXES:
            return Compound(scope, *self._grid(worths(table, [v.items for v in domains]), domains))
        rows = sorted(
            (cost, bits)
            for row, cost in table.rows
            if all(
                bits := tuple(values.bit(v) for values, v in zip(domains, row, strict=True) if v is not None)
            )
        )
        meter = self._store.meter

        def live(masks: Masks) -> tuple[list[tuple[int, Masks]], bool]:
            """The listed tuples that are left, and whether some other is."""
            meter.effort += len(rows)
            left = [row for row in rows if all(map(int.__and__, row[1], masks))]
            return left, len(left) < math.prod(map(int.bit_count, masks))

        def lowest(masks: Masks) -> int:
            left, unlisted = live(masks)
            return min([cost for cost, _ in left[:1]] + [table.default] * unlisted)

        def below(masks: Masks, most: int) -> Masks | None:
            left, unlisted = live(masks)
            if unlisted and table.default <= most:
                return masks
            kept = [0] * len(masks)
            for cost, bits in left:
                if cost <= most:
                    kept = list(map(int.__or__, kept, bits))
            return tuple(kept) if kept[0] else None

        costs = [table.default, *(cost for cost, _ in rows)]
        return Compound(scope, (min(costs), max(costs)), remembered(lowest, domains, meter), below)
