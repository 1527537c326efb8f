"""Offers, which are the columns of the master problem, and the form in which their vectors travel."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from agentnet.protocols.prices.linear import Vector

Key: TypeAlias = tuple[int, int]  # a seat, and the number of one of its offers
Weights: TypeAlias = tuple[tuple[int, int, float], ...]  # a combination: each key with its weight
NO_PATTERN = -1


class Offer(NamedTuple):
    """A party's plan as a column. The lead is not told its private values."""

    number: int
    cost: float
    pattern: int  # offers that make the same discrete choices have the same
    is_solution: bool  # and not just a point of the relaxation
    is_rigid: bool  # its pattern leaves no feature open


class OfferStore:
    """The offers that one party has made, with their true costs and a vector for each."""

    def __init__(self) -> None:
        self.offers: dict[int, Offer] = {}  # by number, as are their vectors
        self.vectors: dict[int, Vector] = {}
        self._known: dict[Hashable, Offer] = {}  # the best among offers that the master cannot tell apart
        self._count = 0

    def forget(self, numbers: Sequence[int]) -> None:
        for number in numbers:
            del self.offers[number], self.vectors[number]
        if numbers:
            self._known = {key: offer for key, offer in self._known.items() if offer.number in self.offers}

    def _store(self, key: Hashable, offer: Offer, vector: Vector, tolerance: float) -> Offer:
        """The offer under a new number, unless an earlier one with this key is as good."""
        known = self._known.get(key)
        if not known or known.cost > offer.cost + tolerance or offer.is_solution > known.is_solution:
            self._count += 1
            known = self._known[key] = offer._replace(number=self._count)
            self.offers[self._count], self.vectors[self._count] = known, vector
        return known


def packed(vector: Vector) -> bytes:
    return vector.astype("<f8").tobytes()


def unpacked(data: bytes, count: int) -> Vector:
    if len(data) != 8 * count or not np.isfinite(vector := np.frombuffer(data, "<f8")).all():
        raise ValueError(f"a neighbour sent something other than {count} finite numbers")
    return vector
