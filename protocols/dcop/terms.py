"""A seat's constraints and costs as one kind of thing: terms, whose penalties add up and are never negative.

A cost's penalty is what it exceeds its floor by. A broken constraint's is more than all costs together can
reach. Each term of the problem is counted by exactly one seat.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from agentnet.protocols.model.costs import CostTable
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.pieces import conjuncts, summands
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.relations import Formula, Relation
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
    for cost in itertools.chain.from_iterable(map(summands, seat.part.costs)):
        function, domains = cost.function, seat.part.domains(cost.scope)
        assert isinstance(function, CostTable | Formula), "these algorithms take no real variables"
        if isinstance(function, CostTable) and math.prod(map(len, domains)) <= len(function.rows):
            amounts = list(map(function.value, itertools.product(*domains)))  # the default may never apply
            yield Soft(cost.scope, function, min(amounts), max(amounts))
        else:
            yield Soft(cost.scope, function, *cost.span(seat.part.variables))


def hard_terms(seat: Seat, weight: int, choose: Callable[[list[int]], int]) -> Iterator[Hard]:
    """The constraints that this seat counts. Of several seats that hold one, that is the one chosen."""
    for constraint in seat.part.constraints:
        for piece in conjuncts(constraint):
            if piece.owner or seat.index == choose([seat.owners[x] for x in piece.scope or constraint.scope]):
                yield Hard(piece.scope, piece.relation, weight)


def term_scopes(problem: Problem) -> Iterator[tuple[str, ...]]:
    """The variables of each term of a whole problem."""
    yield from (piece.scope for constraint in problem.constraints for piece in conjuncts(constraint))
    yield from (piece.scope for cost in problem.costs for piece in summands(cost))
