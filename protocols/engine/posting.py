"""Constraints into a store, each in the form that prunes best for its cost."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from agentnet.protocols.engine.alldifferent import post_all_different
from agentnet.protocols.engine.arcs import Arcs, Filtered
from agentnet.protocols.engine.compiler import Compiler, Scope, operands_of, renumbered, tabulable
from agentnet.protocols.engine.disjunctive import post_machine
from agentnet.protocols.engine.linear import LinearPoster
from agentnet.protocols.engine.precedences import Precedences
from agentnet.protocols.engine.quantities import Quantity
from agentnet.protocols.engine.store import Conflict, Store
from agentnet.protocols.engine.sums import TermBuilder
from agentnet.protocols.engine.tables import indices, row_masks
from agentnet.protocols.engine.timetable import Instants, Task, Timetable
from agentnet.protocols.engine.values import WIDE_DOMAIN, Memo, Slices, unions
from agentnet.protocols.model.bounds import bounds
from agentnet.protocols.model.cliques import crowded_cliques
from agentnet.protocols.model.expression import Tree, is_test, numbered, substitute
from agentnet.protocols.model.linearity import linear_form
from agentnet.protocols.model.problem import Constraint
from agentnet.protocols.model.recognition import recognised
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Formula, Relation
from agentnet.protocols.model.schedules import NoOverlap, Schedule

_EQUAL = Formula(("eq", ("var", 0), ("var", 1)))
_FEW_PAIRS = 400  # a table of this size prunes more than bounds do, at no more cost
_FEW_GROUPED_PAIRS = 10_000  # of all-different constraints; more would slow the search for a clique
# On a small resource, each task that is placed may move all the others, and the trail keeps a mask for each
# move. On a large one, that would take more time and memory than it saves.
_FEW_TASKS, _MANY_TASKS, _MAX_MOVED_BITS = 16, 64, 2**27
_ORDERED_TASKS = 20  # a Boolean for each pair gives better schedules, but with more tasks none in good time

Directed = tuple[Relation, bool]  # true if the relation names the pair's second variable first


def post(store: Store, precedences: Precedences, constraints: Iterable[Constraint]) -> Slices[None]:
    """Add all constraints and propagate them, before any decision. May raise Conflict."""
    if not all(store.masks):
        raise Conflict
    poster, degrees = _Poster(store, precedences), [1] * len(store.names)
    pieces: list[Constraint] = []
    for scope, relation, _, _ in constraints:
        degree = len(relation.tasks) if isinstance(relation, Schedule) else 1
        for name in scope:
            degrees[store.numbers[name]] += degree
        for positions, piece in poster.pieces(relation, len(scope)):
            pieces.append(Constraint(tuple([scope[at] for at in positions]), piece))
        yield from store.meter.pause(len(scope))
    for scope, relation, _, _ in (yield from store.meter.paced(recognised(pieces))):
        yield from poster.add(relation, [store.numbers[name] for name in scope])
    yield from poster.join_pairs()
    poster.find_times(pieces)
    for x, degree in enumerate(degrees):
        store.reweigh(x, max(degree, store.weights[x]))
    for x in range(len(store.masks)):
        store.wake(x)
    yield from store.propagate()
    yield from poster.refute_large_clique()


class _Poster:
    def __init__(self, store: Store, precedences: Precedences) -> None:
        self.store, self.compiler = store, Compiler(store.meter)
        self._precedences, self._builder = precedences, TermBuilder(store, self.compiler)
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
        elif isinstance(relation, Schedule):
            yield from self._add_schedule(relation, variables)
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

    def _add_schedule(self, schedule: Schedule, variables: list[int]) -> Slices[None]:
        store, precedences, tasks = self.store, self._precedences, schedule.tasks
        box = [store.values[x].span(store.values[x].full) for x in variables]

        def least(tree: Tree) -> Any:
            return (bounds(tree, box) or (0, 0))[0]

        def quantity(tree: Tree) -> Quantity:
            return Quantity(store, self._builder, substitute(tree, lambda at: ("var", variables[at])))

        is_machine, may_supply = isinstance(schedule, NoOverlap), any(least(t.demand) < 0 for t in tasks)
        bits = len(tasks) ** 2 * max(store.values[x].size for x in variables)
        is_small = len(tasks) <= _FEW_TASKS or (len(tasks) <= _MANY_TASKS and bits <= _MAX_MOVED_BITS)
        in_pairs = is_machine and (
            len(tasks) <= _FEW_TASKS or (len(tasks) <= _ORDERED_TASKS and bits <= _MAX_MOVED_BITS // 4)
        )
        starts = [_shifted(task.start, variables) for task in tasks]
        for positions, test in map(renumbered, schedule.tests() if in_pairs or may_supply else ()):
            yield from self.add(test, [variables[at] for at in positions])
        if in_pairs:
            post_machine(store, [start[0] for start in starts if start], precedences.before)
        if may_supply or (in_pairs and all(starts) and schedule.is_fixed):
            return
        timed = []
        for task in tasks:
            timed.append(Task(*map(quantity, (*task[:3], _as_test(task.present)))))
            yield from store.meter.pause(40)
        capacity = quantity(schedule.capacity)
        capacity.raise_to(0, [])
        timetable = Timetable(store, timed, capacity, moves_starts=is_small)
        if is_machine and not in_pairs and any(least(task.duration) <= 0 for task in tasks):
            Instants(store, timetable)
        precedences.resources.timetables.append(timetable)
        for start, each in zip(starts, timed, strict=True):
            if start:
                precedences.resources.starts[start[0]].append((timetable, each, start[1]))

    def find_times(self, constraints: Iterable[Constraint]) -> None:
        """Mark the starts of a timetable as times, and what a comparison sets against them."""
        store, starts = self.store, self._precedences.resources.starts
        times = set(starts)
        for scope, relation, _, _ in constraints if starts else ():
            match relation:
                case Formula(("le" | "lt", earlier, ("var", at)) | ("ge" | "gt", ("var", at), earlier)):
                    if any(store.numbers[scope[other]] in starts for other in numbered(earlier)[0]):
                        times.add(store.numbers[scope[at]])
        self._precedences.timed |= {x for x in times if isinstance(store.values[x].items, range)}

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
        """Look greedily for more mutually unequal variables than they have values."""
        unequal, values, masks = self.unequal, self.store.values, self.store.masks
        if sum(len(group) ** 2 for group in self.groups) <= _FEW_GROUPED_PAIRS:
            for group in self.groups:
                for x in group:
                    unequal[x].update(y for y in group if y != x)
        left = {x: {values[x].items[place] for place in indices(masks[x])} for x in unequal}
        for x, clique in crowded_cliques(unequal, left):
            if clique:
                raise Conflict
            yield from self.store.meter.pause(len(unequal[x]) * (1 + len(unequal[x]) // 32))


def _shifted(tree: Tree, variables: Sequence[int]) -> tuple[int, int] | None:
    """The variable and the number, if the tree is their sum."""
    factors, constant = linear_form(tree)
    match list(factors.items()):
        case [(("var", at), 1)]:
            return variables[at], constant
    return None


def _as_test(tree: Tree) -> Tree:
    return tree if is_test(tree) else ("ne", tree, 0)
