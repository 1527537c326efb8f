"""A party's side of its links to hubs: it turns their prices into offers."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Self

import numpy as np

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.prices.columns import Key, Offer, packed, unpacked
from agentnet.protocols.prices.linear import Feature, Indices, LinearSolver, Model, Relaxation, Vector
from agentnet.protocols.prices.offers.linear_pricing import LinearPricing
from agentnet.protocols.prices.offers.messages import PriceRequest, PriceResponse, Prices
from agentnet.protocols.prices.offers.pricing import Pricing, Terms
from agentnet.protocols.prices.offers.solver_pricing import SolverPricing
from agentnet.protocols.role import Seat


class Subproblem:
    """It states costs and payments relative to its first offer, whose cost is its `secret`."""

    def __init__(self, pricing: Pricing, sizes: Mapping[int, int]) -> None:
        """`sizes` has the number of features for each hub, in the order that the pricing has them."""
        self.pricing, self.hubs = pricing, list(sizes)
        ends = list(accumulate(sizes.values(), initial=0))
        self._places = {hub: slice(ends[at], ends[at + 1]) for at, hub in enumerate(sizes)}
        self.secret = 0
        self._origin: Vector | None = None

    @classmethod
    def linear(
        cls, relaxation: Relaxation, model: Model, columns: Mapping[int, Indices], solver: LinearSolver
    ) -> Self:
        joined = np.concatenate([np.empty(0, np.intp), *columns.values()])
        pricing = LinearPricing(relaxation, model, joined, solver.program(model))
        return cls(pricing, {hub: len(link) for hub, link in columns.items()})

    @classmethod
    def general(
        cls, seat: Seat, part: Problem, features: Mapping[int, Sequence[Feature]], ceiling: int | None
    ) -> Self:
        pricing = SolverPricing(
            seat, part, [feature for link in features.values() for feature in link], ceiling
        )
        return cls(pricing, {hub: len(link) for hub, link in features.items()})

    def respond(
        self, request: PriceRequest, quotes: Mapping[int, Prices], latest: tuple[int, Assignment]
    ) -> Slices[PriceResponse]:
        """`latest` is the search's last plan, with its number."""
        pricing, effort = self.pricing, self.pricing.effort
        pricing.forget(request.forgotten)
        terms = self._terms(quotes)
        if request.kind in ("recall", "note"):
            is_recalled = request.kind == "recall" and latest[0]
            offers, bound = (yield from pricing.recall(latest[1])) if is_recalled else (), -math.inf
        else:
            offers, bound = yield from pricing.answer(request, terms)
        if offers and self._origin is None:
            self.secret, self._origin = round(offers[0].cost), pricing.vectors[offers[0].number]
        stated = tuple(offer._replace(cost=offer.cost - self.secret) for offer in offers)
        least = (
            -math.inf if self._origin is None else float(bound - self.secret - terms.prices @ self._origin)
        )
        return PriceResponse(request.episode, stated, least, pricing.effort - effort, latest[0])

    def features(self, hub: int, offers: Sequence[Offer]) -> dict[int, bytes]:
        return {
            offer.number: packed(self.pricing.vectors[offer.number][self._places[hub]]) for offer in offers
        }

    def values(self, offers: Sequence[Key]) -> Slices[Assignment]:
        """Those of its own offer, which is the only one that it is told."""
        yield
        return dict(self.pricing.values(offers[0][1]))

    def _terms(self, quotes: Mapping[int, Prices]) -> Terms:
        links = [
            [unpacked(field, at.stop - at.start) for field in quotes[hub][1:]]
            for hub, at in self._places.items()
        ]
        return Terms(*np.hstack([np.empty((3, 0)), *links]))
