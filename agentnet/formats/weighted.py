"""Other tools' cost functions as the model has them: constraints for what they forbid, and integer costs."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

from agentnet.formats.builder import Builder, Memo
from agentnet.formats.undefined import completed, defined
from agentnet.formats.weights import WeightTable, split, summands
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.bounds import Span, may_be_undefined, span_of
from agentnet.protocols.model.costs import Cost, CostTable
from agentnet.protocols.model.decimals import Weight, decimals_for, finer, in_decimals, scaled, whole
from agentnet.protocols.model.expression import Tree, Value, joined, numbered, substitute
from agentnet.protocols.model.problem import Problem, formula
from agentnet.protocols.model.relations import Formula, Row, Table
from agentnet.protocols.model.validate import check_constraint, tree_size


class WeightedProblem:
    """Adds cost functions to a builder. They are minimised, so a reader negates utilities first.

    A cost of `forbidding` or more rules its tuple out. So does one of `top` or more, and the total of all
    costs must stay below `top` as well.
    """

    def __init__(
        self, build: Builder, maximise: bool = False, forbidding: Weight = math.inf, top: Weight = math.inf
    ) -> None:
        self._build, self._problem = build, build.problem
        self._maximise, self._forbidding, self._top = maximise, min(forbidding, top), top
        self._decimals: list[int] = []  # for each cost so far, the power of ten that it is scaled by
        self._tables = Memo(self._split_table)

    def table(self, names: Sequence[str], weights: WeightTable) -> None:
        """Add a table of costs on variables that may repeat."""
        hard, soft, decimals = self._tables[weights]
        if not soft or self._forbids_any(names, hard):
            self._build.table(names, hard)
        if soft and names:
            self._build.cost_table(names, soft)
            self._decimals.append(decimals)
        elif soft:
            self._constant(soft.value(()), decimals)

    def function(self, tree: Tree) -> None:
        """Add a cost function that may forbid. Each term of a sum becomes a cost of its own."""
        allowed, cost = split(tree, self._forbidding)
        if allowed != 1:
            self._build.require(whole(allowed))
        for term in summands(cost) if cost != 0 else ():
            self.term(term)

    def term(self, tree: Tree) -> None:
        """Add one cost. Values for which it divides by zero are forbidden."""
        tree, decimals = in_decimals(tree)
        tree_size(tree)
        test = defined(tree)
        if test != 1 and self._may_be_undefined(tree):
            self._build.require(test)
            tree = completed(tree)
        scope, positional = numbered(tree)
        if scope:
            self._build.cost(tree)
            self._decimals.append(decimals)
        else:
            check_constraint(formula(tree), {})
            self._constant(Formula(positional).value(()), decimals)

    def finish(self, optimise: bool = False) -> Problem:
        """The problem, with all costs in one unit. With `optimise` it has a cost, even if that is 0."""
        costs = self._problem.costs
        if optimise and not costs:
            self._constant(0, 0)
        decimals = max(self._decimals, default=0)
        functions: Memo[tuple[Any, int], Any] = Memo(lambda key: finer(*key))
        for at, own in enumerate(self._decimals):
            if own != decimals:
                costs[at] = costs[at]._replace(function=functions[costs[at].function, decimals - own])
        if costs:
            self._build.objective(self._maximise, decimals)
        if self._top != math.inf:
            self._bound_total(self._top * 10**decimals)
        return self._problem

    def _forbids_any(self, names: Sequence[str], table: Table) -> bool:
        if not table.allowed:
            return bool(table.rows)
        domains = self._problem.domains(names)
        tuples = math.prod(map(len, domains))
        return len(table.rows) != tuples or set(table.rows) != set(product(*domains))

    def _constant(self, cost: int, decimals: int) -> None:
        """It goes on a variable, so that an agent holds it."""
        first = [next(iter(self._problem.variables))] if self._problem.variables else []
        self._build.cost_table(first, CostTable((), cost))
        self._decimals.append(decimals)

    def _split_table(self, weights: WeightTable) -> tuple[Table, CostTable | None, int]:
        """What the table forbids; the costs of the rest, unless all are 0; and their decimal places."""
        listed, default = weights.listed, weights.default
        otherwise = default < self._forbidding
        hard = Table(tuple(r for r in listed if (listed[r] < self._forbidding) != otherwise), not otherwise)
        finite = {cost for cost in (*listed.values(), default) if cost < self._forbidding}
        if not any(finite):
            return hard, None, 0
        if -math.inf in finite:
            raise InputError("an infinite cost can only forbid: it cannot be a gain")
        decimals = max(decimals_for(cost.as_integer_ratio()[1]) for cost in finite)
        units = {cost: int(cost * 10**decimals) for cost in finite}
        # Forbidden tuples take the default, so they add no cost that a solution cannot have.
        default = default if otherwise else min(finite)
        rows = tuple((row, units[cost]) for row, cost in listed.items() if cost != default and cost in units)
        return hard, CostTable(rows, units[default]), decimals

    def _bound_total(self, top: Weight) -> None:
        """A constraint on all the costs at once is a burden, so it is left out where it cannot fail."""
        costs = self._problem.costs
        if sum(cost.span(self._problem.variables)[1] for cost in costs) < top:
            return
        self._build.owner = None
        self._build.entry("the upper bound on the total cost")
        try:
            self._build.require(("lt", joined("add", list(map(as_tree, costs))), math.ceil(top)))
        except InputError as error:
            fix = "raise it above all that the costs can add up to, and the costs that forbid with it"
            raise InputError(f"the upper bound on the total cost makes {error}; {fix}") from None

    def _may_be_undefined(self, tree: Tree) -> bool:
        check_constraint(formula(tree), self._problem.variables)
        scope, positional = numbered(tree)
        return may_be_undefined(positional, self._box(scope))

    def _box(self, scope: Sequence[str]) -> list[Span]:
        return [span_of(domain or (0,)) for domain in self._problem.domains(scope)]


def as_tree(cost: Cost) -> Tree:
    """A cost as an expression whose leaves are `("var", name)`."""
    variables: list[Tree] = [("var", name) for name in cost.scope]
    if isinstance(cost.function, Formula):
        return substitute(cost.function.tree, variables.__getitem__)
    if not variables:
        return cost.function.value(())
    assert isinstance(cost.function, CostTable)
    default = cost.function.default
    # Tuples that cost the same, and differ only in their last value, share a term.
    endings: dict[tuple[Row, int], list[Value | None]] = {}
    for row, value in cost.function.rows:
        endings.setdefault((row[:-1], value - default), []).append(row[-1])
    terms: list[Tree] = [default] if default else []
    for (start, extra), last in endings.items():
        tests: list[Tree] = [("eq", *pair) for pair in zip(variables, start, strict=False)]
        tests.append(("in" if len(last) > 1 else "eq", variables[-1], *last))
        terms.append(scaled(joined("and", tests), extra))
    return joined("add", terms)
