"""CP-SAT's intervals and resources."""

from collections.abc import Iterable
from itertools import combinations
from typing import Any

from agentnet.formats.models.cpsat.context import Context, any_of, negation, total
from agentnet.formats.models.draft import between
from agentnet.protocols.model.constraints import scheduled
from agentnet.protocols.model.expression import joined
from agentnet.protocols.model.schedules import Cumulative, NoOverlap, Schedule, Task


def interval(c: Context, given: Any) -> None:
    start, size, end = map(c.sum, (given.start, given.size, given.end))
    c.require_within(total((1, start), (1, size), (-1, end)), [0, 0])
    if size.constant < 0 or any(k < 0 or c.spans[x][0] < 0 for x, k in size.terms.items()):
        c.require(("ge", size.tree, 0))


def _tasks(c: Context, indices: Iterable[int]) -> list[Task]:
    tasks = []
    for constraint in map(c.model.constraints.__getitem__, indices):
        start, size = c.sum(constraint.interval.start), c.sum(constraint.interval.size)
        present = joined("and", list(map(c.literal, constraint.enforcement_literal)))
        tasks.append(Task(start.tree, size.tree, 1, present))
    return tasks


def _require(c: Context, schedule: Schedule) -> None:
    constraint = None if c.enforcement else scheduled(schedule)
    # Only an expression can be enforced, or have a wide variable's digits put into it.
    if constraint and c.wide.keys().isdisjoint(constraint.scope):
        c.draft.add(constraint.scope, constraint.relation)
    else:
        c.afford_pairs(len(schedule.tasks) * (1 + isinstance(schedule, Cumulative)))
        c.require(*schedule.tests())


def no_overlap(c: Context, given: Any) -> None:
    _require(c, NoOverlap(tuple(_tasks(c, given.intervals))))


def no_overlap_2d(c: Context, given: Any) -> None:
    """Of each two boxes, one is absent, or they lie apart on some axis."""
    boxes = list(zip(_tasks(c, given.x_intervals), _tasks(c, given.y_intervals), strict=True))
    c.afford_pairs(len(boxes))
    for one, other in combinations(boxes, 2):
        absent = dict.fromkeys(negation(task.present) for task in one + other)
        orders = [("le", a.end, b.start) for p in zip(one, other, strict=True) for a, b in (p, p[::-1])]
        c.require(any_of([*absent, *orders]))


def cumulative(c: Context, given: Any) -> None:
    pairs = zip(_tasks(c, given.intervals), given.demands, strict=True)
    tasks = tuple(task._replace(demand=c.sum(demand).tree) for task, demand in pairs)
    _require(c, Cumulative(tasks, c.sum(given.capacity).tree))


def reservoir(c: Context, given: Any) -> None:
    times = [c.sum(time).tree for time in given.time_exprs]
    c.afford_pairs(2 * len(times))
    changes = [c.sum(change).tree for change in given.level_changes]
    for at, literal in enumerate(given.active_literals):
        changes[at] = ("mul", changes[at], c.literal(literal))
    for now in dict.fromkeys(times):
        level = [("mul", change, ("le", time, now)) for change, time in zip(changes, times, strict=True)]
        c.require(*between(joined("add", level), given.min_level, given.max_level))
