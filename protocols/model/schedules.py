"""`no_overlap` and `cumulative`: relations on tasks, and the tests that define them.

Their trees are `("no_overlap", starts, durations)` and `("cumulative", starts, durations, demands,
capacity)`, where each plural is `("list", term, ...)`. A last list may say which tasks are present.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, combinations, pairwise
from typing import Any, NamedTuple, Self, TypeGuard

from agentnet.protocols.model.expression import (
    Evaluator,
    Tree,
    Value,
    evaluator,
    is_total,
    joined,
)
from agentnet.protocols.model.limits import MAX_TERMS, within

ARGUMENTS = {
    "no_overlap": ("starts", "durations"),
    "cumulative": ("starts", "durations", "demands", "capacity"),
}


class Task(NamedTuple):
    start: Tree
    duration: Tree
    demand: Tree = 1
    present: Tree = 1

    @property
    def end(self) -> Tree:
        return ("add", self.start, self.duration)

    @property
    def excuses(self) -> list[Tree]:
        """The test that it is absent, unless it never is."""
        return [] if self.present == 1 else [("not", self.present)]


@dataclass(frozen=True)
class Schedule:
    """Tasks on one resource. In a constraint, each of its terms has a value everywhere."""

    tasks: tuple[Task, ...]
    capacity: Tree = 1

    @property
    def tree(self) -> tuple[Any, ...]:
        starts, durations, demands, present = (("list", *[t[at] for t in self.tasks]) for at in range(4))
        last = [present] if any(task.excuses for task in self.tasks) else []
        if isinstance(self, NoOverlap):
            return ("no_overlap", starts, durations, *last)
        return ("cumulative", starts, durations, demands, self.capacity, *last)

    @property
    def terms(self) -> list[Tree]:
        return [self.capacity, *(term for task in self.tasks for term in task)]

    @property
    def is_regular(self) -> bool:
        """Whether it may be a constraint's relation. Otherwise only its tests say what it means."""
        amounts = (amount for task in self.tasks for amount in (task.duration, task.demand))
        negative = any(isinstance(amount, int) and amount < 0 for amount in amounts)
        return not negative and is_total(self.tree)

    @property
    def is_fixed(self) -> bool:
        """Whether every task is present, and has a number for its duration."""
        return all(isinstance(task.duration, int) and not task.excuses for task in self.tasks)

    def tests(self) -> Iterator[Tree]:
        """Expressions that all hold just where it does. Their size is the square of its own."""
        raise NotImplementedError

    def holds(self, values: Sequence[Value]) -> bool:
        raise NotImplementedError

    @cached_property
    def _evaluators(self) -> list[list[Evaluator]]:
        return [list(map(evaluator, task)) for task in self.tasks]

    def _placed(self, values: Sequence[Value]) -> list[tuple[int, int, int]]:
        """The start, end and demand of each task that is present, by time."""
        return sorted(
            (at := start(values), at + duration(values), demand(values))
            for start, duration, demand, present in self._evaluators
            if present(values)
        )

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), (self.tasks, self.capacity)  # closures cannot be copied


class NoOverlap(Schedule):
    """Of any two tasks that are present, one ends by the time that the other starts."""

    def tests(self) -> Iterator[Tree]:
        within(len(self.tasks) * (len(self.tasks) - 1) // 2, MAX_TERMS, "pairs of tasks")
        for a, b in combinations(self.tasks, 2):
            yield ("or", *a.excuses, *b.excuses, ("le", a.end, b.start), ("le", b.end, a.start))

    def holds(self, values: Sequence[Value]) -> bool:
        placed = self._placed(values)
        backwards = any(end < start for start, end, _ in placed)
        pairs = combinations(placed, 2) if backwards else pairwise(placed)
        return all(a[1] <= b[0] or b[1] <= a[0] for a, b in pairs)


class Cumulative(Schedule):
    """Whenever a task that is present starts, those under way demand no more than the capacity.

    With no task present, the capacity must not be negative.
    """

    def tests(self) -> Iterator[Tree]:
        tasks = self.tasks
        within(len(tasks) ** 2, MAX_TERMS, "pairs of tasks")
        heights = [t.demand if t.present == 1 else ("mul", t.demand, ("ne", t.present, 0)) for t in tasks]
        for task in tasks:
            now = task.start
            load = [
                ("mul", height, ("le", other.start, now), ("gt", other.end, now))
                for height, other in zip(heights, tasks, strict=True)
            ]
            yield joined("or", [*task.excuses, ("le", joined("add", load), self.capacity)])
        if all(task.excuses for task in tasks):
            yield joined("or", [*(task.present for task in tasks), ("le", 0, self.capacity)])

    def holds(self, values: Sequence[Value]) -> bool:
        placed = self._placed(values)
        changes = sorted(c for start, end, h in placed if start < end for c in ((start, h), (end, -h)))
        times, loads = [time for time, _ in changes], [0, *accumulate(change for _, change in changes)]
        peak = max((loads[bisect_right(times, start)] for start, _, _ in placed), default=0)
        return bool(peak <= evaluator(self.capacity)(values))


def is_schedule(tree: Tree) -> TypeGuard[tuple[Any, ...]]:
    return isinstance(tree, tuple) and tree[0] in ARGUMENTS


def schedule_of(tree: Any) -> Schedule:
    """The reverse of `Schedule.tree`. Raises ValueError for any other tree."""
    match tree:
        case ("no_overlap", ("list", *starts), ("list", *durations), *last):
            kind: type[Schedule] = NoOverlap
            demands, capacity = [1] * len(starts), 1
        case ("cumulative", ("list", *starts), ("list", *durations), ("list", *demands), capacity, *last):
            kind = Cumulative
        case _:
            raise ValueError("a schedule is neither no_overlap nor cumulative")
    match last or [("list", *[1] * len(starts))]:
        case [("list", *present)]:
            return kind(
                tuple(map(Task._make, zip(starts, durations, demands, present, strict=True))), capacity
            )
    raise ValueError("a schedule has too many arguments")
