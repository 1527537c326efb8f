"""Constraints into a store, each in the form that prunes best for its cost."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from agentnet.protocols.engine.alldifferent import post_all_different
from agentnet.protocols.engine.arcs import Arcs, Filtered
from agentnet.protocols.engine.compiler import Compiler, Scope, operands_of, renumbered, tabulable
from agentnet.protocols.engine.disjunctive import post_machines
from agentnet.protocols.engine.linear import LinearPoster
from agentnet.protocols.engine.precedences import Precedences
from agentnet.protocols.engine.store import Conflict, Store
from agentnet.protocols.engine.tables import indices, row_masks
from agentnet.protocols.engine.values import WIDE_DOMAIN, Memo, Slices, unions
from agentnet.protocols.model.problem import Constraint
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Formula, Relation

_EQUAL = Formula(("eq", ("var", 0), ("var", 1)))
_FEW_PAIRS = 400  # a table of this size prunes more than bounds do, at no more cost
_FEW_GROUPED_PAIRS = 10_000  # of all-different constraints; more would slow the search for a clique

Directed = tuple[Relation, bool]  # true if the relation names the pair's second variable first


def post(store: Store, precedences: Precedences, constraints: Iterable[Constraint]) -> Slices[None]:
    """Add all constraints and propagate them, before any decision. May raise Conflict."""
    if not all(store.masks):
        raise Conflict
    poster, degrees = _Poster(store, precedences), [1] * len(store.names)
    for constraint in constraints:
        scope = [store.numbers[name] for name in constraint.scope]
        for x in scope:
            degrees[x] += 1
        for positions, relation in poster.pieces(constraint.relation, len(scope)):
            yield from poster.add(relation, [scope[at] for at in positions])
    yield from poster.join_pairs()
    yield from post_machines(store, precedences.orderings)
    for x, degree in enumerate(degrees):
        store.reweigh(x, max(degree, store.weights[x]))
    for x in range(len(store.masks)):
        store.wake(x)
    yield from store.propagate()
    yield from poster.refute_large_clique()


class _Poster:
    def __init__(self, store: Store, precedences: Precedences) -> None:
        self.store, self.compiler = store, Compiler(store.meter)
        self.linear = LinearPoster(store, precedences, self.compiler)
        self.pairs: dict[tuple[int, int], list[Directed]] = defaultdict(list)
        self.unequal: dict[int, set[int]] = defaultdict(set)
        self.groups: list[list[int]] = []  # the scopes of all-different constraints
        self._conjuncts: dict[Relation, list[tuple[Sequence[int], Relation]]] = {}

    def pieces(self, relation: Relation, arity: int) -> Sequence[tuple[Sequence[int], Relation]]:
        """Smaller relations that together mean the same."""
        if isinstance(relation, AllEqual):
            return [(pair, _EQUAL) for pair in itertools.pairwise(range(arity))]
        if not isinstance(relation, Formula):
            return [(range(arity), relation)]
        if relation not in self._conjuncts:
            self._conjuncts[relation] = [renumbered(tree) for tree in operands_of("and", relation.tree)]
        return self._conjuncts[relation]

    def add(self, relation: Relation, variables: list[int]) -> Slices[None]:
        store = self.store
        scope = tuple([store.values[x] for x in variables])
        yield from store.meter.pause(4 * len(scope))
        small = len(scope) <= 2 and math.prod(values.size for values in scope) <= _FEW_PAIRS
        if not scope:
            if not relation.holds(()):
                raise Conflict
        elif len(scope) == 1 and isinstance(relation, Formula):
            store.restrict(variables[0], (yield from self.compiler.unary(relation, scope[0])), ())
        elif (
            not small and isinstance(relation, Formula) and (yield from self.linear.add(relation, variables))
        ):
            pass
        elif len(scope) == 2 and tabulable(scope):
            x, y = variables
            self.pairs[min(x, y), max(x, y)].append((relation, x > y))
        elif isinstance(relation, AllDifferent):
            post_all_different(store, variables)
            self.groups.append([x for x in variables if store.values[x].size <= WIDE_DOMAIN])
        elif (clauses := self.compiler.clauses(relation, scope)) is not None:
            for clause in clauses:
                store.add_clause([(variables[at], mask) for at, mask in clause])
                yield from store.meter.pause(len(clause))
        else:
            Filtered(store, variables, self.compiler.filter(relation, scope))

    def join_pairs(self) -> Slices[None]:
        """One table for all the relations on a pair."""
        store = self.store
        tables: dict[tuple[tuple[Directed, ...], Scope], tuple[Memo, Memo, bool]] = {}
        arcs = {x: Arcs(store, x) for x in dict.fromkeys(itertools.chain.from_iterable(self.pairs))}
        for (x, y), relations in self.pairs.items():
            key = tuple(relations), (store.values[x], store.values[y])
            forward, backward, unequal = tables.get(key) or tables.setdefault(key, self._tables(*key))
            arcs[x].add(y, forward, backward)
            arcs[y].add(x, backward, forward)
            if unequal:
                self.unequal[x].add(y)
                self.unequal[y].add(x)
            yield from store.meter.pause(8)

    def _tables(self, relations: Sequence[Directed], scope: Scope) -> tuple[Memo, Memo, bool]:
        """Supports in both directions, and whether the two variables must differ."""
        tabulate, meter = self.compiler.grid, self.store.meter
        grids = [tabulate(each, scope[::-1]).T if flip else tabulate(each, scope) for each, flip in relations]
        table = reduce(np.logical_and, grids)
        rows = row_masks(table)
        forward = unions(rows, meter)
        symmetric = scope[0] is scope[1] and np.array_equal(table, table.T)
        unequal = not any(row & scope[1].bit(value) for row, value in zip(rows, scope[0].items, strict=True))
        return forward, forward if symmetric else unions(row_masks(table.T), meter), unequal

    def refute_large_clique(self) -> Slices[None]:
        """Look greedily for more mutually unequal variables than they have values.

        Search alone would try every permutation of the values to find that out.
        """
        unequal, values, masks = self.unequal, self.store.values, self.store.masks
        if sum(len(group) ** 2 for group in self.groups) <= _FEW_GROUPED_PAIRS:
            for group in self.groups:
                for x in group:
                    unequal[x].update(y for y in group if y != x)
        left = {x: {values[x].items[place] for place in indices(masks[x])} for x in unequal}
        for x, neighbours in unequal.items():
            if len(neighbours) < len(left[x]):
                continue
            size, pool, candidates = 1, set(left[x]), neighbours
            for y in sorted(
                neighbours, key=lambda y: (len(left[y] - pool), -len(unequal[y] & neighbours), y)
            ):
                if y in candidates:
                    size, candidates = size + 1, candidates & unequal[y]
                    pool |= left[y]
                    if size > len(pool):
                        raise Conflict
            yield from self.store.meter.pause(len(neighbours) * (1 + len(neighbours) // 32))
