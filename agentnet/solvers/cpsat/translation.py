"""A problem's constraints and costs in a CP-SAT model. Each generator here yields after a small step."""

import itertools
import math
from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from typing import Any

from agentnet.protocols.model.bounds import bounds
from agentnet.protocols.model.costs import Cost, CostTable
from agentnet.protocols.model.expression import Value, subtrees
from agentnet.protocols.model.problem import Constraint, Domain
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Automaton, Circuit, Formula, Table
from agentnet.solvers.cpsat.encoding import FEW_VALUES, Encoding
from agentnet.solvers.cpsat.expressions import expressions_of, is_affine
from agentnet.solvers.cpsat.machines import Task, add_machines, precedence
from agentnet.solvers.cpsat.model import FALSE, OVER, REACH, TRUE, UNDER, Linear, UntranslatableError, total
from agentnet.solvers.cpsat.resources import add_resources
from agentnet.solvers.cpsat.tables import add_automaton, add_table, table_cost

_MAX_TUPLES = 2**16
_MAX_PAIRS = 2**10
_MAX_FILTERED = 2**11  # values that are tried one by one against a unary constraint
_MAX_VALUE_LITERALS = 2**13  # of one all-different


class Translation(Encoding):
    """A model that every solution satisfies. Its solutions must still be checked against `left_out`."""

    left_out: tuple[Constraint, ...] = ()
    has_cost_left_out = False
    tied: frozenset[str] = frozenset()  # in a linear model, the variables whose rules are never searched

    def add_constraints(self, constraints: Sequence[Constraint]) -> Iterator[None]:
        others = []
        for constraint in constraints:
            scope, relation = constraint.scope, constraint.relation
            if len(scope) == 1 and len(domain := self.domains[scope[0]]) <= _MAX_FILTERED:
                self.narrow(scope[0], tuple(value for value in domain if relation.holds([value])))
                yield from itertools.repeat(None, 1 + len(domain) // 8)
            else:
                others.append(constraint)
        pairs: list[tuple[Task, Task]] = []
        for constraint in (yield from add_resources(self, others)):
            match relation := constraint.relation:
                case AllDifferent():
                    yield from self._add_all_different(constraint.scope)
                case AllEqual():
                    for x, y in itertools.pairwise(map(self.integer, constraint.scope)):
                        self.add_within(total([(1, x), (-1, y)]), [(0, 0)])
                case Table():
                    yield from add_table(self, relation, constraint.scope)
                case Automaton():
                    yield from add_automaton(self, relation, constraint.scope)
                case Circuit():
                    yield from self._add_circuit(relation, constraint.scope)
                case Formula() if self.tied.issuperset(constraint.scope) and self._is_better_as_table(
                    relation, constraint.scope
                ):
                    yield from self._tabulate(constraint)
                case Formula():
                    try:
                        self._add_formula(relation.tree, constraint.scope, pairs)
                    except UntranslatableError:
                        yield from self._tabulate(constraint)
            yield from itertools.repeat(None, len(constraint.scope))
        yield from add_machines(self, pairs)

    def cost(self, costs: Sequence[Cost]) -> Generator[None, None, Linear]:
        """A sum that each solution can bring down to its cost, or lower if some cost is beyond CP-SAT."""
        sums: list[Linear] = []
        for scope, function, *_ in costs:
            if not scope:
                sums.append({TRUE: function.value(())})
            elif isinstance(function, CostTable):
                yield from table_cost(self, function, scope, sums)
            else:
                assert isinstance(function, Formula), "a part with reals is not translated whole"
                try:
                    sums.append(expressions_of(self, function.tree, scope).number(function.tree, OVER))
                except UntranslatableError:
                    yield from self._tabulate_cost(function, scope, sums)
            yield from itertools.repeat(None, len(scope))
        return total((1, linear) for linear in sums)

    def _is_better_as_table(self, formula: Formula, scope: Sequence[str]) -> bool:
        """A rule on two small variables that is no linear inequality has a far tighter relaxation so."""
        if len(scope) != 2 or math.prod(len(self.domains[name]) for name in scope) > _MAX_PAIRS:
            return False
        root, *parts = subtrees(formula.tree)
        return not (
            isinstance(root, tuple)
            and root[0] in ("eq", "le", "lt", "ge", "gt")
            and all(map(is_affine, parts))
        )

    def _add_formula(self, tree: Any, scope: Sequence[str], pairs: list[tuple[Task, Task]]) -> None:
        expressions = expressions_of(self, tree, scope)
        match tree:
            case ("or", ("le" | "lt" | "ge" | "gt", _, _) as one, ("le" | "lt" | "ge" | "gt", _, _) as other):
                a, b = (precedence(*expressions.comparison(order, UNDER)) for order in (one, other))
                if a and b and (a[0][0], a[1]) == (b[1], b[0][0]) and max(a[0][1], b[0][1]) < REACH:
                    pairs.append((a[0], b[0]))
                    return
        expressions.require(tree)

    def _add_all_different(self, scope: Sequence[str]) -> Iterator[None]:
        sizes = [len(self.domains[name]) for name in scope]
        leeway = 1 + self.is_linear  # a linear model has no other form for it
        if max(sizes, default=0) > leeway * FEW_VALUES or sum(sizes) > leeway**2 * _MAX_VALUE_LITERALS:
            self.add(f"all_diff{{{''.join(f'exprs{self.expression(self.integer(x))}' for x in scope)}}}")
            return
        takers: dict[Value, list[str]] = defaultdict(list)
        for name in scope:
            for value in self.domains[name]:
                takers[value].append(name)
        if len(takers) < len(scope):
            self.add_clause([])
        for value, names in takers.items():
            if len(names) > 1 or len(takers) == len(scope):
                self.add_one_of([self.equals(name, value) for name in names], len(takers) == len(scope))
            yield

    def _add_circuit(self, circuit: Circuit, scope: Sequence[str]) -> Iterator[None]:
        arcs: dict[tuple[int, int], int] = {}
        for tail, name in enumerate(scope):
            heads = [head for head in range(len(scope)) if circuit.first + head in self.domains[name]]
            arcs |= {(tail, head): self.equals(name, circuit.first + head) for head in heads}
            self.add_clause([arcs[tail, head] for head in heads])  # CP-SAT overlooks a node with no arcs
            yield from itertools.repeat(None, len(scope))
        # CP-SAT also takes no cycle at all for a circuit.
        self.add_clause([~arcs.get((node, node), FALSE) for node in range(len(scope))])
        if arcs:
            tails, heads = map(list, zip(*arcs, strict=True))
            self.add(f"circuit{{tails:{tails} heads:{heads} literals:{list(arcs.values())}}}")

    def _tuples(self, scope: Sequence[str]) -> Iterator[tuple[Value, ...]] | None:
        domains: list[Domain] = [self.domains[name] for name in scope]
        return itertools.product(*domains) if math.prod(map(len, domains)) <= _MAX_TUPLES else None

    def _tabulate(self, constraint: Constraint) -> Iterator[None]:
        if (tuples := self._tuples(constraint.scope)) is None:
            self.left_out += (constraint,)
            return
        rows: dict[bool, list[tuple[Value, ...]]] = {True: [], False: []}
        for row in tuples:
            rows[constraint.relation.holds(row)].append(row)
            yield
        allowed = len(rows[True]) <= len(rows[False])
        yield from add_table(self, Table(tuple(rows[allowed]), allowed), constraint.scope)

    def _tabulate_cost(self, function: Formula, scope: Sequence[str], into: list[Linear]) -> Iterator[None]:
        if (tuples := self._tuples(scope)) is None:
            span = bounds(function.tree, self.box(scope))
            assert span, "a cost is a number"
            into.append({TRUE: span[0]})
            self.has_cost_left_out = True
            return
        rows = []
        for row in tuples:
            rows.append((row, function.value(row)))
            yield
        yield from table_cost(self, CostTable(tuple(rows), min(cost for _, cost in rows)), scope, into)
