"""The pricing problem: a party's best plan at given prices, within given bounds."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from agentnet.protocols.engine.solver import Assignment, Reply
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.prices.offers.linear import (
    TOLERANCE,
    Vector,
)
from agentnet.protocols.prices.offers.messages import Call, Offer

BRIEF_EFFORT = 0.25  # for a price: a round waits for its slowest party
LONGEST_EFFORT = 60.0  # for a solution, however often that was too little
_SLICE_EFFORT = 0.004


class Terms(NamedTuple):
    """For each measure."""

    prices: Vector
    low: Vector
    high: Vector


class Answer(NamedTuple):
    offers: Sequence[Offer]
    bound: float


class Pricing(ABC):
    """It keeps the offers that it has made. Their costs are its true ones."""

    effort = 0.0

    def __init__(self) -> None:
        self.offers: dict[int, Offer] = {}  # by number, as are their measures
        self.measures: dict[int, Vector] = {}
        self.suggested: deque[Vector] = deque(maxlen=3)  # points of its model, to offer beside the next best
        self._known: dict[tuple[bytes, int], Offer] = {}
        self._count = 0

    @abstractmethod
    def answer(self, call: Call, terms: Terms) -> Slices[Answer]: ...

    @abstractmethod
    def recall(self, values: Assignment) -> Slices[Sequence[Offer]]:
        """A solution as an offer."""

    @abstractmethod
    def values(self, number: int) -> Assignment: ...

    def forget(self, numbers: Sequence[int]) -> None:
        for number in numbers:
            del self.offers[number], self.measures[number]
        if numbers:
            self._known = {key: offer for key, offer in self._known.items() if offer.number in self.measures}

    def _numbered(self, measures: Vector, offer: Offer) -> Offer:
        """The same as an earlier offer, if that is as good."""
        key = (measures.round(9) + 0.0).tobytes(), offer.pattern
        known = self._known.get(key)
        if not known or known.cost > offer.cost + TOLERANCE or offer.is_solution > known.is_solution:
            self._count += 1
            known = self._known[key] = offer._replace(number=self._count)
            self.offers[self._count], self.measures[self._count] = known, measures
        return known


def with_effort(asking: Slices[Reply], effort: float = 0.0) -> Slices[tuple[Reply, float]]:
    """An optimiser's reply, and this effort with that of its slices added."""
    try:
        while True:
            yield next(asking)
            effort += _SLICE_EFFORT
    except StopIteration as end:
        return end.value, effort
    finally:
        asking.close()
