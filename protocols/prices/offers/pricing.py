"""The pricing problem: a party's best plan at given prices, within given bounds."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.prices.columns import Offer, OfferStore
from agentnet.protocols.prices.linear import (
    TOLERANCE,
    Vector,
)
from agentnet.protocols.prices.offers.messages import PriceRequest

BRIEF_EFFORT = 0.25  # for a price: a round waits for its slowest party
LONGEST_EFFORT = 60.0  # for a solution, however often that was too little


class Terms(NamedTuple):
    """For each feature."""

    prices: Vector
    low: Vector
    high: Vector


class Answer(NamedTuple):
    offers: Sequence[Offer]
    bound: float


class Pricing(OfferStore, ABC):
    """It keeps the offers that it has made. Their costs are its true ones."""

    effort = 0.0

    def __init__(self) -> None:
        super().__init__()
        self.suggested: deque[Vector] = deque(maxlen=3)  # points of its model, to offer beside the next best

    @abstractmethod
    def answer(self, request: PriceRequest, terms: Terms) -> Slices[Answer]: ...

    @abstractmethod
    def recall(self, values: Assignment) -> Slices[Sequence[Offer]]:
        """A solution as an offer."""

    @abstractmethod
    def values(self, number: int) -> Assignment: ...

    def _numbered(self, features: Vector, offer: Offer) -> Offer:
        return self._store(((features.round(9) + 0.0).tobytes(), offer.pattern), offer, features, TOLERANCE)
