"""A problem's constraints and costs in a CP-SAT model. Each generator here yields after a small step."""

import itertools
import math
from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress

from agentnet.protocols.model.bounds import bounds
from agentnet.protocols.model.constraints import written_out
from agentnet.protocols.model.costs import Cost, CostTable
from agentnet.protocols.model.expression import Value, subtrees
from agentnet.protocols.model.problem import Constraint, Domain
from agentnet.protocols.model.recognition import recognised
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Automaton, Circuit, Formula, Table
from agentnet.protocols.model.schedules import NoOverlap, Schedule
from agentnet.solvers.flattening.encoding import FEW_VALUES, Encoding
from agentnet.solvers.flattening.expressions import expressions_of, is_affine
from agentnet.solvers.flattening.model import FALSE, OVER, TRUE, Linear, UntranslatableError, total
from agentnet.solvers.flattening.schedules import add_schedule
from agentnet.solvers.flattening.tables import add_automaton, add_table, table_cost

_MAX_TUPLES = 2**16
_MAX_PAIRS = 2**10
# Written out as rows. With more, CP-SAT's own constraint is far faster than a linear solver, but it gains
# less where a machine's tasks vary in duration or may be absent.
_MAX_LINEAR_TASKS, _MAX_LINEAR_VARYING_TASKS = 16, 100
_MAX_WRITTEN_TASKS = 1000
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
        for constraint in (yield from recognised(others)):
            yield from self._add_constraint(constraint)

    def _add_constraint(self, constraint: Constraint) -> Iterator[None]:
        match relation := constraint.relation:
            case Schedule():
                yield from self._add_schedule(relation, constraint)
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
                    expressions_of(self, relation.tree, constraint.scope).require(relation.tree)
                except UntranslatableError:
                    yield from self._tabulate(constraint)
        yield from itertools.repeat(None, len(constraint.scope))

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

    def _add_schedule(self, schedule: Schedule, constraint: Constraint) -> Iterator[None]:
        if not self.is_linear:
            with suppress(UntranslatableError):
                add_schedule(self, schedule, constraint.scope)
                return
        varies = isinstance(schedule, NoOverlap) and not schedule.is_fixed
        most_linear = _MAX_LINEAR_VARYING_TASKS if varies else _MAX_LINEAR_TASKS
        if len(schedule.tasks) > (most_linear if self.is_linear else _MAX_WRITTEN_TASKS):
            self.left_out += (constraint,)
            return
        for test in written_out([constraint]):
            yield from self._add_constraint(test)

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
