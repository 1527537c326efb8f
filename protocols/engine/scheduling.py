"""The search for a schedule: the task that can start first goes next, at the first time that it fits."""

from collections import defaultdict

from agentnet.protocols.engine.store import Literal, Store
from agentnet.protocols.engine.timetable import Task, Timetable


class Resources:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.timetables: list[Timetable] = []
        self.starts: dict[int, list[tuple[Timetable, Task, int]]] = defaultdict(list)  # each with its offset

    def next_variable(self, count: int) -> int | None:
        """An open variable, among the first `count`, of the most urgent task."""
        store, best, choice = self._store, None, None
        for timetable in self.timetables:
            store.meter.effort += len(timetable.tasks)
            for task in timetable.tasks:
                task.refresh(store.masks)
                key = task.earliest, task.latest
                if not task.is_absent and (best is None or key < best):
                    for x in task.scope:
                        if x < count and store.scores[x] != float("inf"):
                            best, choice = key, x
                            break
        return choice

    def placement(self, x: int) -> Literal | None:
        """The first value of a start at which its tasks fit all their resources, if there is one."""
        values, mask = self._store.values[x], self._store.masks[x]
        while x in self.starts and mask:
            value = values.last(bit := mask & -mask)
            fit = max(
                timetable.first_fit(task, value + offset) - offset
                for timetable, task, offset in self.starts[x]
            )
            if fit == value:
                return x, bit
            mask &= values.between(fit, values.items[-1])
        return None
