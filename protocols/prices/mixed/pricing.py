"""The pricing problem: a party's best plan at given prices. Vectors are over its shared variables."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.prices.columns import Offer, OfferStore
from agentnet.protocols.prices.linear import Indices, Vector
from agentnet.protocols.prices.mixed.messages import Commit, PriceRequest, Restriction, Reviewed, Shares


class Answer(NamedTuple):
    """Beside the offers that were made. See `PriceResponse`."""

    bound: float
    hit_effort_limit: bool = False
    is_boxed: bool = False


class Pricing(OfferStore, ABC):
    """It keeps the offers that it has made, with their true costs. `shared` are columns of their points."""

    def __init__(self, shared: Indices) -> None:
        super().__init__()
        self.shared, self.effort = shared, 0.0
        self.restriction = Restriction()  # of the last call
        self.used: set[int] | None = None  # the positions of the constraints in its last proof, if known

    @abstractmethod
    def answer(self, request: PriceRequest, prices: Vector) -> Slices[Answer]: ...

    @abstractmethod
    def allowed(self, request: PriceRequest) -> list[int]:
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
        mean: Vector = weights @ np.array([self.vectors[number] for number, _ in shares]) / weights.sum()
        return mean

    def _offer(self, point: Vector, cost: float, pattern: int, is_solution: bool) -> Offer:
        """The same as an earlier offer, if that is as good."""
        key = (point[self.shared].round(10) + 0.0).tobytes() + self._choices_in(point), pattern, is_solution
        return self._store(key, Offer(0, cost, pattern, is_solution, False), point, 1e-11 * abs(cost))

    def _choices_in(self, point: Vector) -> bytes:
        """What else branches can tell two offers apart by."""
        return b""
