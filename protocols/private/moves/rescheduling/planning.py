"""A party's whole part, planned again within the limits that its neighbours report."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from random import Random

from agentnet.protocols.engine.builtin import BuiltinOptimiser
from agentnet.protocols.engine.solver import Assignment, Query
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.constraints import Domain, scheduled
from agentnet.protocols.model.costs import Cost, cost_of, total_span
from agentnet.protocols.model.expression import Tree, Value, joined
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.schedules import Cumulative, Task
from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.messages import Amount, Limits, Residual, Runs
from agentnet.protocols.private.moves.participant import drawn_within
from agentnet.protocols.role import Seat

_PRICE_STEPS = 16  # a price is whole, so costs are scaled until the lowest is about this


def planned(
    seat: Seat, fixed: Mapping[str, Value], all_limits: Sequence[Limits], seed: int
) -> Slices[Assignment]:
    """Values for its own variables, or none if it finds no plan."""
    part, runs = seat.part, defaultdict(list)
    for limits in all_limits:
        for name, allowed in limits.domains.items():
            runs[name].append(allowed)
    domains = {name: _narrowed(part.variables[name].domain, each) for name, each in runs.items()}
    if not all(domains.values()):
        return {}
    residuals = [residual for limits in all_limits for residual in limits.residuals]
    schedules = filter(None, (scheduled(_schedule(residual)) for residual in residuals))
    weight, charges = _charges(
        part, [residual for residual in residuals if residual.capacity > 0], Random(seed)
    )
    kind = seat.find_optimiser() or BuiltinOptimiser
    optimiser = kind(part.derive(constraints=[*part.constraints, *schedules]), seed)
    domains |= {name: (value,) for name, value in fixed.items()}
    reply = yield from optimiser.ask(Query(domains, charges, weight, effort=tuning.REPLAN_EFFORT))
    return {name: reply.solution[name] for name in seat.own} if reply.solution else {}


def _charges(part: Problem, residuals: Sequence[Residual], rng: Random) -> tuple[int, list[Cost]]:
    """The weight of its own costs, and a charge for using shared resources, to leave some to others."""
    starts = [start for residual in residuals for start, *_ in residual.tasks if start.variable]
    least, most = total_span(part.costs, part.variables)
    if not starts or least == most:
        return 1, []
    horizon = max(len(part.variables[start.variable].domain) for start in starts)
    rate = min(most - least, 2**62) / horizon  # its cost for a unit of time
    # Of a whole resource, for a unit of time.
    usage_price = rate * drawn_within(tuning.USAGE_PRICE, rng)
    weight = max(
        round(_PRICE_STEPS * max(len(starts), *(residual.capacity for residual in residuals)) / rate), 1
    )
    charges = [
        cost_of(("mul", round(weight * usage_price / residual.capacity), _use(Task(*map(_tree, amounts)))))
        for residual in residuals
        for amounts in residual.tasks
    ]
    # A bias towards early or late starts leaves the unused capacity in one piece.
    bias = weight * rate * drawn_within(tuning.START_BIAS, rng) * rng.choice((1, 1, -1)) / len(starts)
    charges += [cost_of(("mul", round(bias), _tree(start))) for start in starts if round(bias)]
    return weight, [cost for cost in charges if cost.scope]


def _use(task: Task) -> Tree:
    return ("mul", task.duration, task.demand, *[("ne", task.present, 0)] * (task.present != 1))


def _schedule(residual: Residual) -> Cumulative:
    own = (Task(*map(_tree, amounts)) for amounts in residual.tasks)
    return Cumulative((*own, *(Task(*taken) for taken in residual.taken)), residual.capacity)


def _tree(amount: Amount) -> Tree:
    number, name, table = amount
    if not name:
        return number
    if table:
        return joined(
            "add", [("mul", worth, ("eq", ("var", name), value)) for value, worth in table if worth]
        )
    return ("add", ("var", name), number) if number else ("var", name)


def _narrowed(domain: Domain, runs: Sequence[Runs]) -> Domain:
    """The values that are in a run of each."""
    if len(runs) == len(runs[0]) == 1:
        return domain[slice(*runs[0][0])]
    places = set.intersection(*({at for run in each for at in range(*run)} for each in runs))
    return tuple(domain[at] for at in sorted(places))
