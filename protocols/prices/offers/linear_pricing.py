"""Pricing for a part that has an exact linear model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.prices.columns import NO_PATTERN, Offer
from agentnet.protocols.prices.linear import (
    FEW,
    TOLERANCE,
    Indices,
    Mask,
    Model,
    Program,
    Relaxation,
    Vector,
    is_integral,
)
from agentnet.protocols.prices.offers.messages import PriceRequest
from agentnet.protocols.prices.offers.pricing import Answer, Pricing, Terms
from agentnet.protocols.prices.offers.searching import Searcher

_MODEST = 2**24  # with larger sums a search's bound is no proof, and only the relaxation's counts


class _Pattern(NamedTuple):
    columns: Mask
    values: Vector
    is_rigid: bool


class LinearPricing(Pricing):
    """It solves the relaxation first, which often is the answer.

    A *pattern* gives values to the discrete choices. With those fixed, what is left is a linear programme.
    """

    def __init__(self, relaxation: Relaxation, model: Model, columns: Indices, program: Program) -> None:
        super().__init__()
        self._relaxation, self._model, self._columns, self._program = relaxation, model, columns, program
        self._choices = model.integer & (model.high - model.low <= 1)
        self._points: dict[int, Vector] = {}
        self._patterns: dict[int, _Pattern] = {}
        self._pattern_numbers: dict[bytes, int] = {}
        self._searcher: Searcher | None = None
        self._is_modest = (
            model.matrix.absolute.times(np.maximum(-model.low, model.high)).max(initial=0) <= _MODEST
        )

    def answer(self, request: PriceRequest, terms: Terms) -> Slices[Answer]:
        model, columns = self._model, self._columns
        costs, low, high = model.costs.copy(), model.low.copy(), model.high.copy()
        if request.pattern != NO_PATTERN:
            chosen, values, _ = self._patterns[request.pattern]
            low[chosen] = high[chosen] = values
        np.add.at(costs, columns, terms.prices)
        np.maximum.at(low, columns, terms.low)
        np.minimum.at(high, columns, terms.high)
        return self._minimise(model._replace(costs=costs, low=low, high=high), request)

    def recall(self, values: Assignment) -> Slices[Sequence[Offer]]:
        low, high = self._model.low.copy(), self._model.high.copy()
        for column, number in self._relaxation.encoded(values).items():
            low[column] = high[column] = number
        return (
            yield from self._minimise(self._model._replace(low=low, high=high), PriceRequest(0, "solve"))
        ).offers

    def values(self, number: int) -> Assignment:
        return self._relaxation.decoded(self._points[number])

    def forget(self, numbers: Sequence[int]) -> None:
        super().forget(numbers)
        for number in numbers:
            del self._points[number]
        if numbers:
            used = {offer.pattern for offer in self.offers.values()}
            self._patterns = {n: pattern for n, pattern in self._patterns.items() if n in used}
            self._pattern_numbers = {key: n for key, n in self._pattern_numbers.items() if n in used}

    def _minimise(self, asked: Model, request: PriceRequest) -> Slices[Answer]:
        if (asked.low > asked.high).any():
            return Answer((), math.inf)
        program, everything = self._program, np.arange(len(asked.costs))
        program.set_costs(everything, asked.costs)
        program.set_bounds(everything, asked.low, asked.high)
        relaxed = yield from program.relax()
        points, bound = [], math.inf if relaxed.status == "infeasible" else -math.inf
        if relaxed.values is not None and relaxed.duals is not None:
            points, bound = [relaxed.values], asked.bound(relaxed.duals)
            integer = asked.integer if request.kind == "solve" else self._choices
            self._searcher = self._searcher or Searcher(program, len(everything))
            if not is_integral(relaxed.values[integer]):
                found = yield from self._searcher.search(
                    asked, request, integer, relaxed, self._cheapest(asked)
                )
                bound = max(bound, found.bound) if self._is_modest else bound
                if found.values is not None:
                    points = [found.values, *found.others]
                elif request.kind == "solve" or found.status == "infeasible":
                    points = []
        for point in self.suggested if request.kind != "solve" and points else ():
            points += [point] * bool(
                ((asked.low - TOLERANCE <= point) & (point <= asked.high + TOLERANCE)).all()
            )
        self.suggested.clear()
        self.effort = program.effort
        return Answer([self._offer(point) for point in points], bound)

    def _cheapest(self, asked: Model) -> Vector | None:
        """Of the solutions offered so far, the best that the bounds allow."""
        points = np.array([self._points[o.number] for o in self.offers.values() if o.is_solution])
        if len(points):
            points = points[
                ((points >= asked.low - TOLERANCE) & (points <= asked.high + TOLERANCE)).all(axis=1)
            ]
        return points[(points @ asked.costs).argmin()] if len(points) else None

    def _offer(self, point: Vector) -> Offer:
        model, pattern, is_rigid = self._model, NO_PATTERN, False
        is_whole = abs(point - np.rint(point)) <= TOLERANCE
        point = np.where(is_whole, np.rint(point), point) + 0.0
        if is_whole[self._choices].all():
            self._choices = self._choices | (model.integer & ~is_whole & (abs(point) < FEW))
        if is_whole[self._choices].all():
            pattern = self._pattern_of(point)
            is_rigid = self._patterns[pattern].is_rigid
        offer = Offer(0, float(model.costs @ point), pattern, bool(is_whole[model.integer].all()), is_rigid)
        offer = self._numbered(point[self._columns], offer)
        self._points.setdefault(offer.number, point)
        return offer

    def _pattern_of(self, point: Vector) -> int:
        chosen, columns = self._choices, self._columns
        number = self._pattern_numbers.setdefault(point[chosen].tobytes(), self._count + 1)
        if number not in self._patterns:
            low, high = (np.where(chosen, point, end) for end in (self._model.low, self._model.high))
            if not chosen[columns].all():
                low, high = self._model.narrowed(low, high) or (low, high)
            self._patterns[number] = _Pattern(chosen, point[chosen], bool((low == high)[columns].all()))
        return number
