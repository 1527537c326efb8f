"""`no_overlap` and `cumulative` as CP-SAT's own constraints on intervals."""

import math
from collections.abc import Sequence

from agentnet.protocols.model.schedules import Cumulative, Schedule
from agentnet.solvers.flattening.encoding import Encoding
from agentnet.solvers.flattening.expressions import expressions_of
from agentnet.solvers.flattening.model import EXACT, FALSE, MODEST, REACH, Linear, UntranslatableError, total


def add_schedule(model: Encoding, schedule: Schedule, scope: Sequence[str]) -> None:
    """Raises UntranslatableError, with nothing ruled out, where CP-SAT's meaning might differ."""
    expressions = expressions_of(model, ("add", *schedule.terms), scope)
    is_cumulative = isinstance(schedule, Cumulative)
    capacity = expressions.number(schedule.capacity, EXACT)

    def argument(linear: Linear) -> str:
        """It may hold one variable at most."""
        if model.magnitude(linear) > (MODEST if is_cumulative else REACH):
            raise UntranslatableError
        if sum(map(bool, linear)) > 1:
            linear = model.function("lin_max", [linear], *model.span(linear))
        return model.expression(linear)

    intervals, demands = [], []
    for task in schedule.tasks:
        start, size, demand = (expressions.number(term, EXACT) for term in task[:3])
        present = task.present
        if is_cumulative and model.span(size)[0] < 1:  # a task that takes no time demands nothing
            present = ("and", present, ("ge", task.duration, 1))
            size = expressions.number(("max", task.duration, 1), EXACT)
        if (literal := expressions.literal(present, EXACT)) == FALSE:
            continue
        if model.span(size)[0] < 0 or model.span(demand)[0] < 0:
            raise UntranslatableError
        parts = {"start": start, "size": size, "end": total([(1, start), (1, size)])}
        intervals.append(("".join(key + argument(linear) for key, linear in parts.items()), literal))
        demands.append(f"demands{argument(demand)}")
    limit, first = argument(capacity), len(model.constraints)
    for interval, literal in intervals:
        model.add(f"interval{{{interval}}}", literal)
    places = list(range(first, len(model.constraints)))
    if is_cumulative:
        model.add(f"cumulative{{capacity{limit} intervals:{places} {''.join(demands)}}}")
        model.add_within(capacity, [(0, math.inf)])  # also where no task needs any of it
    else:
        model.add(f"no_overlap{{intervals:{places}}}")
