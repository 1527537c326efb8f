"""One party's stretch of the precedence graph, with the heads and tails of its times.

What a party *gives* for a time is what its own arcs make of it, without what it has heard of that same time.
So nothing echoes, and on a graph with no cycle the values settle wherever they start from.

A tail has one entry for each sink, of which the first stands for all deadlines.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from heapq import heappop, heappush
from typing import NamedTuple, TypeAlias

from agentnet.protocols.model.expression import Value
from agentnet.protocols.private.moves.sequencing.rules import Lag, Rules

Tail: TypeAlias = tuple[float, ...]
Arcs: TypeAlias = list[list[tuple[int, int]]]  # for each time: another, and the lag


class Placed(NamedTuple):
    """A task under the choices that stand."""

    time: int
    offset: int
    duration: int
    demand: int
    number: int  # among its resource's tasks


Orders: TypeAlias = tuple[tuple[Placed, ...], ...]


def longer(tail: Tail, lag: float, after: Tail) -> Tail:
    """`tail`, or the way through an arc where that is longer."""
    return tuple([a if a >= b + lag else b + lag for a, b in zip(tail, after)])  # noqa: B905 (for speed)


class Network:
    def __init__(self, rules: Rules, sinks: int) -> None:
        self.rules, self.names = rules, list(rules.domains)
        self.numbers = {name: x for x, name in enumerate(self.names)}
        self.no_tail: Tail = (-math.inf,) * sinks
        self._holes = [None if isinstance(domain, range) else domain for domain in rules.domains.values()]
        self.heard_heads: list[int] = [domain[0] for domain in rules.domains.values()]
        self.heard_tails = [self.no_tail] * len(self.names)
        self.heads, self.given_heads = list(self.heard_heads), list(self.heard_heads)
        self.tails, self.given_tails = list(self.heard_tails), list(self.heard_tails)
        self.sink_tails = list(self.heard_tails)
        self.waits = [0] * len(self.names)  # for an allowed value; they count as part of the arcs before
        self.choices: Mapping[str, Value] = {}
        self.orders: Orders = ((),) * len(rules.resources)
        self.work = 0  # times worked out

    def choose(self, choices: Mapping[str, Value]) -> None:
        """`order` must follow."""
        self.choices, domains = choices, self.rules.domains.values()
        self.lows: list[int] = [domain[0] for domain in domains]
        self.highs: list[int] = [domain[-1] for domain in domains]
        self.before: Arcs = [[] for _ in self.names]
        self.after: Arcs = [[] for _ in self.names]
        for x, y, length in filter(None, (self.arc(lag, choices) for lag in self.rules.lags)):
            if x is not None and y is not None:
                self.before[y].append((x, length))
                self.after[x].append((y, length))
            elif x is not None:
                self.highs[x] = min(self.highs[x], -length)
            elif y is not None:
                self.lows[y] = max(self.lows[y], length)
        self.capacities = [r.capacity.value(choices) if r.capacity else None for r in self.rules.resources]
        self.present = [
            [task for number in range(len(resource.tasks)) if (task := self.placed(at, number, choices))]
            for at, resource in enumerate(self.rules.resources)
        ]
        self.work += len(self.names)

    def arc(self, lag: Lag, choices: Mapping[str, Value]) -> tuple[int | None, int | None, int] | None:
        if not lag.applies.value(choices):
            return None
        x, y = (None if name is None else self.numbers[name] for name in (lag.before, lag.after))
        return x, y, lag.length.value(choices)

    def placed(self, resource: int, number: int, choices: Mapping[str, Value]) -> Placed | None:
        """None if the task takes up nothing of the resource."""
        tasks, capacity, _ = self.rules.resources[resource]
        time, offset, duration, demand, present = tasks[number]
        if not present.value(choices):
            return None
        task = Placed(
            self.numbers[time], offset.value(choices), duration.value(choices), demand.value(choices), number
        )
        return task if capacity is None or (task.duration > 0 and task.demand > 0) else None

    def gap(self, resource: int, first: Placed, second: Placed) -> int:
        """The lag between two tasks that follow each other. Under a capacity they may overlap."""
        _, capacity, changeovers = self.rules.resources[resource]
        gap = first.offset - second.offset + (first.duration if capacity is None else 0)
        if changeovers:
            return max(gap, changeovers.get((self.names[first.time], self.names[second.time]), gap))
        return gap

    def order(self, orders: Orders) -> bool:
        """False if they make a cycle."""
        self.orders = orders
        self._before, self._after = list(map(list, self.before)), list(map(list, self.after))
        self._loads: list[list[tuple[int, Placed]]] = [[] for _ in self.names]
        for resource, tasks in enumerate(orders):
            for first, second in zip(tasks, tasks[1:]):  # noqa: B905, RUF007
                if first.time != second.time:
                    gap = self.gap(resource, first, second)
                    self._before[second.time].append((first.time, gap))
                    self._after[first.time].append((second.time, gap))
            for task in tasks if self.capacities[resource] is not None else ():
                self._loads[task.time].append((resource, task))
        self.tails_follow_heads = any(self._loads) or any(self._holes)
        waiting = list(map(len, self._before))
        self._sorted = done = [x for x, count in enumerate(waiting) if not count]
        for x in done:
            for y, _ in self._after[x]:
                waiting[y] -= 1
                if not waiting[y]:
                    done.append(y)
        self.work += len(done)
        return len(done) == len(waiting)

    def find_heads(self) -> None:
        heads, given, heard, lows = self.heads, self.given_heads, self.heard_heads, self.lows
        running: list[list[tuple[int, Placed]]] = [[] for _ in self.orders]
        spare = [capacity or 0 for capacity in self.capacities]
        self.releases: list[tuple[int, Placed, Placed]] = []  # a resource, and a task that waits for another
        for x in self._sorted:
            head = lows[x]
            for w, lag in self._before[x]:
                if heads[w] + lag > head:
                    head = heads[w] + lag
            for resource, task in self._loads[x]:
                spare[resource] -= task.demand
                while spare[resource] < 0 and running[resource]:
                    end, ended = heappop(running[resource])
                    spare[resource] += ended.demand
                    head = max(head, end - task.offset)
                    self.releases.append((resource, ended, task))
            given[x] = head
            if heard[x] > head:
                head = heard[x]
            if allowed := self._holes[x]:
                self.waits[x] = allowed[bisect_left(allowed, head)] - head if head < allowed[-1] else 0
                head += self.waits[x]
                if self.waits[x] and self.names[x] in self.rules.calendars:
                    given[x] = head
            heads[x] = head
            for resource, task in self._loads[x]:
                heappush(running[resource], (head + task.offset + task.duration, task))
        self.work += len(heads)

    def find_tails(self) -> None:
        tails, after = self.tails, self._after
        if self.releases:
            after = list(map(list, after))
            for _, ended, task in self.releases:
                after[ended.time].append((task.time, ended.offset + ended.duration - task.offset))
        for x in reversed(self._sorted):
            tail = self.sink_tails[x]
            for y, lag in after[x]:
                tail = longer(tail, lag + self.waits[y], tails[y])
            is_own_wait = self.waits[x] and self.names[x] in self.rules.calendars
            self.given_tails[x] = longer(tail, self.waits[x], tail) if is_own_wait else tail
            heard = self.heard_tails[x]
            tails[x] = tail if heard is self.no_tail else longer(tail, 0, heard)
        self.work += 2 * len(tails)

    def ready(self, resource: int, at: int) -> int:
        """The head of a task, but for the one before it on the resource."""
        x, skipped = self.orders[resource][at].time, self._neighbour_arc(resource, at - 1, 0)
        arcs = _without(self._before[x], skipped)
        return max(self.lows[x], self.heard_heads[x], *(self.heads[w] + lag for w, lag in arcs))

    def rest(self, resource: int, at: int) -> Tail:
        """The tail of a task, but for the one after it on the resource."""
        x, skipped = self.orders[resource][at].time, self._neighbour_arc(resource, at, 1)
        tail = longer(self.sink_tails[x], 0, self.heard_tails[x])
        for y, lag in _without(self._after[x], skipped):
            tail = longer(tail, lag + self.waits[y], self.tails[y])
        return tail

    def _neighbour_arc(self, resource: int, first: int, side: int) -> tuple[int, int] | None:
        pair = self.orders[resource][max(first, 0) : first + 2]
        return (pair[side].time, self.gap(resource, *pair)) if len(pair) == 2 else None

    def by_start(self, starts: Sequence[int], orders: Orders | None = None) -> Orders:
        """The tasks that are present, in these orders if they are in them, and else by these starts."""

        def start(task: Placed) -> tuple[int, bool, str]:
            return starts[task.time] + task.offset, task.duration > 0, self.names[task.time]

        placed = []
        for at, present in enumerate(self.present):
            unplaced = {task.number: task for task in present}
            order = [
                unplaced.pop(task.number)
                for task in (orders[at] if orders else ())
                if task.number in unplaced
            ]
            for task in unplaced.values():
                order.insert(bisect_right(order, start(task), key=start), task)
            placed.append(tuple(order))
        return tuple(placed)


def _without(arcs: list[tuple[int, int]], skipped: tuple[int, int] | None) -> list[tuple[int, int]]:
    arcs = list(arcs)
    if skipped in arcs:
        arcs.remove(skipped)
    return arcs
