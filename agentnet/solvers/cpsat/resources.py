"""Tasks that share a resource, recognised from the limits on its load when each of them starts.

That is how a cumulative constraint is written out. CP-SAT's own is far stronger than those sums.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Generator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from agentnet.protocols.model.expression import Tree, numbered, substitute
from agentnet.protocols.model.problem import Constraint
from agentnet.protocols.model.relations import Formula
from agentnet.solvers.cpsat.encoding import Encoding
from agentnet.solvers.cpsat.expressions import expressions_of
from agentnet.solvers.cpsat.model import EXACT, MODEST, Linear, UntranslatableError, total


class _Task(NamedTuple):
    start: Tree
    length: Tree
    demand: Tree


class _Resource(NamedTuple):
    """Its trees name their variables, so that it is the same in each constraint."""

    tasks: tuple[_Task, ...]
    capacity: Tree


def add_resources(
    model: Encoding, constraints: Sequence[Constraint]
) -> Generator[None, None, list[Constraint]]:
    """Post the resources whose load is limited at every start. Returns the other constraints."""
    limits: dict[_Resource, dict[int, Tree]] = defaultdict(dict)  # the moments, by constraint
    for at, (scope, relation, _, _) in enumerate(constraints):
        if isinstance(relation, Formula) and (found := _limit(relation.tree, scope)):
            limits[found[0]][at] = found[1]
            yield from itertools.repeat(None, len(scope))
    posted: set[int] = set()
    for resource, moments in limits.items():
        if {task.start for task in resource.tasks} == set(moments.values()):
            with suppress(UntranslatableError):
                _post(model, resource)
                posted.update(moments)
            yield from itertools.repeat(None, len(resource.tasks))
    return [constraint for at, constraint in enumerate(constraints) if at not in posted]


def _limit(tree: Tree, scope: Sequence[str]) -> tuple[_Resource, Tree] | None:
    """The resource and the moment, if the tree limits the demands of the tasks that run at one moment."""
    match tree:
        case ("le" | "lt", ("add", ("mul", _, ("le", _, _), _), *_), _):
            named: Any = substitute(tree, lambda position: ("var", scope[position]))
        case _:
            return None
    operator, (_, *terms), capacity = named
    tasks, now = [], terms[0][2][2]
    for term in terms:
        match term:
            case ("mul", demand, ("le", start, moment), ("lt", before, end) | ("gt", end, before)):
                tasks.append(_Task(start, ("sub", end, start), demand))
                if moment == before == now:
                    continue
        return None
    return _Resource(tuple(tasks), capacity if operator == "le" else ("sub", capacity, 1)), now


def _post(model: Encoding, resource: _Resource) -> None:
    """Raises UntranslatableError, with nothing ruled out, if the sums might mean something else."""
    whole: Any
    scope, whole = numbered(("add", resource.capacity, *itertools.chain(*resource.tasks)))
    expressions = expressions_of(model, whole, scope)
    capacity, *sums = [expressions.number(tree, EXACT) for tree in whole[1:]]
    if max(map(model.magnitude, (capacity, *sums))) > MODEST:
        raise UntranslatableError
    intervals, demands = [], []
    for start, length, demand in zip(*[iter(sums)] * len(_Task._fields), strict=True):
        if not length:
            continue
        if model.span(length)[0] < 1 or model.span(demand)[0] < 0:
            raise UntranslatableError
        parts = {"start": start, "size": length, "end": total([(1, start), (1, length)])}
        intervals.append("".join(key + _affine(model, linear) for key, linear in parts.items()))
        demands.append(f"demands{_affine(model, demand)}")
    limit, first = _affine(model, capacity), len(model.constraints)
    for interval in intervals:
        model.add(f"interval{{{interval}}}")
    places = list(range(first, len(model.constraints)))
    model.add(f"cumulative{{capacity{limit} intervals:{places} {''.join(demands)}}}")
    model.add_within(capacity, [(0, math.inf)])  # also where no task needs any of it


def _affine(model: Encoding, linear: Linear) -> str:
    """A sum as an argument that may hold one variable at most."""
    if sum(map(bool, linear)) > 1:
        linear = model.function("lin_max", [linear], *model.span(linear))
    return model.expression(linear)
