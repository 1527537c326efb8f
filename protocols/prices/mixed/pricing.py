"""The pricing problem: a party's best plan at given prices. Vectors are over its shared variables."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.prices.mixed.messages import Call, Commit, Restriction, Reviewed, Shares
from agentnet.protocols.prices.offers.linear import Indices, Vector
from agentnet.protocols.prices.offers.messages import Offer


class Answer(NamedTuple):
    """Beside the offers that were made. See `Bid`."""

    bound: float
    is_rushed: bool = False
    is_cut_short: bool = False


class Pricing(ABC):
    """It keeps the offers that it has made, with their true costs. `shared` are columns of their points."""

    def __init__(self, shared: Indices) -> None:
        self.shared, self.effort = shared, 0.0
        self.offers: dict[int, Offer] = {}
        self.points: dict[int, Vector] = {}
        self.restriction = Restriction()  # of the last call
        self.used: set[int] | None = None  # the positions of the constraints in its last proof, if known
        self._known: dict[tuple[bytes, int, bool], Offer] = {}
        self._count = 0

    @abstractmethod
    def answer(self, call: Call, prices: Vector) -> Slices[Answer]: ...

    @abstractmethod
    def allowed(self, call: Call) -> list[int]:
        """The offers that would be answers to this call, at some prices."""

    @abstractmethod
    def review(self, shares: Shares) -> Reviewed: ...

    @abstractmethod
    def commit(self, order: Commit, prices: Vector, rooms: Vector) -> Slices[int]:
        """A pattern, or NO_PATTERN."""

    @abstractmethod
    def values(self, shares: Shares) -> Assignment: ...

    def mean(self, shares: Shares) -> Vector:
        weights = np.array([weight for _, weight in shares])
        mean: Vector = weights @ np.array([self.points[number] for number, _ in shares]) / weights.sum()
        return mean

    def forget(self, numbers: Sequence[int]) -> None:
        for number in numbers:
            del self.offers[number], self.points[number]
        if numbers:
            self._known = {key: offer for key, offer in self._known.items() if offer.number in self.offers}

    def _offer(self, point: Vector, cost: float, pattern: int, is_solution: bool) -> Offer:
        """The same as an earlier offer, if that is as good."""
        key = (point[self.shared].round(10) + 0.0).tobytes() + self._choices_in(point), pattern, is_solution
        known = self._known.get(key)
        if not known or known.cost > cost + 1e-11 * abs(cost):
            self._count += 1
            known = self._known[key] = Offer(self._count, cost, pattern, is_solution, False)
            self.offers[self._count], self.points[self._count] = known, point
        return known

    def _choices_in(self, point: Vector) -> bytes:
        """What else branches can tell two offers apart by."""
        return b""
