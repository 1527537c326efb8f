"""A seat's constraints and costs as one kind of thing: terms, whose penalties add up and are never negative.

A cost's penalty is what it exceeds its floor by. A broken constraint's is more than all costs together can
reach. Each term of the problem is counted by exactly one seat.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from agentnet.protocols.model.bounds import bounds, span_of
from agentnet.protocols.model.constraints import written_out
from agentnet.protocols.model.costs import Cost, CostTable, cost_of
from agentnet.protocols.model.expression import Tree, Value, substitute
from agentnet.protocols.model.problem import Constraint, Problem, formula
from agentnet.protocols.model.relations import AllDifferent, AllEqual, Formula, Relation
from agentnet.protocols.model.schedules import Schedule
from agentnet.protocols.role import Seat


@dataclass(frozen=True, eq=False)
class Soft:
    """A cost function, whose values lie from `floor` to `ceiling`."""

    scope: tuple[str, ...]
    function: Formula | CostTable
    floor: int
    ceiling: int

    def penalty(self, values: Sequence[Value]) -> int:
        return self.function.value(values) - self.floor


@dataclass(frozen=True, eq=False)
class Hard:
    """A constraint, with the penalty for breaking it."""

    scope: tuple[str, ...]
    relation: Relation
    weight: int

    def penalty(self, values: Sequence[Value]) -> int:
        return 0 if self.relation.holds(values) else self.weight


Term = Soft | Hard


def penalty_of(term: Term, assignment: Mapping[str, Value]) -> int:
    return term.penalty([assignment[name] for name in term.scope])


def soft_terms(seat: Seat) -> Iterator[Soft]:
    """The seat's costs. A sum is taken apart, so that its variables do not all become neighbours."""
    for cost in itertools.chain.from_iterable(map(_summands, seat.part.costs)):
        if isinstance(cost.function, CostTable):
            amounts = [cost.function.default, *(amount for _, amount in cost.function.rows)]
            yield Soft(cost.scope, cost.function, min(amounts), max(amounts))
        else:
            assert isinstance(cost.function, Formula), "these algorithms take no real variables"
            span = bounds(cost.function.tree, [span_of(domain) for domain in seat.part.domains(cost.scope)])
            assert span is not None, "a cost is a number"
            yield Soft(cost.scope, cost.function, int(span[0]), int(span[1]))


def hard_terms(seat: Seat, weight: int) -> Iterator[Hard]:
    """The constraints that this seat counts. Of several seats that hold one, that is the last."""
    for constraint in seat.part.constraints:
        for piece in _conjuncts(constraint):
            if piece.owner or seat.index == max(seat.owners[x] for x in piece.scope or constraint.scope):
                yield Hard(piece.scope, piece.relation, weight)


def term_scopes(problem: Problem) -> Iterator[tuple[str, ...]]:
    """The variables of each term of a whole problem."""
    yield from (piece.scope for constraint in problem.constraints for piece in _conjuncts(constraint))
    yield from (piece.scope for cost in problem.costs for piece in _summands(cost))


def _summands(cost: Cost) -> Iterator[Cost]:
    if isinstance(cost.function, CostTable):
        yield cost
        return
    pending = [(1, _named(cost.function.tree, cost.scope))]
    while pending:
        factor, tree = pending.pop()
        match tree:
            case ("add", *operands):
                pending += [(factor, operand) for operand in operands]
            case ("sub", left, right):
                pending += [(factor, left), (-factor, right)]
            case ("neg", operand):
                pending.append((-factor, operand))
            case ("mul", *operands) if len(rest := [x for x in operands if not isinstance(x, int)]) == 1:
                pending.append((factor * math.prod(x for x in operands if isinstance(x, int)), rest[0]))
            case _:
                yield cost_of(tree if factor == 1 else ("mul", factor, tree))


def _conjuncts(constraint: Constraint) -> Iterator[Constraint]:
    match constraint.relation:
        case AllDifferent():
            yield from (
                constraint._replace(scope=pair) for pair in itertools.combinations(constraint.scope, 2)
            )
        case AllEqual():
            yield from (constraint._replace(scope=pair) for pair in itertools.pairwise(constraint.scope))
        case Schedule():
            yield from written_out([constraint])
        case Formula(("and", *operands)):
            for operand in operands:
                yield from _conjuncts(formula(_named(operand, constraint.scope), constraint.owner))
        case _:
            yield constraint


def _named(tree: Tree, scope: Sequence[str]) -> Tree:
    return substitute(tree, lambda position: ("var", scope[position]))
