"""A part of integers whose rules are not linear, which its optimiser prices better than their rows would."""

import math
from collections.abc import Sequence

import numpy as np

from agentnet.protocols.engine.solver import Assignment, Query
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.eps.solvers import Solvers
from agentnet.protocols.model.costs import Cost, CostTable, cost_of
from agentnet.protocols.model.problem import Domain, Problem
from agentnet.protocols.prices.integer_queries import range_within, with_effort
from agentnet.protocols.prices.linear import ROUNDING, Vector
from agentnet.protocols.prices.mixed.black_box import Found, Oracle
from agentnet.protocols.prices.mixed.part_model import integer_costs, is_coded, number_of
from agentnet.protocols.role import Seat

_BITS = 36  # of the priced cost, for a solver of integers


class OptimiserOracle(Oracle):
    def __init__(self, seat: Seat, part: Problem, names: Sequence[str]) -> None:
        costs, factor = integer_costs(part.costs)
        self._constant = sum(cost.value({}) for cost in costs if not cost.scope)
        constraints = [constraint for constraint in part.constraints if constraint.scope]
        self._part = part.derive(constraints=constraints, costs=[cost for cost in costs if cost.scope])
        self._names, self._unit = names, factor / 10**part.objective.decimals
        self._solvers = Solvers(self._part, seat.seed, seat.find_optimiser)
        self._latest: Assignment = {}

    def ask(self, prices: Vector, low: Vector, high: Vector, has_costs: bool, effort: float) -> Slices[Found]:
        domains = dict(
            zip(self._names, map(_within, self._part.domains(self._names), low, high), strict=True)
        )
        if not all(domains.values()):
            return Found(None, math.inf, 0.0)
        prices, sizes = prices / self._unit, np.maximum(abs(low), abs(high))
        magnitude = float(abs(prices) @ sizes) + has_costs * (
            abs(self._part.cost(self._latest)) if self._latest else 1e6
        )
        weight = 2.0 ** (_BITS - math.frexp(magnitude)[1]) if prices.any() else 1.0
        weight = max(weight, 1.0) if has_costs else weight
        rounded = np.rint(prices * weight)
        charges = [
            self._charge(name, int(price)) for name, price in zip(self._names, rounded, strict=True) if price
        ]
        query = Query(domains, charges, int(weight) * has_costs, effort=effort)
        (solution, bound, failure), spent = yield from with_effort(self._solvers.ask_strongest(query))
        self._latest = solution or self._latest
        if failure or bound is None:
            return Found(solution, math.inf if failure else -math.inf, spent, not failure)
        is_proved = solution is not None and bound >= query.cost_weight * self._part.cost(solution) + sum(
            charge.value(solution) for charge in charges
        )
        error = float((abs(rounded / weight - prices) + ROUNDING * abs(prices)) @ sizes)
        least = (bound / weight - error + self._constant * has_costs) * self._unit
        return Found(solution, least, spent, not is_proved)

    def _charge(self, name: str, price: int) -> Cost:
        domain = self._part.variables[name].domain
        if is_coded(domain):
            return Cost((name,), CostTable(tuple(((value,), price * at) for at, value in enumerate(domain))))
        return cost_of(("mul", price, ("var", name)))


def _within(domain: Domain, low: float, high: float) -> Domain:
    if isinstance(domain, range):
        return range_within(domain, low, high)
    return tuple(value for value in domain if low <= number_of(domain, value) <= high)
