"""Problems: variables, constraints and costs, each with an optional owner."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.arrays import ArrayLabels
from agentnet.protocols.model.constraints import Constraint, Domain, Variable, constraints_of, formula, tabled
from agentnet.protocols.model.costs import Cost, Objective, cost_of, tabled_cost
from agentnet.protocols.model.decimals import (
    Function,
    Number,
    checked_cost_table,
    exact,
    finer,
    in_decimals,
    weighted_preference,
    whole,
)
from agentnet.protocols.model.expression import Tree, Value
from agentnet.protocols.model.label import Label
from agentnet.protocols.model.limits import MAX_VARIABLES, within
from agentnet.protocols.model.linearity import Linearity
from agentnet.protocols.model.parser import Parser
from agentnet.protocols.model.reals import REAL_DECIMALS, Linear, LinearCost, Real
from agentnet.protocols.model.relations import Formula, Table
from agentnet.protocols.model.validate import (
    check_entry,
    checked_domain,
    checked_name,
    checked_row,
    shown,
)
from agentnet.protocols.model.vocabulary import Vocabulary
from agentnet.protocols.wording import counted

__all__ = ["Constraint", "Domain", "Problem", "Variable", "constraints_of", "formula", "tabled"]


class ModelFile(NamedTuple):
    """The file that a party's own model was read from, and what came from it."""

    path: str  # absolute
    variables: frozenset[str]
    entries: range  # the numbers in the labels of its constraints and costs
    maximises: bool


@dataclass(repr=False)
class Problem:
    """Variables, the constraints on them and the costs to minimise; or one agent's part of all that."""

    variables: dict[str, Variable] = field(default_factory=dict)
    constraints: list[Constraint] = field(default_factory=list)
    agents: list[str] = field(default_factory=list)
    costs: list[Cost] = field(default_factory=list)
    # Agent -> its variable -> the other agents that may name it. An agent with no entry shares all with all.
    shares: dict[str, dict[str, tuple[str, ...]]] = field(default_factory=dict)
    objective: Objective = field(default_factory=Objective)
    # By party. It stays in the process that read the files.
    models: dict[str, ModelFile] = field(default_factory=dict, compare=False)

    units: dict[str, str] = field(default_factory=dict)  # of its costs, for each agent that states one
    # By party and array. They are no part of the serial form, so no message can carry them.
    labels: dict[str | None, dict[str, ArrayLabels]] = field(default_factory=dict, compare=False)

    def __repr__(self) -> str:
        counts = [counted(len(self.variables), "variable"), counted(len(self.constraints), "constraint")]
        counts += [counted(len(self.costs), "cost")] * bool(self.costs)
        return f"<Problem: {', '.join(counts)}>"

    def add_variable(self, name: str, domain: Iterable[Value] | Real, owner: str | None = None) -> None:
        """Declare a variable whose values are integers or strings, or a real one."""
        name = checked_name(name)
        if name in self.variables:
            raise InputError(f"variable {name!r} is declared twice")
        within(len(self.variables) + 1, MAX_VARIABLES, "variables")
        variable = Variable(name, checked_domain(domain), owner)
        self.add_agent(owner)
        self.variables[name] = variable
        if isinstance(domain, Real):
            self.use_decimals(REAL_DECIMALS)

    @property
    def has_reals(self) -> bool:
        """Whether anything in it holds only to a tolerance, or is too wide for a search over values."""
        return (
            any(isinstance(variable.domain, Real) for variable in self.variables.values())
            or any(isinstance(constraint.relation, Linear) for constraint in self.constraints)
            or any(isinstance(cost.function, LinearCost) for cost in self.costs)
        )

    def use_decimals(self, decimals: int) -> None:
        """Count the costs with at least so many decimals from now on."""
        if (digits := decimals - self.objective.decimals) > 0:
            functions = {
                f: finer(f, digits) for f in {cost.function for cost in self.costs}
            }  # many share one
            self.costs = [cost._replace(function=functions[cost.function]) for cost in self.costs]
            self.objective = self.objective._replace(decimals=decimals)

    def in_units(self, function: Function, decimals: int) -> Function:
        """A cost function that is counted with so many decimals, as it must be added to this problem."""
        self.use_decimals(decimals)
        return finer(function, self.objective.decimals - decimals)

    def add_agent(self, name: str | None) -> None:
        """Name an agent, unless it is named already."""
        if name is not None and name not in self.agents:
            self.agents.append(checked_name(name))

    def add_constraint(self, expression: str, owner: str | None = None, *, name: str = "") -> None:
        """Require an expression such as `"x < y"` or `"all_different(x, y, z)"`. It is parsed, never run."""
        parser = _parser(expression, self, "a constraint is a string such as 'x < y'")
        tree = whole(parser.constraint())
        self.add(constraints_of(tree, owner, self.next_label(expression, name)), owner)
        self._review_text(parser, tree, expression, is_test=True)

    def add_table(
        self,
        scope: Sequence[str],
        *,
        allowed: Iterable[Iterable[Value | None]] | None = None,
        forbidden: Iterable[Iterable[Value | None]] | None = None,
        owner: str | None = None,
        name: str = "",
    ) -> None:
        """List the tuples that the variables may, or may not, take. None in a tuple stands for any value."""
        rows = forbidden if allowed is None else allowed
        if not isinstance(rows, Iterable) or (allowed is not None and forbidden is not None):
            raise InputError("a table needs a list of tuples, as either `allowed` or `forbidden`")
        names = _names(scope)
        table = Table(tuple(checked_row(row, len(names)) for row in self._rows(rows)), allowed is not None)
        self.add([tabled(names, table, owner, self.next_label("table", name))], owner)
        self._review_rows(names, table)

    def add_cost(self, expression: str, owner: str | None = None, *, name: str = "") -> None:
        """Add an expression such as `"3 * x"` to the total that is minimised."""
        parser = _parser(expression, self, "a cost is a string such as '3 * x'")
        tree, decimals = in_decimals(parser.constraint())
        self.add([cost_of(tree, owner, self.next_label(expression, name))], owner, decimals)
        self._review_text(parser, tree, expression, is_test=False)

    def add_preference(
        self, test: str, owner: str | None = None, *, weight: Number = 1, name: str = ""
    ) -> None:
        """Add a cost of `weight` for a test such as `"x < 15"` being false."""
        parser = _parser(test, self, "a preference is a string such as 'x < y'")
        wish = parser.constraint()
        tree, decimals = in_decimals(weighted_preference(wish, exact(weight)))
        self.add([cost_of(tree, owner, self.next_label(test, name))], owner, decimals)
        self._review_text(parser, whole(wish), test, is_test=True)

    def add_cost_table(
        self,
        scope: Sequence[str],
        rows: Iterable[Iterable[Value | Number]],
        *,
        default: Number = 0,
        owner: str | None = None,
        name: str = "",
    ) -> None:
        """Give costs to tuples. Each row holds a value for each variable, and then the cost."""
        names = _names(scope)
        table, decimals = checked_cost_table(self._rows(rows), len(names), default)
        self.add([tabled_cost(names, table, owner, self.next_label("table", name))], owner, decimals)
        self._review_rows(names, table)

    # The problem that programs hold fills in these three, with NumPy and the warnings that files give.

    def _rows(self, table: Iterable[Any]) -> Iterable[Any]:
        return table

    def _review_text(self, parser: Parser, tree: Tree, text: str, is_test: bool) -> None:
        pass

    def _review_rows(self, scope: Sequence[str], table: object) -> None:
        pass

    def add(
        self, entries: Iterable[Constraint | Cost], owner: str | None = None, decimals: int | None = None
    ) -> None:
        """Add constraints and costs that are already built: all of them or, if one is wrong, none.

        The costs are counted with `decimals`, or else as the problem's are.
        """
        entries = list(entries)
        for entry in entries:
            check_entry(entry, self.variables)
        self.add_agent(owner)
        self.constraints += [entry for entry in entries if isinstance(entry, Constraint)]
        costs = [entry for entry in entries if isinstance(entry, Cost)]
        if decimals is not None:
            costs = [cost._replace(function=self.in_units(cost.function, decimals)) for cost in costs]
        self.costs += costs
        if costs:  # the total is a gain only while nothing else is in it
            self.objective = self.objective._replace(maximise=False)

    def next_label(self, text: str, name: str = "", line: int = 0) -> Label:
        """A label for what is added next, with a number that nothing added so far has."""
        number = len(self.constraints) + len(self.costs) + 1
        return Label(text, "" if name == "" else checked_name(name), "", line, number)

    def derive(self, **changes: Any) -> Self:
        """A copy with some fields replaced. Adding to it leaves this problem as it is."""
        copies: dict[str, Any] = {
            "variables": dict(self.variables),
            "constraints": list(self.constraints),
            "agents": list(self.agents),
            "costs": list(self.costs),
            "shares": {agent: dict(share) for agent, share in self.shares.items()},
            "models": dict(self.models),
            "units": dict(self.units),
            "labels": {agent: dict(labels) for agent, labels in self.labels.items()},
        }
        return replace(self, **(copies | changes))

    def cost(self, assignment: Mapping[str, Value]) -> int:
        """The total of all costs."""
        return sum(cost.value(assignment) for cost in self.costs)

    def domains(self, scope: Iterable[str]) -> tuple[Domain, ...]:
        """The domains of these variables."""
        return tuple(self.variables[name].domain for name in scope)

    def broken_by(self, assignment: Mapping[str, Value]) -> list[Variable | Constraint]:
        """The variables with no value from their domain or, if there is none, the constraints that fail."""
        unset: list[Variable | Constraint] = [
            variable
            for name, variable in self.variables.items()
            if name not in assignment or assignment[name] not in variable.domain
        ]
        if unset:
            return unset
        if any(isinstance(variable.domain, Real) for variable in self.variables.values()):
            return [c for c in self.constraints if not self._nearly_holds(c, assignment)]
        return [c for c in self.constraints if not c.holds(assignment)]

    def _nearly_holds(self, constraint: Constraint, assignment: Mapping[str, Value]) -> bool:
        if constraint.holds(assignment):
            return True
        scope, relation = constraint.scope, constraint.relation
        domains = [self.variables[name].domain if name in self.variables else () for name in scope]
        values: list[Any] = [
            float(assignment[name]) if isinstance(domain, Real) and not domain.whole else assignment[name]
            for name, domain in zip(scope, domains, strict=True)
        ]
        if isinstance(relation, Formula):
            return all(rule.holds(values) for rule in Linearity(scope, domains).rules(relation.tree))
        return relation.holds(values)

    def without(self, removed: Mapping[str, Sequence[Value]]) -> Self:
        """A copy with these values taken out of the domains."""
        variables = dict(self.variables)
        for name in removed.keys() & variables.keys():
            gone = set(removed[name])
            left = tuple(value for value in variables[name].domain if value not in gone)
            variables[name] = variables[name]._replace(domain=left)
        return self.derive(variables=variables)


def _parser(expression: object, problem: Problem, expected: str) -> Parser:
    if not isinstance(expression, str):
        raise InputError(f"{expected}, not {shown(expression)}")
    return Parser(expression, Vocabulary(problem.variables))


def _names(scope: Sequence[str]) -> list[str]:
    return [scope] if isinstance(scope, str) else list(map(checked_name, scope))
