"""The search for a schedule: the task that can start first goes next, at the first time that it fits."""

import math
from bisect import bisect_left
from collections import defaultdict
from operator import attrgetter

from agentnet.protocols.engine.store import Literal, Store
from agentnet.protocols.engine.tables import lowest
from agentnet.protocols.engine.timetable import Task, Timetable


class Resources:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.timetables: list[Timetable] = []
        self.starts: dict[int, list[tuple[Timetable, Task, int]]] = defaultdict(list)  # each with its offset

    def next_variable(self, count: int) -> int | None:
        """An open variable, among the first `count`, of the most urgent task."""
        scores = self._store.scores
        tasks: list[Task] = []
        for timetable in self.timetables:
            timetable.profile()
            tasks += timetable.tasks
        self._store.meter.effort += len(tasks)
        for task in sorted(tasks, key=attrgetter("earliest", "latest")):
            for x in () if task.is_absent else task.scope:
                if scores[x] < math.inf and x < count:
                    return x
        return None

    def placement(self, x: int) -> Literal | None:
        """The first value of a time at which the tasks that start then fit their resources, if any."""
        values, mask = self._store.values[x], self._store.masks[x]
        place = lowest(mask)
        while True:
            time = values.items[place]
            fits = (table.first_fit(task, time + gap) - gap for table, task, gap in self.starts.get(x, ()))
            later = bisect_left(values.items, max(fits, default=time))
            if later == place:
                return x, 1 << place
            if not (rest := mask >> later):
                return None
            place = later if rest & 1 else later + lowest(rest)

    def first_start(self) -> int | None:
        """The earliest start on the large resources, if there are any."""
        large = [table for table in self.timetables if not table.moves_starts]
        for table in large:
            table.profile()
        return min((task.earliest for table in large for task in table.tasks), default=None)
