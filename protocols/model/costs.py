"""Cost functions. A problem's costs are integers, which are summed over all parties and minimised."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from agentnet.protocols.model.bounds import bounds, span_of
from agentnet.protocols.model.constraints import Variable, without_global
from agentnet.protocols.model.expression import Tree, Value, numbered
from agentnet.protocols.model.reals import LinearCost
from agentnet.protocols.model.relations import Formula, Row


@dataclass(frozen=True, eq=False)
class CostTable:
    """A cost for each listed tuple, and one for all others. No tuple is listed twice, or holds None."""

    rows: tuple[tuple[Row, int], ...]
    default: int = 0

    @cached_property
    def _costs(self) -> dict[Row, int]:
        return dict(self.rows)

    def value(self, values: Sequence[Value]) -> int:
        return self._costs.get(tuple(values), self.default)


class Cost(NamedTuple):
    """A function of distinct variables, defined for all their values. It counts once, whoever holds it."""

    scope: tuple[str, ...]
    function: Formula | CostTable | LinearCost
    owner: str | None = None
    label: str = ""

    def value(self, assignment: Mapping[str, Value]) -> int:
        return self.function.value([assignment[name] for name in self.scope])

    def span(self, variables: Mapping[str, Variable]) -> tuple[int, int]:
        """A lower and an upper bound on its value. Not for a cost on real variables."""
        function = self.function
        if isinstance(function, CostTable):
            amounts = [function.default, *(amount for _, amount in function.rows)]
            return min(amounts), max(amounts)
        assert isinstance(function, Formula)
        span = bounds(function.tree, [span_of(variables[name].domain or (0,)) for name in self.scope])
        assert span, "a cost is a number"
        return span

    def finer(self, digits: int) -> "Cost":
        """The same cost, counted with so many more decimals."""
        function, factor = self.function, 10**digits
        if isinstance(function, LinearCost):
            return self._replace(function=replace(function, decimals=function.decimals + digits))
        if isinstance(function, Formula):
            return self._replace(function=Formula(("mul", factor, function.tree)))
        rows = tuple((row, factor * amount) for row, amount in function.rows)
        return self._replace(function=CostTable(rows, factor * function.default))


def total_span(costs: Iterable[Cost], variables: Mapping[str, Variable]) -> tuple[int, int]:
    """A lower and an upper bound on the sum of the costs."""
    spans = [cost.span(variables) for cost in costs]
    return sum(low for low, _ in spans), sum(high for _, high in spans)


def cost_of(tree: Tree, owner: str | None = None, label: str = "") -> Cost:
    """The cost function of a tree whose leaves are `("var", name)`."""
    scope, positional = numbered(without_global(tree))
    return Cost(scope, Formula(positional), owner, label)


def preference(test: Tree, weight: int = 1) -> Tree:
    """The tree that is worth `weight` where the test is false, and nothing where it is true."""
    broken = ("not", without_global(test))
    return broken if weight == 1 else ("mul", weight, broken)


def tabled_cost(names: Sequence[str], table: CostTable, owner: str | None = None, label: str = "") -> Cost:
    """The cost function of a table on variables that may repeat."""
    scope = tuple(dict.fromkeys(names))
    if len(scope) == len(names):
        return Cost(scope, table, owner, label)
    rows = []
    for row, cost in table.rows:
        cells = dict(zip(names, row, strict=True))
        if tuple(map(cells.get, names)) == row:
            rows.append((tuple(cells.values()), cost))
    return Cost(scope, CostTable(tuple(rows), table.default), owner, label)


class Objective(NamedTuple):
    """How a total of costs reads in the file's own sense and units."""

    maximise: bool = False  # the costs are the file's utilities, negated
    decimals: int = 0  # the costs are the file's numbers, times ten to this power

    def reported(self, total: int) -> int | float:
        signed = -total if self.maximise else total
        whole, rest = divmod(signed, 10**self.decimals)
        return float(signed / 10**self.decimals) if rest else int(whole)
