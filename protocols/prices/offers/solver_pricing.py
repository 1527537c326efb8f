"""Pricing for a part with rules that have no linear form, by its optimiser."""

import math
from collections.abc import Sequence

import numpy as np

from agentnet.protocols.engine.builtin import BuiltinOptimiser
from agentnet.protocols.engine.solver import Assignment, Optimiser, Query, Reply
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.costs import Cost, CostTable, cost_of
from agentnet.protocols.model.problem import Domain, Problem
from agentnet.protocols.prices.columns import Offer
from agentnet.protocols.prices.integer_queries import range_within, with_effort
from agentnet.protocols.prices.linear import (
    ROUNDING,
    Feature,
    Vector,
)
from agentnet.protocols.prices.offers.messages import PriceRequest
from agentnet.protocols.prices.offers.pricing import BRIEF_EFFORT, LONGEST_EFFORT, Answer, Pricing, Terms
from agentnet.protocols.role import Seat

_PRICE_BITS = 20  # to which prices are rounded, for a solver of integers
_FIRST_TRIES = 4
_MAX_LISTED = 10_000  # values; a wider range keeps its holes, and the plan's check minds them


class SolverPricing(Pricing):
    """Each offer is a pattern of its own."""

    def __init__(self, seat: Seat, part: Problem, features: Sequence[Feature], ceiling: int | None) -> None:
        super().__init__()
        self._part, self._listed, self._ceiling = part, features, ceiling
        self._optimiser: Optimiser = (seat.find_optimiser() or BuiltinOptimiser)(part, seat.seed)
        self._solutions: dict[int, Assignment] = {}
        self._hint: Assignment = {}
        self._patience = 2 * BRIEF_EFFORT

    def answer(self, request: PriceRequest, terms: Terms) -> Slices[Answer]:
        weight = 2 ** max(_PRICE_BITS - math.frexp(abs(terms.prices).max(initial=1.0))[1], 0)
        rounded = np.rint(terms.prices * weight)
        query = Query(self._domains(terms), self._charges(rounded), weight, self._ceiling)
        if not all(query.domains.values()):
            return Answer((), math.inf)
        for _ in range(_FIRST_TRIES):
            is_final = request.kind == "solve" or not self.offers
            effort = self._patience if is_final else BRIEF_EFFORT
            solution, bound, failure = yield from self._ask(query._replace(hint=self._hint, effort=effort))
            value = solution and weight * self._part.cost(solution) + sum(
                c.value(solution) for c in query.prices
            )
            is_proved = failure or (solution is not None and value == bound)
            self._hint = {} if is_proved else solution or self._hint  # a hint slows a proof down
            if is_final and not is_proved:
                self._patience = min(2 * self._patience, LONGEST_EFFORT)
            if failure or solution is not None or self.offers:  # without any offer the lead cannot begin
                break
        error = (abs(rounded / weight - terms.prices) + ROUNDING) @ np.maximum(-terms.low, terms.high)
        least = math.inf if failure else -math.inf if bound is None else bound / weight - error
        offers = [] if solution is None else [self._offer(solution)]
        return Answer(offers, least - ROUNDING * abs(least) if math.isfinite(least) else least)

    def recall(self, values: Assignment) -> Slices[Sequence[Offer]]:
        yield
        return [self._offer(values)]

    def values(self, number: int) -> Assignment:
        return self._solutions[number]

    def forget(self, numbers: Sequence[int]) -> None:
        super().forget(numbers)
        for number in numbers:
            del self._solutions[number]

    def _ask(self, query: Query) -> Slices[Reply]:
        reply, self.effort = yield from with_effort(self._optimiser.ask(query), self.effort)
        return reply

    def _domains(self, terms: Terms) -> dict[str, Domain]:
        domains: dict[str, Domain] = {}
        for (name, value), low, high in zip(
            self._listed, terms.low.tolist(), terms.high.tolist(), strict=True
        ):
            domain = domains.get(name, self._part.variables[name].domain)
            if value is None and isinstance(domain, range):
                domains[name] = range_within(domain, low, high)
            elif value is None:
                domains[name] = tuple(v for v in domain if low <= v <= high)
            elif low > 0:
                domains[name] = (value,) * (high >= 1 and value in domain)
            elif high < 1 and len(domain) <= _MAX_LISTED:
                domains[name] = tuple(v for v in domain if v != value)
        return domains

    def _charges(self, prices: Vector) -> list[Cost]:
        return [
            cost_of(("mul", int(price), ("var", name)))
            if value is None
            else Cost((name,), CostTable((((value,), int(price)),)))
            for (name, value), price in zip(self._listed, prices.tolist(), strict=True)
            if price
        ]

    def _offer(self, solution: Assignment) -> Offer:
        features = [
            solution[name] if value is None else solution[name] == value for name, value in self._listed
        ]
        offer = Offer(0, float(self._part.cost(solution)), 0, True, True)
        offer = self._numbered(np.array(features, np.float64), offer)
        self._solutions.setdefault(offer.number, solution)
        return offer._replace(pattern=offer.number)
