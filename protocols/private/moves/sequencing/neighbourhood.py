"""The moves that a party could make on the critical paths, each with an estimate of its change in cost."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from random import Random
from typing import NamedTuple

from agentnet.protocols.model.expression import Value
from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.messages import Movable
from agentnet.protocols.private.moves.sequencing.network import Network, Placed, Tail, longer

Fact = tuple[int, ...]  # a resource, and a task that is on it, or two tasks in their order
_Pair = tuple[int, int]


class Move(NamedTuple):
    change: float
    resource: int
    order: tuple[Placed, ...]
    makes: Sequence[Fact]
    choices: Mapping[str, Value] = {}


class Neighbourhood:
    def __init__(self, network: Network, ends: Tail, weights: Tail, rng: Random) -> None:
        self._network, self._ends, self._weights, self._rng = network, ends, weights, rng
        self._critical = [
            sum(1 << sink for sink, length in enumerate(tail) if head + length >= ends[sink])
            for head, tail in zip(network.heads, network.tails, strict=True)
        ]

    def shifts(self) -> Iterator[Move]:
        """One task goes to another place on its resource."""
        for resource, capacity in enumerate(self._network.capacities):
            yield from self._in_blocks(resource) if capacity is None else self._past_releases(resource)

    def _in_blocks(self, resource: int) -> Iterator[Move]:
        """A block is a run of tasks on a critical path. Only a new first or last task can shorten it."""
        network, order = self._network, self._network.orders[resource]
        heads, tails, gap = network.heads, network.tails, partial(network.gap, resource)
        ready, rest = cache(partial(network.ready, resource)), cache(partial(network.rest, resource))
        pairs: set[tuple[int, int]] = set()
        for first, last in self._blocks(resource):
            for inner in range(first, last + 1):
                pairs |= {(inner, first), (first, inner), (inner, last), (last, inner)}
        pairs = {(min(a, b), max(a, b)) if abs(a - b) == 1 else (a, b) for a, b in pairs if a != b}
        for source, target in self._some(sorted(pairs), lambda pair: abs(pair[0] - pair[1])):
            low, high = min(source, target), max(source, target)
            early, late = order[low], order[high]
            # Neither may a path lead from the task to one that it will follow, nor the other way.
            may_advance = heads[early.time] + gap(early, late) > ready(high)
            may_delay = longer(rest(low), gap(early, late), tails[late.time]) != rest(low)
            if not (may_advance if source > target else may_delay or (may_advance and high == low + 1)):
                continue
            places = [high, *range(low, high)] if source > target else [*range(low + 1, high + 1), low]
            previous, starts = order[low - 1] if low else None, []
            head = heads[previous.time] if previous else 0
            for at in places:
                head = max(ready(at), head + gap(previous, order[at])) if previous else ready(at)
                previous = order[at]
                starts.append(head)
            following = order[high + 1] if high + 1 < len(order) else None
            tail, through, critical = tails[following.time] if following else (), network.no_tail, 0
            for at, head in zip(reversed(places), reversed(starts), strict=True):
                tail = longer(rest(at), gap(order[at], following), tail) if following else rest(at)
                through, following = longer(through, head, tail), order[at]
                critical |= self._critical[following.time]
            yield self._shift(self._change(through, critical), resource, source, target)
            network.work += 4 * len(places)

    def _blocks(self, resource: int) -> set[tuple[int, int]]:
        network, order = self._network, self._network.orders[resource]
        blocks, firsts = set(), dict[int, int]()
        for at, task in enumerate(order):
            linked = 0
            if at + 1 < len(order) and (
                both := self._critical[task.time] & self._critical[order[at + 1].time]
            ):
                following = order[at + 1]
                lag = network.gap(resource, task, following) + network.waits[following.time]
                linked = both * (network.heads[task.time] + lag == network.heads[following.time])
            if linked or firsts:
                for sink in range(len(self._ends)):
                    if linked >> sink & 1:
                        firsts.setdefault(sink, at)
                    elif sink in firsts:
                        blocks.add((firsts.pop(sink), at))
        return blocks

    def _past_releases(self, resource: int) -> Iterator[Move]:
        """Under a capacity, a critical task goes before one that it waits for. Each move is tried out."""
        network, orders, heads = self._network, self._network.orders, list(self._network.heads)
        order = orders[resource]
        places = {task: at for at, task in enumerate(order)}
        pairs = [
            (places[task], places[ended])
            for at, ended, task in network.releases
            if at == resource
            and self._critical[task.time]
            and heads[ended.time] + ended.offset + ended.duration == heads[task.time] + task.offset
        ]
        pairs += [
            (at, at - 1)
            for at, task in enumerate(order)
            if at and self._critical[task.time] and heads[task.time] == heads[order[at - 1].time]
        ]
        pairs = [
            (at, to)
            for at, to in pairs
            if self._can_lead(order[at], order[to:at], network.ready(resource, at))
        ]
        outer = list(map(longer, network.sink_tails, [0] * len(heads), network.heard_tails))
        critical = 0
        for sinks in self._critical:
            critical |= sinks
        moves = []
        for source, target in self._some(pairs, lambda _: len(heads)):
            move = self._shift(0, resource, source, target, order)
            if network.order((*orders[:resource], move.order, *orders[resource + 1 :])):
                network.find_heads()
                through = network.no_tail
                for head, tail in zip(network.heads, outer, strict=True):
                    through = longer(through, head, tail)
                moves.append(move._replace(change=self._change(through, critical)))
        if pairs:
            network.order(orders)
            network.find_heads()
        yield from moves

    def _can_lead(self, task: Placed, others: Sequence[Placed], ready: int) -> bool:
        heads = self._network.heads
        return ready < heads[task.time] and all(heads[t.time] + t.offset + t.duration > ready for t in others)

    def movable(self, resource: int, at: int) -> Movable | None:
        """None if the task is not critical."""
        network, task = self._network, self._network.orders[resource][at]
        if not (sinks := self._critical[task.time]):
            return None
        tail = longer(network.no_tail, -task.offset - task.duration, network.rest(resource, at))
        return Movable(sinks, network.ready(resource, at) + task.offset, tail)

    def insertions(self, resource: int, task: Placed, told: Movable) -> Iterator[Move]:
        """The places that make no cycle: Mastrolilli and Gambardella, "Effective Neighbourhood Functions"."""
        network, order = self._network, self._network.orders[resource]
        heads, tails, gap = network.heads, network.tails, partial(network.gap, resource)
        ready, rest = (
            told.ready - task.offset,
            longer(network.no_tail, task.offset + task.duration, told.tail),
        )
        for at in range(len(order) + 1):
            head, tail = ready, rest
            if at:
                previous = order[at - 1]
                is_earlier = heads[previous.time] <= ready
                if not is_earlier and longer(rest, gap(task, previous), tails[previous.time]) == rest:
                    return
                head = max(ready, heads[previous.time] + gap(previous, task))
            if at < len(order):
                if heads[order[at].time] + gap(order[at], task) <= ready:
                    continue
                tail = longer(rest, gap(task, order[at]), tails[order[at].time])
            change = self._change(longer(network.no_tail, head, tail), told.sinks)
            yield Move(change, resource, (*order[:at], task, *order[at:]), [(resource, task.number)])
            network.work += 4

    def _shift(
        self, change: float, resource: int, source: int, target: int, order: tuple[Placed, ...] = ()
    ) -> Move:
        tasks = list(order or self._network.orders[resource])
        task, passed = tasks[source], tasks[target:source] or tasks[source + 1 : target + 1]
        tasks.insert(target, tasks.pop(source))
        pairs = [(task, other) if target < source else (other, task) for other in passed]
        return Move(change, resource, tuple(tasks), [(resource, a.number, b.number) for a, b in pairs])

    def _change(self, through: Tail, critical: int) -> float:
        """A sink can end sooner only if its critical path goes through the tasks that move."""
        return sum(
            weight * (length - end)
            for sink, (length, end, weight) in enumerate(zip(through, self._ends, self._weights, strict=True))
            if length > end or (critical >> sink & 1 and length > self._network.no_tail[0])
        )

    def _some(self, pairs: list[_Pair], tasks: Callable[[_Pair], int]) -> Iterator[_Pair]:
        """As many as there is time to estimate, given the tasks that each must go through."""
        self._rng.shuffle(pairs)
        left = tuning.ESTIMATED_TASKS
        for pair in pairs:
            yield pair
            if (left := left - tasks(pair)) < 0:
                return
