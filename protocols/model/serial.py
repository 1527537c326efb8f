"""The one way to write a problem down as plain data, and to read it back.

The wire packs this form as it is. Files and traces spell it out for people. Each distinct domain, row,
relation and label is written once, and referred to by its position.
"""

import math
from collections import defaultdict
from itertools import count, repeat
from typing import Any, Literal, NamedTuple, TypeAlias

from agentnet.protocols.model.costs import Cost, CostTable, Objective
from agentnet.protocols.model.expression import OPERATORS, Value, subtrees
from agentnet.protocols.model.label import Label, as_label
from agentnet.protocols.model.problem import Constraint, Domain, Problem, Variable
from agentnet.protocols.model.reals import Linear, LinearCost, Real
from agentnet.protocols.model.relations import (
    AllDifferent,
    AllEqual,
    Automaton,
    Circuit,
    Formula,
    Pairwise,
    Row,
    Table,
)
from agentnet.protocols.model.schedules import Schedule, schedule_of

DomainForm: TypeAlias = (
    tuple[Literal["range"], int, int]
    | tuple[Literal["values"], tuple[Value, ...]]
    | tuple[Literal["real"], float | None, float | None, bool]  # None is no limit; and whether it is whole
)
Use: TypeAlias = tuple[tuple[str, ...], int, str | None]  # a scope, a relation's position and an owner

# The type of each kind of relation's body. A formula's or a schedule's is a tree, which `restored` checks.
BODIES: dict[str, Any] = {
    "table": tuple[bool, tuple[int, ...]],  # whether the rows are allowed, and their positions
    "cost-table": tuple[int, tuple[int, ...], tuple[int, ...]],  # the default, rows' positions, their costs
    "automaton": tuple[tuple[int, ...], tuple[tuple[int, Value, int], ...], tuple[int, ...]],
    "circuit": int,
    "linear": tuple[tuple[float, ...], float | None, float | None],
    "linear-cost": tuple[tuple[float, ...], float, int],  # the coefficients, the constant, the decimals
    "pairwise": tuple[tuple[tuple[str, Any], ...], bytes],  # its relations, written as all others are
}


class Serial(NamedTuple):
    """A problem as plain data. A new field goes last and has a default, so that older data still reads."""

    agents: tuple[str, ...]
    domains: tuple[DomainForm, ...]
    variables: tuple[tuple[str, int, str | None], ...]  # a name, a domain's position and an owner
    rows: tuple[Row, ...]
    relations: tuple[tuple[str, Any], ...]  # a kind and a body; cost functions are here too
    constraints: tuple[Use, ...]
    costs: tuple[Use, ...] = ()
    files: tuple[str, ...] = ()
    labels: tuple[tuple[str, str, int, int, int], ...] = ()  # text, name, a file's position, line, number
    labelled: tuple[int, ...] = ()  # a label's position for each constraint, and then for each cost
    shares: tuple[tuple[str, tuple[tuple[str, tuple[str, ...]], ...]], ...] = ()
    objective: tuple[bool, int] = (False, 0)
    units: tuple[tuple[str, str], ...] = ()


def serialised(problem: Problem) -> Serial:
    """The problem as plain data."""
    domains, rows, relations, files, labels = (defaultdict[Any, int](count().__next__) for _ in range(5))
    variables = tuple([(name, domains[domain], owner) for name, domain, owner in problem.variables.values()])
    constraints = tuple([(c.scope, relations[c.relation], c.owner) for c in problem.constraints])
    costs = tuple([(c.scope, relations[c.function], c.owner) for c in problem.costs])
    bodies = tuple([_written(relation, rows) for relation in relations])
    labelled, last, position = [], None, 0
    for _, _, _, text in (*problem.constraints, *problem.costs):
        if text is not last:
            last, label = text, as_label(text)
            position = labels[str(label), label.name, files[label.file], label.line, label.number]
        labelled.append(position)
    return Serial(
        agents=tuple(problem.agents),
        domains=tuple(map(form_of, domains)),
        variables=variables,
        rows=tuple(rows),
        relations=bodies,
        constraints=constraints,
        costs=costs,
        files=tuple(files),
        labels=tuple(labels),
        labelled=tuple(labelled),
        shares=tuple((agent, tuple(share.items())) for agent, share in problem.shares.items()),
        objective=(problem.objective.maximise, problem.objective.decimals),
        units=tuple(problem.units.items()),
    )


def restored(serial: Serial) -> Problem:
    """The problem that was serialised. Raises LookupError or ValueError if the data does not fit together."""
    domains = list(map(domain_of, serial.domains))
    relations = [_read(kind, body, serial.rows) for kind, body in serial.relations]
    if any(
        isinstance(relations[at], CostTable | LinearCost) for at in {use[1] for use in serial.constraints}
    ):
        raise ValueError("a constraint has a table of costs")
    if not all(isinstance(relations[at], Formula | CostTable | LinearCost) for _, at, _ in serial.costs):
        raise ValueError("a cost has no cost function")
    labels = [Label(text, name, serial.files[at], *place) for text, name, at, *place in serial.labels]
    uses = (*serial.constraints, *serial.costs)
    labelled = [labels[at] for at in serial.labelled] or [Label(number=at + 1) for at in range(len(uses))]
    entries = [(s, relations[at], owner, label) for (s, at, owner), label in zip(uses, labelled, strict=True)]
    return Problem(
        variables={name: Variable(name, domains[at], owner) for name, at, owner in serial.variables},
        # Faster than `_make`, which counts the fields.
        constraints=list(map(tuple.__new__, repeat(Constraint), entries[: len(serial.constraints)])),
        agents=list(serial.agents),
        costs=list(map(Cost._make, entries[len(serial.constraints) :])),
        shares={agent: dict(share) for agent, share in serial.shares},
        objective=Objective(*serial.objective),
        units=dict(serial.units),
    )


def domain_of(form: DomainForm) -> Domain:
    """The domain that one of `Serial.domains` stands for."""
    if form[0] == "real":
        return Real(*form[1:])
    return range(form[1], form[2]) if form[0] == "range" else form[1]


def form_of(domain: Domain) -> DomainForm:
    """The reverse of `domain_of`."""
    if isinstance(domain, Real):
        return "real", _end(domain.low, -math.inf), _end(domain.high, math.inf), domain.whole
    return ("range", domain.start, domain.stop) if isinstance(domain, range) else ("values", domain)


def _end(limit: float, none: float) -> float | None:
    """JSON has no infinity."""
    return None if limit == none else float(limit)


def _written(relation: object, rows: defaultdict[Any, int]) -> tuple[str, Any]:
    match relation:
        case Formula():
            return "formula", relation.tree
        case Schedule():
            return "schedule", relation.tree
        case Table():
            return "table", (relation.allowed, tuple(map(rows.__getitem__, relation.rows)))
        case CostTable():
            listed = tuple([rows[row] for row, _ in relation.rows])
            return "cost-table", (relation.default, listed, tuple([cost for _, cost in relation.rows]))
        case Automaton():
            return "automaton", (relation.word, relation.transitions, relation.finals)
        case Circuit():
            return "circuit", relation.first
        case Linear(coefficients, low, high):
            return "linear", (coefficients, _end(low, -math.inf), _end(high, math.inf))
        case LinearCost(coefficients, constant, decimals):
            return "linear-cost", (coefficients, constant, decimals)
        case Pairwise():
            return "pairwise", (tuple([_written(each, rows) for each in relation.relations]), relation.uses)
    return "all-different" if isinstance(relation, AllDifferent) else "all-equal", None


def _read(kind: str, body: Any, rows: tuple[Row, ...]) -> Any:
    match kind:
        case "formula":
            if not all(map(_is_node, subtrees(body))):
                raise ValueError("a formula is not an expression")
            return Formula(body)
        case "schedule":
            schedule = schedule_of(body)
            if not all(_is_node(node) for term in schedule.terms for node in subtrees(term)):
                raise ValueError("a term of a schedule is not an expression")
            if not schedule.is_regular:
                raise ValueError("a schedule has a negative amount, or a term that may have no value")
            return schedule
        case "table":
            return Table(tuple([rows[at] for at in body[1]]), body[0])
        case "cost-table":
            return CostTable(tuple(zip(map(rows.__getitem__, body[1]), body[2], strict=True)), body[0])
        case "automaton":
            return Automaton(*body)
        case "circuit":
            return Circuit(body)
        case "linear":
            ends = Real(*body[1:])
            return Linear(body[0], ends.low, ends.high)
        case "linear-cost":
            return LinearCost(*body)
        case "pairwise":
            return Pairwise(tuple([_read(inner, form, rows) for inner, form in body[0]]), body[1])
    return {"all-different": AllDifferent, "all-equal": AllEqual}[kind]()


def _is_node(node: Any) -> bool:
    if not isinstance(node, tuple):
        return isinstance(node, int | str)
    if node[0] == "var":
        return len(node) == 2 and isinstance(node[1], int) and node[1] >= 0
    return OPERATORS[node[0]].fewest <= len(node) - 1 <= OPERATORS[node[0]].most
