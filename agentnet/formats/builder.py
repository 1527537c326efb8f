"""What every reader does with what it finds: check it, share what repeats, and bound what it expands to."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Generic, TypeVar

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.costs import CostTable, Objective, cost_of, tabled_cost
from agentnet.protocols.model.decimals import Function
from agentnet.protocols.model.expression import Tree, Value
from agentnet.protocols.model.limits import MAX_DIGITS, MAX_VARIABLES, within
from agentnet.protocols.model.problem import Constraint, Domain, Problem, Variable, constraints_of, tabled
from agentnet.protocols.model.reals import REAL_DECIMALS, Real
from agentnet.protocols.model.relations import Automaton, Formula, Relation, Table
from agentnet.protocols.model.schedules import Schedule
from agentnet.protocols.model.validate import (
    Kinds,
    check_constraint,
    check_cost,
    checked_domain,
    checked_name,
    decimal,
    depends_on_domains,
    kinds_of,
    shown,
    tree_size,
)

INTEGER = re.compile(r"[+-]?[0-9]+")
INTERVAL = re.compile(r"([+-]?[0-9]+) *\.\. *([+-]?[0-9]+)")

K = TypeVar("K")
V = TypeVar("V")


class Memo(dict[K, V], Generic[K, V]):
    """A function's results. `map(memo.__getitem__, keys)` stays in C for every key seen before."""

    def __init__(self, compute: Callable[[K], V]) -> None:
        self._compute = compute

    def __missing__(self, key: K) -> V:
        value = self[key] = self._compute(key)
        return value


def allowance(characters: int) -> int:
    """How many terms a file of this length may expand to."""
    return 5_000_000 + 4 * characters


def integer(word: str) -> int:
    if not INTEGER.fullmatch(word):
        raise InputError(f"expected an integer, not {shown(word)}")
    size = decimal(word.lstrip("+-"))
    return -size if word[0] == "-" else size


def interval(word: str) -> range | None:
    """The range that `low..high` stands for, or None for any other word."""
    ends = INTERVAL.fullmatch(word)
    if not ends:
        return None
    if values := range(integer(ends[1]), integer(ends[2]) + 1):
        return values
    raise InputError(f"the range {word} runs backwards; write {ends[2]}..{ends[1]}")


def pieces(text: str, value: Callable[[str], Value] = integer) -> list[Value | range]:
    """The values and ranges in a text such as `1 3..9`."""
    words = " ".join(text.split()).replace(" ..", "..").replace(".. ", "..").split()
    return [interval(word) or value(word) for word in words]


class Builder:
    """A problem in the making. New constraints and costs take the current `owner` and `label`."""

    def __init__(self, characters: int) -> None:
        self.problem = Problem()
        self.owner: str | None = None
        self._label = self.problem.next_label("")
        self.partial = False  # whether constraints may name the variables of other parts
        self._allowance = allowance(characters)
        self.spent = 0
        self._decimals = 0  # that the file's own costs are counted with
        self._agents: set[str] = set()
        self._numeric: set[str] = set()
        self._kinds: dict[int, Kinds] = {}  # by the identity of a domain, which many variables may share
        self._checked: set[tuple[object, ...]] = set()
        self._automata: Memo[tuple[Automaton, tuple[int, ...]], Automaton] = Memo(
            lambda use: replace(use[0], word=use[1])
        )
        self._formulas: Memo[Tree, tuple[Formula, bool]] = Memo(
            lambda tree: (Formula(tree), depends_on_domains(tree))
        )

    @property
    def label(self) -> str:
        """Setting it is short for `entry(text)`."""
        return self._label

    @label.setter
    def label(self, text: str) -> None:
        self.entry(text)

    def entry(self, text: str, name: str = "", line: int = 0) -> None:
        """Start an entry of the file. All that is added until the next one counts as one, under one label."""
        self._label = self.problem.next_label(text, name, line)

    def spend(self, terms: int) -> None:
        """Count what a short notation is about to be written out as."""
        self.afford(terms)
        self.spent += terms

    def afford(self, terms: int) -> None:
        within(self.spent + terms, self._allowance, "terms once lists and constraints are written out")

    def agent(self, name: str) -> None:
        if name not in self._agents:
            self._agents.add(name)
            self.problem.agents.append(checked_name(name))

    def domain(self, written: Sequence[Value | range]) -> Domain:
        """The domain made of these values and ranges."""
        ranges = [checked_domain(piece) for piece in written if isinstance(piece, range)]
        if len(written) == len(ranges) == 1:
            return ranges[0]
        self.spend(sum(map(len, ranges)))
        return checked_domain(
            v for piece in written for v in (piece if isinstance(piece, range) else [piece])
        )

    def variable(self, name: str, domain: Domain, owner: str | None = None) -> None:
        """Declare a variable. Its domain is checked already, and may be shared with others."""
        variables = self.problem.variables
        if name in variables:
            raise InputError(f"variable {name!r} is declared twice")
        within(len(variables) + 1, MAX_VARIABLES, "variables")
        if owner is not None:
            self.agent(owner)
        variables[name] = Variable(checked_name(name), domain, owner)
        if isinstance(domain, Real):
            self.problem.use_decimals(REAL_DECIMALS)
        self._note(name, domain)

    def note_variables(self, model: Problem) -> None:
        """Take note of the variables that a party's own model has brought into the problem."""
        for name, domain, _ in model.variables.values():
            self._note(name, domain)

    def _note(self, name: str, domain: Domain) -> None:
        if id(domain) not in self._kinds:
            self._kinds[id(domain)] = frozenset([float]) if isinstance(domain, Real) else kinds_of(domain)
        if self._kinds[id(domain)] <= {int}:
            self._numeric.add(name)

    def require(self, tree: Tree) -> None:
        """Add the constraints of a tree; see `constraints_of`."""
        self.spend(tree_size(tree))
        for count, (scope, relation, *_) in enumerate(constraints_of(tree)):
            if count and isinstance(relation, Formula):
                self.spend(tree_size(relation.tree))
            doubtful = False
            if isinstance(relation, Formula):
                relation, doubtful = self._formulas[relation.tree]
            elif isinstance(relation, Schedule):
                doubtful = depends_on_domains(relation.tree)
            self.add(scope, relation, doubtful)

    def require_all(self, trees: Iterable[Tree]) -> None:
        for tree in trees:
            self.require(tree)

    def add(self, scope: tuple[str, ...], relation: Relation, doubtful: bool = False) -> None:
        """Add a constraint. Unless it is doubtful, its relation is known to suit any integer variables."""
        constraint = Constraint(scope, relation, self.owner, self._label)
        if doubtful or not self._numeric.issuperset(scope):
            self._check(constraint)
        self.problem.constraints.append(constraint)

    def table(self, names: Sequence[str], table: Table, doubtful: bool = False) -> None:
        """Like `add`, but variables may repeat."""
        if len(set(names)) == len(names):
            self.add(tuple(names), table, doubtful)
        else:
            self.spend(len(table.rows) * len(names))
            scope, projected, *_ = tabled(names, table)
            self.add(scope, projected, doubtful)

    def automaton(self, names: Sequence[str], machine: Automaton) -> None:
        """Add a `state_machine` that reads these variables, which may repeat."""
        places: dict[str, int] = {}
        word = tuple(places.setdefault(name, len(places)) for name in names)
        self.add(tuple(places), self._automata[machine, word])

    def cost(self, tree: Tree, decimals: int = 0) -> None:
        """Add a tree's value, counted with so many decimals, to the total that is minimised."""
        self.spend(tree_size(tree))
        cost = cost_of(tree, self.owner, self._label)
        check_cost(cost, self._declared(cost.scope))
        function = self.in_units(cost.function, decimals)
        self.problem.costs.append(cost._replace(function=function))

    def in_units(self, function: Function, decimals: int) -> Function:
        """One of the file's cost functions, counted as the problem's are."""
        within(self._decimals + decimals, MAX_DIGITS, "decimals in a cost")
        return self.problem.in_units(function, self._decimals + decimals)

    def cost_table(self, names: Sequence[str], table: CostTable) -> None:
        """Add a table of costs on variables that may repeat. Many scopes may share one table."""
        cost = tabled_cost(names, table, self.owner, self._label)
        if cost.function is not table:
            self.spend(len(table.rows) * len(names))
        variables = self._declared(cost.scope)
        if self._is_new_use(cost.function, cost.scope, variables):
            check_cost(cost, variables)
        self.problem.costs.append(cost)

    def objective(self, maximise: bool = False, decimals: int = 0) -> None:
        """Say how to report the total. The reader itself negates and scales the costs that it adds."""
        self.problem.objective, self._decimals = Objective(maximise, decimals), decimals

    def _declared(self, scope: Sequence[str]) -> dict[str, Variable]:
        variables = self.problem.variables
        if self.partial:
            return {name: variables.get(name, Variable(name, ())) for name in scope}
        return variables

    def _is_new_use(self, table: object, scope: Sequence[str], variables: dict[str, Variable]) -> bool:
        """A large table may serve many scopes: it is checked once for each kind of scope."""
        if not all(name in variables for name in scope):
            return True
        use = (table, *[self._kinds.get(id(variables[name].domain)) for name in scope])
        new = use not in self._checked
        self._checked.add(use)
        return new

    def _check(self, constraint: Constraint) -> None:
        scope, relation, *_ = constraint
        variables = self._declared(scope)
        if not isinstance(relation, Table) or self._is_new_use(relation, scope, variables):
            check_constraint(constraint, variables)


def state_machine(moves: Sequence[Sequence[Value]], start: Value, finals: Iterable[Value]) -> Automaton:
    """An automaton whose states had any names, with no word to read yet."""
    states = {start: 0}
    transitions = tuple(
        (states.setdefault(state, len(states)), value, states.setdefault(target, len(states)))
        for state, value, target in moves
    )
    return Automaton((), transitions, tuple(states[state] for state in finals if state in states))
