"""Tasks that share a machine, and have an ordering for each pair.

Overload checking and edge finding (Carlier and Pinson, "An Algorithm for Solving the Job-Shop Problem")
settle orderings, and a task starts only when all that precede it can have been done. Each rule is written
for start times, and runs again with time reversed.
"""

from collections.abc import Iterable, Sequence

from agentnet.protocols.engine.precedences import Pairs
from agentnet.protocols.engine.store import FALSE, Literal, Propagator, Store


def post_machine(store: Store, starts: Iterable[int], pairs: Pairs) -> None:
    """For those of the starts that all have orderings, with positive gaps."""
    tasks: list[int] = []
    for x in starts:
        if pairs[x] and all(y in pairs[x] and min(pairs[x][y][1], pairs[y][x][1]) > 0 for y in tasks):
            tasks.append(x)
    if len(tasks) > 2:
        _Machine(store, tasks, pairs)


class _Machine(Propagator):
    def __init__(self, store: Store, tasks: list[int], pairs: Pairs) -> None:
        self._store, self._tasks = store, tasks
        self._lengths = [min(pairs[x][y][1] for y in tasks if y != x) for x in tasks]
        self._origins = [store.values[x].items.start for x in tasks]
        never = (store.always, FALSE)
        before = [[pairs[x][y][0] if x != y else never for x in tasks] for y in tasks]
        # For each direction of time and each task: the literals that put the others ahead of it.
        self._ahead = before, [list(column) for column in zip(*before, strict=True)]
        store.subscribe(self, [*tasks, *(flag for row in before for flag, _ in row)])

    def run(self) -> None:
        store, lengths = self._store, self._lengths
        masks = [store.masks[x] for x in self._tasks]
        store.checks += len(masks)
        store.meter.effort += 2 * len(masks) ** 2
        starts = [at + (m & -m).bit_length() - 1 for at, m in zip(self._origins, masks, strict=True)]
        ends = [at + m.bit_length() - 1 + n for at, m, n in zip(self._origins, masks, lengths, strict=True)]
        for backward in False, True:
            latest_first = sorted(range(len(masks)), key=starts.__getitem__, reverse=True)
            self._find_edges(starts, ends, latest_first, backward)
            self._wait_for_predecessors(starts, latest_first, backward)
            starts, ends = [-end for end in ends], [-start for start in starts]

    def _earlier(self, task: int, time: int, backward: bool) -> Literal:
        """The literal that a task starts before a time."""
        origin, size = self._origins[task], self._store.values[self._tasks[task]].size
        if backward:
            return self._tasks[task], -1 << min(max(1 - time - self._lengths[task] - origin, 0), size)
        return self._tasks[task], (1 << min(max(time - origin, 0), size)) - 1

    def _window(self, tasks: Sequence[int], start: int, end: int, backward: bool) -> list[Literal]:
        """The reason that these tasks lie within a window."""
        return [
            literal
            for task in tasks
            for literal in (self._earlier(task, start, backward), self._earlier(task, -end, not backward))
        ]

    def _find_edges(self, starts: list[int], ends: list[int], order: list[int], backward: bool) -> None:
        store, lengths, ahead = self._store, self._lengths, self._ahead[backward]
        masks, total = store.masks, sum(lengths)
        for end in set(ends):
            inside: list[int] = []
            outside: list[int] = []  # those that start within the window, and may end after it
            work = longest = 0
            for task in order:
                start = starts[task]
                if start >= end:
                    continue
                if end - start >= total:
                    break
                if ends[task] <= end:
                    inside.append(task)
                    work += lengths[task]
                    if start + work > end:
                        raise store.conflict(self._window(inside, end - work + 1, end, backward))
                else:
                    outside.append(task)
                    if lengths[task] > longest:
                        longest = lengths[task]
                if inside and start + work + longest > end:
                    for last in [last for last in outside if start + work + lengths[last] > end]:
                        row = ahead[last]
                        if due := [row[other] for other in inside if masks[row[other][0]] != row[other][1]]:
                            opening = end - work - lengths[last] + 1
                            reason = self._window(inside, opening, end, backward)
                            reason.append(self._earlier(last, opening, backward))
                            for flag, on in due:
                                store.restrict(flag, on, reason)

    def _wait_for_predecessors(self, starts: list[int], order: list[int], backward: bool) -> None:
        store, lengths = self._store, self._lengths
        masks = store.masks
        for task, row in enumerate(self._ahead[backward]):
            ready, work, opening = starts[task], 0, None
            for other in order:
                flag, on = row[other]
                if masks[flag] == on:
                    work += lengths[other]
                    if starts[other] + work > ready:
                        opening = starts[other]
                        ready = opening + work
            if opening is not None:
                first = [o for o in order if starts[o] >= opening and masks[row[o][0]] == row[o][1]]
                reason = [self._earlier(other, opening, backward) for other in first]
                reason += [(row[other][0], row[other][1] ^ 3) for other in first]
                x, too_early = self._earlier(task, ready, backward)
                store.restrict(x, ~too_early, reason)
