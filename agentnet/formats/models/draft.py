"""A party's problem in the making. Its variables go by the model's own names until they are added."""

import math
from collections.abc import Iterable, Sequence
from itertools import count, islice
from typing import TypeAlias

from agentnet.protocols.model.costs import Cost, Objective, cost_of
from agentnet.protocols.model.expression import Tree, joined, numbered
from agentnet.protocols.model.label import Label
from agentnet.protocols.model.limits import MAX_VARIABLES, within
from agentnet.protocols.model.problem import Constraint, Domain, Problem, Variable
from agentnet.protocols.model.reals import REAL_DECIMALS, Linear, LinearCost
from agentnet.protocols.model.relations import Formula, Relation

Terms: TypeAlias = dict[str, float]  # a coefficient for each variable

_TERMS_SHOWN = 4


class Draft:
    def __init__(self, party: str, file: str, names: Iterable[str]) -> None:
        """The names are those that the model uses, and which no helper may take."""
        self.problem = Problem(agents=[party])
        self._party, self._file = party, file
        self._taken = set(names)
        self._full: dict[str, str] = {}
        self._formulas: dict[Tree, Formula] = {}  # many rows have the same shape
        self._numbers = count(1)
        self.label = Label()

    def unused(self, name: str) -> str:
        """Take a name like this one that nothing else has."""
        if name in self._taken:
            name = next(other for n in count(2) if (other := f"{name}_{n}") not in self._taken)
        self._taken.add(name)
        return name

    def variable(self, name: str, domain: Domain) -> None:
        """Declare a variable, or give it another domain."""
        full = self._full[name] = f"{self._party}.{name}"
        self.problem.variables[full] = Variable(full, domain, self._party)
        within(len(self._full), MAX_VARIABLES, "variables")

    def remove(self, name: str) -> None:
        del self.problem.variables[self._full.pop(name)]

    def helper(self, name: str, domain: Domain) -> str:
        """Add a variable that the model lacks. Returns its name."""
        self.variable(name := self.unused(f"_{name}"), domain)
        return name

    def entry(self, text: str, name: str, line: int = 0) -> None:
        """Start a row of the model. All that is added until the next one has its label."""
        self.label = Label(text, name, self._file, line, next(self._numbers))

    def add(self, names: Iterable[str], relation: Relation) -> None:
        self.problem.constraints.append(Constraint(self._scope(names), relation, self._party, self.label))

    def require(self, test: Tree) -> None:
        names, positional = numbered(test)
        formula = self._formulas.setdefault(positional, Formula(positional))
        if names or not formula.holds(()):
            self.add(names, formula)

    def exact_row(self, terms: Terms, low: float, high: float) -> None:
        """All numbers are integers, or infinite limits."""
        for test in between(sum_tree(terms), low, high):
            self.require(test)

    def real_row(self, terms: Terms, low: float, high: float) -> None:
        self.add(terms, Linear(tuple(map(float, terms.values())), float(low), float(high)))

    def exact_cost(self, terms: Terms, constant: float, maximise: bool, decimals: int) -> None:
        """All numbers are integers: the model's, times ten to the power of `decimals`."""
        sign = self._objective(maximise, decimals)
        # A cost for each term, since some algorithms tabulate a cost over its whole scope.
        trees = [sum_tree({self._full[name]: sign * factor}) for name, factor in terms.items()] or [0]
        if constant:
            trees[0] = ("add", trees[0], sign * int(constant))
        self.problem.costs += [cost_of(tree, self._party, self.label) for tree in trees if tree != 0]

    def real_cost(self, terms: Terms, constant: float, maximise: bool) -> None:
        sign = self._objective(maximise, REAL_DECIMALS)
        if terms or constant:
            factors = tuple(float(sign * factor) for factor in terms.values())
            function = LinearCost(factors, float(sign * constant), REAL_DECIMALS)
            self.problem.costs.append(Cost(self._scope(terms), function, self._party, self.label))

    def _objective(self, maximise: bool, decimals: int) -> int:
        self.entry("the model's objective", "objective")
        self.problem.objective = Objective(maximise, decimals)
        return -1 if maximise else 1

    def _scope(self, names: Iterable[str]) -> tuple[str, ...]:
        return tuple(map(self._full.__getitem__, names))


def sum_tree(terms: Terms, constant: int = 0) -> Tree:
    trees: list[Tree] = [("var", x) if k == 1 else ("mul", int(k), ("var", x)) for x, k in terms.items()]
    return joined("add", trees + [constant] * bool(constant))


def between(term: Tree, low: float, high: float) -> Sequence[Tree]:
    """The tests that keep a term within limits, which are integers or infinite."""
    if low == high:
        return [("eq", term, int(low))]
    return [(test, term, int(end)) for test, end in (("ge", low), ("le", high)) if not math.isinf(end)]


def _sum_text(terms: Terms) -> str:
    """The start of a sum, as a person would write it."""
    words = [
        f"+ {x}" if k == 1 else f"- {x}" if k == -1 else f"{'-' if k < 0 else '+'} {abs(k):.12g} * {x}"
        for x, k in islice(terms.items(), _TERMS_SHOWN)
    ]
    return " ".join(words + ["+ ..."] * (len(terms) > _TERMS_SHOWN)).removeprefix("+ ") or "0"


def row_text(terms: Terms, low: float, high: float) -> str:
    text = _sum_text(terms)
    if low == high:
        return f"{text} == {low:.12g}"
    if low == -math.inf:
        return f"{text} <= {high:.12g}"
    return f"{text} >= {low:.12g}" if high == math.inf else f"{low:.12g} <= {text} <= {high:.12g}"
