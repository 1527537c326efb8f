"""Problems: variables and constraints, each with an optional owner."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from protocols.csp.expression import Tree, Value, substitute
from protocols.csp.relations import Formula, Relation
from protocols.errors import InputError

# Distinct values, in the order to try them. A range has step 1, and is never written out.
Domain: TypeAlias = range | tuple[Value, ...]


class Variable(NamedTuple):
    name: str
    domain: Domain
    owner: str | None = None


class Constraint(NamedTuple):
    """A relation on distinct variables. With no owner, all who own one of its variables know it."""

    scope: tuple[str, ...]
    relation: Relation
    owner: str | None = None
    label: str = ""  # how its file names it, for messages

    def holds(self, assignment: Mapping[str, Value]) -> bool:
        return self.relation.holds([assignment[name] for name in self.scope])


def formula(tree: Tree, owner: str | None = None, label: str = "") -> Constraint:
    """The constraint of a tree whose leaves are `("var", name)`."""
    positions: dict[str, int] = {}
    numbered = substitute(tree, lambda name: ("var", positions.setdefault(name, len(positions))))
    return Constraint(tuple(positions), Formula(numbered), owner, label)


@dataclass(repr=False)
class Problem:
    """A constraint satisfaction problem, or one agent's part of one."""

    variables: dict[str, Variable] = field(default_factory=dict)
    constraints: list[Constraint] = field(default_factory=list)
    agents: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Problem: {len(self.variables)} variables, {len(self.constraints)} constraints>"

    def add_variable(self, name: str, domain: Iterable[Value], owner: str | None = None) -> None:
        if name in self.variables:
            raise InputError(f"variable {name!r} is declared twice")
        if not (isinstance(domain, range) and domain.step == 1):
            domain = tuple(dict.fromkeys(domain))
        self.add_agent(owner)
        self.variables[name] = Variable(name, domain, owner)

    def add_agent(self, name: str | None) -> None:
        if name is not None and name not in self.agents:
            self.agents.append(name)

    def domains(self, scope: Iterable[str]) -> tuple[Domain, ...]:
        return tuple(self.variables[name].domain for name in scope)

    def broken_by(self, assignment: Mapping[str, Value]) -> list[Variable | Constraint]:
        """The variables with no value from their domain or, if there is none, the constraints that fail."""
        unset: list[Variable | Constraint] = [
            variable
            for name, variable in self.variables.items()
            if name not in assignment or assignment[name] not in variable.domain
        ]
        return unset or [c for c in self.constraints if not c.holds(assignment)]

    def without(self, removed: Mapping[str, Sequence[Value]]) -> "Problem":
        """A copy with these values taken out of the domains."""
        variables = dict(self.variables)
        for name in removed.keys() & variables.keys():
            gone = set(removed[name])
            left = tuple(value for value in variables[name].domain if value not in gone)
            variables[name] = variables[name]._replace(domain=left)
        return Problem(variables, list(self.constraints), list(self.agents))
