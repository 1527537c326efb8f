"""Time-tabling: what tasks are sure to use of a resource, and where that leaves room for the others.

A task that is present surely runs from its latest start to its earliest end. Those parts add up to a
*profile*. A reason names only the tasks that fill one window of it, and the weakest bounds that keep them
there. Durations and demands count with their least values, and no demand is negative.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, compress
from operator import is_not
from typing import NamedTuple

from agentnet.protocols.engine.quantities import Quantity
from agentnet.protocols.engine.store import Literal, Propagator, Store


class Task:
    """Its bounds are those of the last `refresh`. Older bounds are weaker, so reasons may rest on them."""

    def __init__(self, start: Quantity, duration: Quantity, demand: Quantity, present: Quantity) -> None:
        self.start, self.duration, self.demand, self.present = start, duration, demand, present
        # In the order to decide them.
        self.scope = [*present.scope, *duration.scope, *demand.scope, *start.scope]
        self.refresh()

    def refresh(self) -> None:
        self.earliest, self.latest = self.start.least(), self.start.most()
        self.length, self.height = self.duration.least(), self.demand.least()
        self.is_present, self.is_absent = self.present.least() > 0, self.present.most() < 1

    def fills(self, time: int) -> bool:
        return self.is_present and self.latest <= time < self.earliest + self.length

    def why_so_large(self) -> list[Literal]:
        return self.duration.why_at_least(self.length) + self.demand.why_at_least(self.height)

    def why_within(self, earliest: int, latest: int) -> list[Literal]:
        """The reason that it is present, as large as it is, and starts between these times."""
        starts = self.start.why_at_least(earliest) + self.start.why_at_most(latest)
        return self.present.why_at_least(1) + self.why_so_large() + starts


class _Profile(NamedTuple):
    times: list[int]
    loads: list[int]  # from each time to the next; the last is 0
    tasks: list[Task]  # that have a part in it


class Timetable(Propagator):
    """With `moves_starts` off it only finds overloads, and the search asks it where a task fits."""

    def __init__(self, store: Store, tasks: Sequence[Task], capacity: Quantity, moves_starts: bool) -> None:
        self._store, self.tasks, self._capacity, self.moves_starts = store, tasks, capacity, moves_starts
        self._users: dict[int, list[Task]] = defaultdict(list)
        for task in tasks:
            for x in task.scope:
                self._users[x].append(task)
        self._seen = [0] * len(self._users)  # their masks when the profile was made
        self._profile = _Profile([], [], []) if self._users else self._new_profile()
        store.subscribe(self, [*capacity.scope, *self._users])
        store.schedule(self)

    def run(self) -> None:
        profile, capacity = self.profile(), self._capacity
        self._store.checks += len(self.tasks)
        peak = max(profile.loads, default=0)
        if peak > capacity.least():
            time = profile.times[profile.loads.index(peak)] if peak else 0
            needed = min(peak, capacity.most() + 1)
            capacity.raise_to(needed, self._why_filled(time, time + 1, needed))
        limit = capacity.most()
        self._check_energy(limit)
        for task in self.tasks:
            may_change = self.moves_starts or not task.is_present or task.height > limit
            if may_change and task.length > 0 and not task.is_absent:
                self._fit(task, profile, limit)

    def profile(self) -> _Profile:
        """Bring it, and the tasks' bounds, up to date."""
        masks = list(map(self._store.masks.__getitem__, self._users))
        # By identity, as a wide mask is slow to compare.
        if changed := list(compress(self._users.values(), map(is_not, masks, self._seen))):
            for task in chain.from_iterable(changed):
                task.refresh()
            self._seen, self._profile = masks, self._new_profile()
        return self._profile

    def _new_profile(self) -> _Profile:
        self._store.meter.effort += 2 * len(self.tasks)
        sure = [t for t in self.tasks if t.latest < t.earliest + t.length and t.is_present and t.height]
        changes: dict[int, int] = defaultdict(int)
        for task in sure:
            changes[task.latest] += task.height
            changes[task.earliest + task.length] -= task.height
        times = sorted(changes)
        return _Profile(times, list(accumulate(map(changes.__getitem__, times))), sure)

    def first_fit(self, task: Task, time: int) -> int:
        """The first start from this time on at which the profile leaves room for the task."""
        room = self._capacity.most() - task.height
        return max((end for _, end in self._obstacles(task, self.profile(), room, time)), default=time)

    def _obstacles(self, task: Task, profile: _Profile, room: int, start: int) -> Iterator[tuple[int, int]]:
        """The full windows that the task meets in turn, as it moves from this start to the end of each."""
        times, loads, _ = profile
        for at in range(max(bisect_right(times, start) - 1, 0), len(times) - 1 if task.length > 0 else 0):
            if times[at] >= start + task.length:
                break
            if loads[at] > room and not task.fills(times[at]):
                yield min(times[at + 1], start + task.length) - 1, times[at + 1]
                start = times[at + 1]

    def _fit(self, task: Task, profile: _Profile, limit: int) -> None:
        room = limit - task.height

        def why_full(start: int, end: int) -> list[Literal]:
            others = self._why_filled(start, end, room + 1, task)
            return others + self._capacity.why_at_most(limit) + task.why_so_large()

        if room < 0:
            task.present.lower_to(0, why_full(0, 0))
        elif not task.is_present:
            windows = list(self._obstacles(task, profile, room, task.earliest))
            if windows and windows[-1][1] > task.latest:
                reason = task.start.why_at_least(task.earliest) + task.start.why_at_most(task.latest)
                task.present.lower_to(0, reason + [why for window in windows for why in why_full(*window)])
        elif task.earliest < task.latest and self.moves_starts:
            present, (times, loads, _) = task.present.why_at_least(1), profile
            for start, end in self._obstacles(task, profile, room, task.earliest):
                if task.start.least() <= start - task.length:
                    break  # an expression's bound need not have followed the last move
                reaches = task.start.why_at_least(start + 1 - task.length)
                task.start.raise_to(end, why_full(start, end) + present + reaches)
            latest = task.latest
            for at in reversed(range(min(bisect_left(times, latest + task.length), len(times) - 1))):
                if times[at + 1] <= latest:
                    break
                if loads[at] > room and not task.fills(times[at]):
                    if task.start.most() > (last := max(times[at], latest)):
                        break
                    latest = times[at] - task.length
                    reason = why_full(times[at], last + 1) + present + task.start.why_at_most(last)
                    task.start.lower_to(latest, reason)

    def _why_filled(self, start: int, end: int, load: int, besides: Task | None = None) -> list[Literal]:
        """The reason that tasks use so much throughout a window, which lies in one step of the profile."""
        reason: list[Literal] = []
        self._store.meter.effort += 10 + len(self.tasks) // 4
        for task in self._profile.tasks:
            if load <= 0:
                break
            if task.fills(start) and task is not besides:
                reason += task.why_within(end - task.length, start)
                load -= task.height
        return reason

    def _check_energy(self, limit: int) -> None:
        """All the work must fit between the first start and the last end. Search is slow to prove that."""
        tasks = [task for task in self.tasks if task.is_present and task.length > 0 and task.height]
        start = min((task.earliest for task in tasks), default=0)
        end = max((task.latest + task.length for task in tasks), default=0)
        if sum(task.length * task.height for task in tasks) > limit * (end - start):
            reason = [why for task in tasks for why in task.why_within(start, end - task.length)]
            raise self._store.conflict(reason + self._capacity.why_at_most(limit))


class Instants(Propagator):
    """On a machine, a task that takes no time has no part in the profile, yet may not lie inside another."""

    def __init__(self, store: Store, timetable: Timetable) -> None:
        self._store, self._timetable = store, timetable
        store.subscribe(self, [x for task in timetable.tasks for x in task.scope])
        store.schedule(self)

    def run(self) -> None:
        store = self._store
        self._timetable.profile()
        present = [task for task in self._timetable.tasks if task.is_present]
        for a in [task for task in present if task.length <= 0]:
            store.meter.effort += len(present)
            for b in present:
                if a.earliest + a.length > b.latest and b.earliest + b.length > a.latest:
                    last = b.earliest + b.length - 1
                    reason = a.why_within(b.latest + 1 - a.length, last) + b.why_within(b.earliest, b.latest)
                    raise store.conflict(reason)
