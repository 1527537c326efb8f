"""A party's whole part, planned again in the room that its neighbours leave."""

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
from agentnet.protocols.private.moves.member import drawn_within
from agentnet.protocols.private.moves.messages import Amount, Room, Runs, Spare
from agentnet.protocols.role import Seat

_PRICE_STEPS = 16  # a price is whole, so costs are scaled until the lowest is about this


def planned(seat: Seat, fixed: Mapping[str, Value], rooms: Sequence[Room], seed: int) -> Slices[Assignment]:
    """Values for its own variables, or none if it finds no plan."""
    part, runs = seat.part, defaultdict(list)
    for room in rooms:
        for name, allowed in room.domains.items():
            runs[name].append(allowed)
    domains = {name: _narrowed(part.variables[name].domain, each) for name, each in runs.items()}
    if not all(domains.values()):
        return {}
    spares = [spare for room in rooms for spare in room.spares]
    limits = filter(None, (scheduled(_schedule(spare)) for spare in spares))
    weight, rents = _rents(part, [spare for spare in spares if spare.capacity > 0], Random(seed))
    kind = seat.find_optimiser() or BuiltinOptimiser
    optimiser = kind(part.derive(constraints=[*part.constraints, *limits]), seed)
    domains |= {name: (value,) for name, value in fixed.items()}
    reply = yield from optimiser.ask(Query(domains, rents, weight, effort=tuning.TURN_EFFORT))
    return {name: reply.solution[name] for name in seat.own} if reply.solution else {}


def _rents(part: Problem, spares: Sequence[Spare], rng: Random) -> tuple[int, list[Cost]]:
    """The weight of its own costs, and what it pays for its use of resources that others need too."""
    starts = [start for spare in spares for start, *_ in spare.tasks if start.variable]
    least, most = total_span(part.costs, part.variables)
    if not starts or least == most:
        return 1, []
    horizon = max(len(part.variables[start.variable].domain) for start in starts)
    rate = min(most - least, 2**62) / horizon  # its cost for a unit of time
    # Of a whole resource, for a unit of time.
    rent = rate * drawn_within(tuning.RENT, rng)
    weight = max(round(_PRICE_STEPS * max(len(starts), *(spare.capacity for spare in spares)) / rate), 1)
    rents = [
        cost_of(("mul", round(weight * rent / spare.capacity), _use(Task(*map(_tree, amounts)))))
        for spare in spares
        for amounts in spare.tasks
    ]
    # Tasks also lean early or late, which leaves the room that it does not need in one piece.
    lean = weight * rate * drawn_within(tuning.LEAN, rng) * rng.choice((1, 1, -1)) / len(starts)
    rents += [cost_of(("mul", round(lean), _tree(start))) for start in starts if round(lean)]
    return weight, [cost for cost in rents if cost.scope]


def _use(task: Task) -> Tree:
    return ("mul", task.duration, task.demand, *[("ne", task.present, 0)] * (task.present != 1))


def _schedule(spare: Spare) -> Cumulative:
    own = (Task(*map(_tree, amounts)) for amounts in spare.tasks)
    return Cumulative((*own, *(Task(*taken) for taken in spare.taken)), spare.capacity)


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
