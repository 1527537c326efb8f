"""Pricing for a party that can only be asked for its best plan within bounds: a planner, or CP-SAT."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.prices.columns import NO_PATTERN
from agentnet.protocols.prices.linear import TOLERANCE, Vector
from agentnet.protocols.prices.mixed.choices import Choices
from agentnet.protocols.prices.mixed.messages import Commit, PriceRequest, Reviewed, Shares
from agentnet.protocols.prices.mixed.part_model import ends_of, number_of
from agentnet.protocols.prices.mixed.pricing import Answer, Pricing

_BRIEF_EFFORT = 0.25
_SAME = 1e-9  # relative; values that are nearer than this are one
_WHOLE_WEIGHT = 1 - 1e-9


class Found(NamedTuple):
    values: Assignment | None
    bound: float  # proved, on the cost and the payments
    effort: float
    hit_effort_limit: bool = False


class Oracle(ABC):
    @abstractmethod
    def ask(self, prices: Vector, low: Vector, high: Vector, has_costs: bool, effort: float) -> Slices[Found]:
        """The vectors are over the shared variables."""


class BlackBoxPricing(Pricing):
    """Its points hold only the shared variables. Each offer is a pattern of its own."""

    def __init__(self, part: Problem, names: Sequence[str], oracle: Oracle) -> None:
        super().__init__(np.arange(len(names)))
        self._part, self._names, self._oracle = part, names, oracle
        self._domains = part.domains(names)
        low, high = np.array(list(map(ends_of, self._domains)), np.float64).reshape(-1, 2).T
        self._integer = np.array([getattr(domain, "whole", True) for domain in self._domains], np.bool_)
        self._listed = {
            at: np.array([number_of(domain, value) for value in domain])
            for at, domain in enumerate(self._domains)
            if isinstance(domain, tuple)
        }
        self._choices = Choices(low, high, np.zeros(len(names), np.bool_))
        self._solutions: dict[int, Assignment] = {}  # a pattern outlives its offer
        self._numbers: dict[tuple[bytes, float], int] = {}

    def answer(self, request: PriceRequest, prices: Vector) -> Slices[Answer]:
        self.restriction = request.restriction
        if (pattern := request.restriction.pattern) != NO_PATTERN:
            number = self._add(self._solutions[pattern], pattern)
            return Answer(self.offers[number].cost * request.has_costs + float(prices @ self.vectors[number]))
        low, high = self._choices.bounds(request.restriction)
        found = yield from self._ask(prices, low, high, request.has_costs, max(request.effort, _BRIEF_EFFORT))
        if found.values is not None:
            self._add(found.values)
        known = (
            self.offers[n].cost * request.has_costs + prices @ self.vectors[n] for n in self.allowed(request)
        )
        return Answer(min([found.bound, *map(float, known)]), found.hit_effort_limit)

    def allowed(self, request: PriceRequest) -> list[int]:
        if request.restriction.pattern != NO_PATTERN:
            return [
                offer.number for offer in self.offers.values() if offer.pattern == request.restriction.pattern
            ]
        low, high = self._choices.bounds(request.restriction)
        return [number for number, point in self.vectors.items() if ((low <= point) & (point <= high)).all()]

    def review(self, shares: Shares) -> Reviewed:
        """It branches where the offers differ most, so that each side keeps some of them."""
        heaviest, weight = max(shares, key=lambda share: share[1])
        mean, points = self.mean(shares), np.array([self.vectors[number] for number, _ in shares])
        spreads = np.array([weight for _, weight in shares]) @ abs(points - mean) / np.maximum(abs(mean), 1)
        if weight > _WHOLE_WEIGHT or not (spreads > _SAME).any():
            return Reviewed(self.offers[heaviest].pattern, 0.0, (), False)
        at = int(np.argmax(spreads))
        below = above = float(mean[at])
        if self._integer[at]:
            below = min(math.floor(below + TOLERANCE), points[:, at].max() - 1)
            above = below + 1
        branches = self._choices.split(at, below, above, bool(self.vectors[heaviest][at] > below))
        return Reviewed(NO_PATTERN, 1 - weight, branches, False)

    def commit(self, order: Commit, prices: Vector, rooms: Vector) -> Slices[int]:
        """It asks for the combination itself, and then for a plan in ever more room."""
        mean, (least, most) = self.mean(order.shares), self._choices.bounds(self.restriction)
        near, far = rooms[:2], rooms[2:]
        rounded = np.minimum(near + self._integer * (1 - 2 * TOLERANCE), far)
        for down, up in [0 * near, near, rounded, far][order.is_wide :]:
            low = np.where(self._integer, np.ceil(mean - down - TOLERANCE), mean - down).clip(least, most)
            high = np.where(self._integer, np.floor(mean + up + TOLERANCE), mean + up).clip(least, most)
            if (low <= high).all() and (
                values := (yield from self._ask(prices, low, high, True, order.effort)).values
            ):
                return self.offers[self._add(values)].pattern
        return self.offers[max(order.shares, key=lambda share: share[1])[0]].pattern

    def values(self, shares: Shares) -> Assignment:
        return dict(self._solutions[self.offers[max(shares, key=lambda share: share[1])[0]].pattern])

    def _ask(
        self, prices: Vector, low: Vector, high: Vector, has_costs: bool, effort: float
    ) -> Slices[Found]:
        low, high = low.copy(), high.copy()
        for at, numbers in self._listed.items():
            if not len(inside := numbers[(low[at] <= numbers) & (numbers <= high[at])]):
                return Found(None, math.inf, 0.0)
            low[at], high[at] = inside.min(), inside.max()
        found = yield from self._oracle.ask(prices, low, high, has_costs, effort)
        self.effort += found.effort
        return found

    def _add(self, values: Assignment, pattern: int = NO_PATTERN) -> int:
        point = np.array(list(map(number_of, self._domains, map(values.__getitem__, self._names))))
        cost = self._part.cost(values) / 10**self._part.objective.decimals
        if pattern == NO_PATTERN:
            pattern = self._numbers.setdefault((point.tobytes(), cost), len(self._solutions))
            self._solutions.setdefault(pattern, values)
        return self._offer(point, cost, pattern, True).number
