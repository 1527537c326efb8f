"""A party's share of a refutation by prices: that it pays at least so much."""

from collections import defaultdict
from random import Random

from agentnet.protocols.engine.solver import Assignment, Query
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.explanation.candidates import Candidates
from agentnet.protocols.explanation.rotation import Move, Witness, rotate_alone
from agentnet.protocols.model.costs import Cost
from agentnet.protocols.model.expression import is_total
from agentnet.protocols.model.problem import Constraint
from agentnet.protocols.model.relations import Formula
from agentnet.protocols.prices.consensus.subproblem import Subproblem
from agentnet.protocols.role import Seat, Verdict


class LeastPayment:
    def __init__(self, seat: Seat, query: Query, least: int, rng: Random) -> None:
        self._seat, self._query, self._least, self._rng = seat, query, least, rng
        self._subproblem = Subproblem(seat)
        self._payments: dict[str, list[Cost]] = defaultdict(list)
        for payment in query.prices:
            for name in payment.scope:
                self._payments[name].append(payment)

    def test(self, candidates: Candidates) -> Slices[Verdict]:
        """`unsat` if no solution of the constraints in force pays less. One that does is a witness."""
        subproblem = self._subproblem
        part = self._seat.part.derive(constraints=candidates.in_force(), costs=list(self._query.prices))
        yield from subproblem.adopt(part)
        solution = next(filter(self._pays_less, reversed(subproblem.solutions)), None)
        if solution is None:
            # The cheapest solution breaks a comparison by all that it can, which no single move would mend.
            excess = _excess(candidates.omitted())
            query = self._query._replace(prices=[excess], ceiling=self._least - 1) if excess else self._query
            solution, bound, failure = yield from subproblem.minimise(query)
            if failure or (not excess and bound is not None and bound >= self._least):
                return "unsat"
            if solution is None or not self._pays_less(solution):
                return "unknown"
        candidates.keep(solution)
        witness = Witness(candidates, solution, self._rng)
        yield from rotate_alone(witness, lambda move: self._allows(witness.values, move))
        return "sat"

    def _pays_less(self, solution: Assignment) -> bool:
        return self._subproblem.value(self._query, solution) < self._least

    def _allows(self, values: Assignment, move: Move) -> bool:
        """Each payment is for one variable."""
        payments, moved = self._payments[move.name], {move.name: move.value}
        rises = sum(payment.value(moved) - payment.value(values) for payment in payments) > 0
        return not rises or self._pays_less(values | moved)


def _excess(constraints: list[Constraint]) -> Cost | None:
    """If there is just one inequality: how far its lesser side lies above the other."""
    match constraints:
        case [Constraint(scope, Formula(("le" | "lt", low, high) | ("ge" | "gt", high, low) as tree))]:
            return Cost(scope, Formula(("sub", low, high))) if is_total(tree) else None
    return None
