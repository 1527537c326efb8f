"""The canonical form: a central component with copies of the shared variables, and a part for each agent.

The centre is given every constraint that has no owner and names shared variables only. That takes in all
the unowned constraints between parts. An owned constraint stays with its owner, who answers for it.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from agentnet.protocols.components.common import stakeholders
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Constraint, Problem
from agentnet.protocols.model.relations import (
    AllDifferent,
    AllEqual,
    Automaton,
    Circuit,
    Formula,
    Relation,
    Row,
    Table,
)
from agentnet.protocols.model.schedules import Schedule, is_schedule, schedule_of
from agentnet.protocols.role import RoleId, Seat


class Body(NamedTuple):
    """A relation in a message. With no other field set, it is all-different or all-equal."""

    table: tuple[tuple[Row, ...], bool] | None = None
    formula: tuple[Any] | None = None  # or a schedule's tree
    automaton: tuple[tuple[int, ...], tuple[tuple[int, Value, int], ...], tuple[int, ...]] | None = None
    different: bool = False
    circuit: int | None = None


class Component(NamedTuple):
    """What a seat adds to the centre."""

    known: tuple[str, ...]  # the shared variables that it knows
    stakes: tuple[str, ...]  # those whose values it must agree to
    ranges: dict[str, tuple[int, int]]
    values: dict[str, tuple[Value, ...]]
    bodies: tuple[Body, ...]
    constraints: tuple[tuple[tuple[str, ...], int], ...]


def centre_of(seat: Seat) -> RoleId:
    """The centre is the first seat's second role, so that the registry learns nothing."""
    return seat.count


def is_central(seat: Seat, constraint: Constraint) -> bool:
    return not seat.private and not constraint.owner and all(name in seat.shared for name in constraint.scope)


def stakes_of(seat: Seat) -> tuple[str, ...]:
    return tuple(name for name in seat.shared if seat.index in stakeholders(seat, name))


def component_of(seat: Seat, *, domains: bool) -> Component:
    own = {name: seat.part.variables[name].domain for name in seat.own if domains and name in seat.shared}
    # Several seats hold each central constraint. The owner of its first variable sends it.
    central = [
        c for c in seat.part.constraints if is_central(seat, c) and seat.owners[c.scope[0]] == seat.index
    ]
    numbers = {relation: number for number, relation in enumerate(dict.fromkeys(c.relation for c in central))}
    return Component(
        tuple(seat.shared),
        stakes_of(seat),
        {name: (domain.start, domain.stop) for name, domain in own.items() if isinstance(domain, range)},
        {name: domain for name, domain in own.items() if isinstance(domain, tuple)},
        tuple(map(_body, numbers)),
        tuple((c.scope, numbers[c.relation]) for c in central),
    )


def central_problem(components: Iterable[Component]) -> Problem:
    problem = Problem()
    for component in components:
        for name, ends in component.ranges.items():
            problem.add_variable(name, range(*ends))
        for name, values in component.values.items():
            problem.add_variable(name, values)
        relations = list(map(_relation, component.bodies))
        problem.constraints += [Constraint(scope, relations[at]) for scope, at in component.constraints]
    return problem


def _body(relation: Relation) -> Body:
    match relation:
        case Table():
            return Body(table=(relation.rows, relation.allowed))
        case Formula() | Schedule():
            return Body(formula=(relation.tree,))
        case Automaton():
            return Body(automaton=(relation.word, relation.transitions, relation.finals))
        case Circuit():
            return Body(circuit=relation.first)
    return Body(different=isinstance(relation, AllDifferent))


def _relation(body: Body) -> Relation:
    if body.table:
        return Table(*body.table)
    if body.formula:
        return schedule_of(tree) if is_schedule(tree := body.formula[0]) else Formula(tree)
    if body.automaton:
        return Automaton(*body.automaton)
    if body.circuit is not None:
        return Circuit(body.circuit)
    return AllDifferent() if body.different else AllEqual()
