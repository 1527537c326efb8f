"""Differences `x + gap <= y` between ranges, each of which holds if its guard does.

A pair of tasks that may not overlap is one Boolean that guards both orders. Gaps and bounds are in bit
positions, which differ from values by the start of each range.
"""

import math
from collections import defaultdict
from typing import NamedTuple, TypeAlias

from agentnet.protocols.engine.scheduling import Resources
from agentnet.protocols.engine.store import FALSE, TRUE, Literal, Store
from agentnet.protocols.engine.tables import lowest

_PUSHES_BETWEEN_CYCLE_CHECKS = 16

Pairs: TypeAlias = dict[int, dict[int, tuple[Literal, int]]]


class Edge(NamedTuple):
    x: int
    y: int
    shift: int
    guard: int
    on: int  # the guard's mask under which the edge holds


class Ordering(NamedTuple):
    """If `flag` is true, x comes first and y at least `x_shift` later; otherwise the reverse."""

    flag: int
    x: int
    y: int
    x_shift: int
    y_shift: int


class Precedences:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.orderings: list[Ordering] = []
        # For two tasks: the literal that puts the first before the second, and the gap between their starts.
        self.before: Pairs = defaultdict(dict)
        self.resources = Resources(store)
        self.timed: set[int] = set()  # the variables on some edge, and the other times of a schedule
        self._ends: set[int] = set()
        self._out: dict[int, list[Edge]] = defaultdict(list)
        self._in: dict[int, list[Edge]] = defaultdict(list)
        self._guarded: dict[int, list[Edge]] = defaultdict(list)
        self._raised_by: dict[int, Edge] = {}
        self._pushes = 0

    def add(self, x: int, y: int, gap: int, guard: Literal) -> Edge:
        store = self._store
        shift = gap + store.values[x].items.start - store.values[y].items.start
        # A longer shift means no more, and would make a mask of its length.
        edge = Edge(x, y, max(-store.values[x].size, min(shift, store.values[y].size)), *guard)
        for end in {x, y} - self._ends:
            store.reactions[end].append(self._bounds_changed)
        self._ends |= {x, y}
        self.timed |= {x, y}
        self._out[x].append(edge)
        self._in[y].append(edge)
        if edge.guard != store.always:
            if edge.guard not in self._guarded:
                store.reactions[edge.guard].append(self._guard_fixed)
            self._guarded[edge.guard].append(edge)
        return edge

    def add_ordering(self, x: int, y: int, x_gap: int, y_gap: int) -> None:
        before = self.before
        if y in before[x] and before[x][y][1] >= x_gap and before[y][x][1] >= y_gap:
            return  # one that needs as much room is there already
        flag = self._store.boolean()
        before[x][y], before[y][x] = ((flag, TRUE), x_gap), ((flag, FALSE), y_gap)
        first, second = self.add(x, y, x_gap, (flag, TRUE)), self.add(y, x, y_gap, (flag, FALSE))
        self.orderings.append(Ordering(flag, x, y, first.shift, second.shift))

    def most_urgent(self, orderings: list[Ordering]) -> tuple[float, Literal | None]:
        """The tightest pair that overlaps at its earliest starts, in the order that leaves more room."""
        store = self._store
        masks, weights = store.masks, store.weights
        best, choice = math.inf, None
        store.meter.effort += len(orderings)
        for flag, x, y, x_shift, y_shift in orderings:
            if masks[flag] == 3:
                a, b = masks[x], masks[y]
                x_low, y_low = (a & -a).bit_length(), (b & -b).bit_length()
                if x_low + x_shift > y_low and y_low + y_shift > x_low:
                    forward, backward = b.bit_length() - x_low - x_shift, a.bit_length() - y_low - y_shift
                    score = (forward + backward + 2) / (weights[x] + weights[y] + weights[flag])
                    if score < best:
                        best, choice = score, (flag, TRUE if forward >= backward else FALSE)
        return best, choice

    def _guard_fixed(self, guard: int) -> None:
        store = self._store
        for edge in self._guarded[guard]:
            if store.masks[guard] == edge.on:
                self._raise(edge.x, [edge])
                self._lower(edge.y, [edge])

    def _bounds_changed(self, x: int) -> None:
        self._raise(x, self._out[x])
        self._lower(x, self._in[x])

    def _raise(self, x: int, edges: list[Edge]) -> None:
        store = self._store
        masks = store.masks
        store.checks += len(edges)
        store.meter.effort += len(edges)
        low = lowest(masks[x])
        for edge in edges:
            _, y, shift, guard, on = edge
            state, least = masks[guard], low + shift
            if state & on and least > 0:
                if state == on:
                    if masks[y] & (1 << least) - 1:
                        self._note_push(edge)
                        store.restrict(y, -1 << least, ((x, (1 << low) - 1), (guard, on ^ 3)))
                elif not masks[y] >> least:
                    store.restrict(guard, on ^ 3, ((x, (1 << low) - 1), (y, -1 << least)))

    def _lower(self, y: int, edges: list[Edge]) -> None:
        store = self._store
        masks = store.masks
        store.meter.effort += len(edges)
        stop = masks[y].bit_length()
        for x, _, shift, guard, on in edges:
            state, end = masks[guard], stop - shift
            if state & on and masks[x].bit_length() > end:
                allowed = (1 << end) - 1 if end > 0 else 0
                if state == on:
                    store.restrict(x, allowed, ((y, -1 << stop), (guard, on ^ 3)))
                elif not masks[x] & allowed:
                    store.restrict(guard, on ^ 3, ((y, -1 << stop), (x, allowed)))

    def _note_push(self, edge: Edge) -> None:
        """Refute a cycle of positive length: bounds alone would go round it until a domain is empty."""
        self._raised_by[edge.y] = edge
        self._pushes += 1
        if self._pushes < _PUSHES_BETWEEN_CYCLE_CHECKS + len(self._ends):
            return
        self._pushes, masks = 0, self._store.masks
        walks: dict[int, int] = {}
        for start in self._raised_by:
            path, x = [], start
            while x not in walks and (step := self._raised_by.get(x)) and masks[step.guard] == step.on:
                walks[x] = start
                path.append(step)
                x = step.x
            if walks.get(x) == start and path:
                cycle = path[[step.y for step in path].index(x) :]
                if sum(step.shift for step in cycle) > 0:
                    raise self._store.conflict([(step.guard, step.on ^ 3) for step in cycle])
