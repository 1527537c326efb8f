"""CP-SAT's intervals and resources, in the shapes by which `agentnet.solvers.cpsat` knows them again."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

from agentnet.formats.models.cpsat.context import Context, any_of, total
from agentnet.formats.models.draft import between
from agentnet.protocols.model.expression import Tree, joined


class _Task(NamedTuple):
    start: Tree
    end: Tree
    presence: Sequence[int]  # literals


def interval(c: Context, given: Any) -> None:
    start, size, end = map(c.sum, (given.start, given.size, given.end))
    c.require_within(total((1, start), (1, size), (-1, end)), [0, 0])
    if size.constant < 0 or any(k < 0 or c.spans[x][0] < 0 for x, k in size.terms.items()):
        c.require(("ge", size.tree, 0))


def _tasks(c: Context, indices: Iterable[int]) -> list[_Task]:
    tasks = []
    for constraint in map(c.model.constraints.__getitem__, indices):
        start, size = c.sum(constraint.interval.start), c.sum(constraint.interval.size)
        # Only a start plus a size shows the solver how long the task is.
        tasks.append(_Task(start.tree, total((1, start), (1, size)).tree, constraint.enforcement_literal))
    return tasks


def no_overlap(c: Context, given: Any) -> None:
    _apart(c, [_tasks(c, given.intervals)])


def no_overlap_2d(c: Context, given: Any) -> None:
    _apart(c, [_tasks(c, given.x_intervals), _tasks(c, given.y_intervals)])


def _apart(c: Context, axes: list[list[_Task]]) -> None:
    """Of each two boxes, one is absent, or they lie apart on some axis."""
    c.afford_pairs(len(axes[0]))
    for one, other in combinations(zip(*axes, strict=True), 2):
        absent = c.excuses(dict.fromkeys(literal for task in one + other for literal in task.presence))
        orders = [("le", a.end, b.start) for p in zip(one, other, strict=True) for a, b in (p, p[::-1])]
        c.require(any_of([*absent, *orders]))


def cumulative(c: Context, given: Any) -> None:
    tasks, capacity = _tasks(c, given.intervals), c.sum(given.capacity).tree
    c.afford_pairs(2 * len(tasks))
    heights = [
        joined("mul", [c.sum(demand).tree, *map(c.literal, task.presence)])
        for demand, task in zip(given.demands, tasks, strict=True)
    ]
    # The load rises only when a task starts.
    for now in dict.fromkeys(task.start for task in tasks):
        pairs = zip(heights, tasks, strict=True)
        load = [("mul", height, ("le", task.start, now), ("lt", now, task.end)) for height, task in pairs]
        c.require(("le", ("add", *load), capacity))
    if not tasks:
        c.require(("ge", capacity, 0))


def reservoir(c: Context, given: Any) -> None:
    times = [c.sum(time).tree for time in given.time_exprs]
    c.afford_pairs(2 * len(times))
    changes = [c.sum(change).tree for change in given.level_changes]
    for at, literal in enumerate(given.active_literals):
        changes[at] = ("mul", changes[at], c.literal(literal))
    for now in dict.fromkeys(times):
        level = [("mul", change, ("le", time, now)) for change, time in zip(changes, times, strict=True)]
        c.require(*between(joined("add", level), given.min_level, given.max_level))
