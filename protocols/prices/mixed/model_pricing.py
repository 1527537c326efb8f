"""Pricing for a part that is a mixed-integer linear model."""

import math
from hashlib import blake2b

import numpy as np

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.prices.columns import NO_PATTERN
from agentnet.protocols.prices.linear import (
    TOLERANCE,
    Indices,
    LinearSolver,
    Model,
    Solved,
    Sparse,
    Vector,
)
from agentnet.protocols.prices.mixed.choices import Choices
from agentnet.protocols.prices.mixed.messages import Commit, PriceRequest, Reviewed, Shares
from agentnet.protocols.prices.mixed.part_model import PartModel
from agentnet.protocols.prices.mixed.pricing import Answer, Pricing
from agentnet.protocols.prices.mixed.proofs import proved_bound, refuting_rows

_FURTHEST = 1e15
_CANCELLED = 1e-10
_PULL = 0.1  # of the price: what a step from the combination costs, where it harms nobody
_YIELDING, _OUT_OF_REACH = 0.2, 30.0  # times the price: for a step that others can, and cannot, give way to
_THOROUGH_EFFORT = 0.5


class ModelPricing(Pricing):
    """Its offers are points of the model. With no effort they need not be whole."""

    def __init__(self, built: PartModel, shared: Indices, solver: LinearSolver) -> None:
        super().__init__(shared)
        self._built, self._solver, self._model = built, solver, built.model
        self._program, self._loaded = solver.precise(built.model), built.model
        self._choices = Choices(built.model.low, built.model.high, built.model.integer)
        self._is_limited = np.isfinite(built.model.high - built.model.low)[shared]
        self._box = math.inf
        self._latest: Vector | None = None  # the last solution, to start a search from

    def answer(self, request: PriceRequest, prices: Vector) -> Slices[Answer]:
        self.restriction, self._box, self.used = request.restriction, request.box, None
        model = self._priced(prices, request.has_costs)
        constant = self._built.constant * request.has_costs
        solved = yield from self._relax(model)
        if is_boxed := solved.status == "unbounded":
            model, solved = yield from self._within_box(model)
        if solved.values is None or solved.duals is None:
            rows = None if is_boxed else (yield from refuting_rows(model, self._solver))
            self._note_used(rows)
            return Answer(-math.inf if rows is None else math.inf)
        bound, hit_effort_limit = proved_bound(model, solved.duals)[0], False
        if request.effort and self._choices.pattern_of(solved.values) == NO_PATTERN:
            searched = yield from self._search(model, request)
            bound = math.inf if searched.status == "infeasible" else max(bound, searched.bound)
            hit_effort_limit = searched.status == "stopped"
        else:
            self._note_used(np.flatnonzero(solved.duals))
            self._add(solved.values)
        return Answer(-math.inf if is_boxed else bound + constant, hit_effort_limit, is_boxed)

    def allowed(self, request: PriceRequest) -> list[int]:
        offers = [offer for offer in self.offers.values() if offer.is_solution or not request.effort]
        if request.restriction.pattern != NO_PATTERN:
            return [offer.number for offer in offers if offer.pattern == request.restriction.pattern]
        if not request.restriction.branches:
            return [offer.number for offer in offers]
        low, high = self._choices.bounds(request.restriction)
        at = np.flatnonzero((low > self._model.low) | (high < self._model.high))
        values = np.array([self.vectors[offer.number][at] for offer in offers]).reshape(len(offers), len(at))
        misses = ((values < low[at]) | (high[at] < values)).sum(axis=1).tolist()
        return [offer.number for offer, missed in zip(offers, misses, strict=True) if not missed]

    def review(self, shares: Shares) -> Reviewed:
        mean, model = self.mean(shares), self._model
        weights = 1 + abs(model.costs) / abs(model.costs).max(initial=1.0)
        reviewed = self._choices.review(mean, self.restriction, weights)
        is_unlimited = ~np.isfinite(np.where(mean > 0, model.high, model.low))
        return reviewed._replace(touches_box=bool((is_unlimited & (abs(mean) > self._box / 2)).any()))

    def commit(self, order: Commit, prices: Vector, rooms: Vector) -> Slices[int]:
        """It first keeps the choices on which the combination's offers agree, which leaves a small search."""
        mean, model, columns = self.mean(order.shares), self._priced(prices, True), self._choices.columns
        low, high = model.low.copy(), model.high.copy()
        low[columns], high[columns] = np.floor(mean[columns] + TOLERANCE), np.ceil(mean[columns] - TOLERANCE)
        near = model._replace(low=low, high=high)
        best, gap = None, order.gap
        for each in (near, model):
            elastic = self._elastic(each, mean[self.shared], prices, rooms, order.penalty)
            program = self._solver.precise(elastic)
            solved = yield from program.search(elastic.integer, order.effort / 4, best, gap, presolve=True)
            if solved.values is None and solved.status == "stopped":
                solved = yield from program.search(elastic.integer, order.effort, best, gap, thorough=True)
            self.effort += program.effort
            best = best if solved.values is None else solved.values
            if best is not None and not order.is_wide:
                break
        if best is None:
            return NO_PATTERN
        point = yield from self._settled(model, best[: len(mean)], is_committed=True)
        return self._choices.pattern_of(point)

    def values(self, shares: Shares) -> Assignment:
        return self._built.values(self.mean(shares))

    def _choices_in(self, point: Vector) -> bytes:
        return blake2b(point[self._choices.columns].tobytes(), digest_size=16).digest()

    def _priced(self, prices: Vector, has_costs: bool) -> Model:
        costs = self._model.costs * has_costs
        at = self.shared
        noise = _CANCELLED * (abs(costs[at]) + abs(prices).max(initial=0.0) / 10)
        costs[at] += prices
        # Where a price cancels a cost, what rounding leaves must not draw a column on for ever.
        costs[at] *= self._is_limited | (abs(costs[at]) > noise)
        low, high = self._choices.bounds(self.restriction)
        return self._model._replace(costs=costs, low=low, high=high)

    def _relax(self, model: Model) -> Slices[Solved]:
        program, loaded, effort = self._program, self._loaded, self._program.effort
        at = np.flatnonzero(model.costs != loaded.costs)
        program.set_costs(at, model.costs[at])
        at = np.flatnonzero((model.low != loaded.low) | (model.high != loaded.high))
        program.set_bounds(at, model.low[at], model.high[at])
        self._loaded = model
        solved = yield from program.relax()
        self.effort += program.effort - effort
        if solved.values is None:
            return solved
        return solved._replace(values=solved.values.clip(model.low, model.high))

    def _within_box(self, model: Model) -> Slices[tuple[Model, Solved]]:
        """Solve an unbounded relaxation within a box, since the others' rules may yet limit a shared
        variable.
        """
        box, solved, boxed = self._box, Solved("stopped"), model
        while solved.values is None and box < _FURTHEST:
            low, high, at = model.low.copy(), model.high.copy(), self.shared
            low[at] = np.where(np.isfinite(low[at]), low[at], np.minimum(model.high[at], 0) - box)
            high[at] = np.where(np.isfinite(high[at]), high[at], np.maximum(model.low[at], 0) + box)
            boxed, box = model._replace(low=low, high=high), 100 * box
            solved = yield from self._relax(boxed)
        return boxed, solved

    def _search(self, model: Model, request: PriceRequest) -> Slices[Solved]:
        program, effort = self._program, self._program.effort
        is_thorough = request.effort > _THOROUGH_EFFORT
        start = self._latest
        if start is not None and not (is_thorough and ((model.low <= start) & (start <= model.high)).all()):
            start = None
        solved = yield from program.search(model.integer, request.effort, start, request.gap, is_thorough)
        self.effort += program.effort - effort
        if solved.values is not None:
            self._latest = yield from self._settled(model, solved.values.clip(model.low, model.high))
        return solved

    def _settled(self, model: Model, point: Vector, is_committed: bool = False) -> Slices[Vector]:
        """Offer a search's point with its integers rounded. Times a large coefficient, a tiny fraction
        matters.
        """
        columns = self._choices.columns
        if (point[columns] != np.rint(point[columns])).any() or is_committed:
            low, high = model.low.copy(), model.high.copy()
            low[columns] = high[columns] = np.rint(point[columns])
            if (tight := (yield from self._relax(model._replace(low=low, high=high))).values) is not None:
                self._add(tight)
                if not is_committed and model.costs @ (tight - point) <= 1e-9 * (
                    abs(model.costs) @ abs(tight)
                ):
                    return tight
        self._add(point, is_searched=True)
        return point

    def _add(self, point: Vector, is_searched: bool = False) -> None:
        columns, point = self._choices.columns, point.copy()
        whole = np.rint(point[columns])
        point[columns] = np.where(abs(point[columns] - whole) < 1e-13, whole, point[columns])
        pattern = self._choices.pattern_of(point)
        cost = float(self._model.costs @ point + self._built.constant)
        self._offer(point, cost, pattern, is_searched or pattern != NO_PATTERN)

    def _elastic(self, model: Model, mean: Vector, prices: Vector, rooms: Vector, penalty: float) -> Model:
        """With a charge for each step that a shared variable takes from the combination."""
        count, places, sizes = len(mean), np.arange(len(mean)), abs(prices)
        usual = sizes[sizes > 0].mean() if sizes.any() else abs(model.costs).max(initial=0.0) or 1.0
        pull = np.where(np.isfinite(model.high - model.low)[self.shared], _PULL, 1 + _PULL) * sizes
        # To go where the price draws it costs the others little: they give way, and save about that price.
        beyond = [np.where(sign * prices > 0, _YIELDING, penalty) * (sizes + usual) for sign in (1, -1)]
        out_of_reach = pull + (penalty + _OUT_OF_REACH) * (sizes + usual)
        costs = np.concatenate([pull, pull, pull + beyond[0], pull + beyond[1], out_of_reach, out_of_reach])
        rooms = np.where(rooms < _FURTHEST, rooms, _FURTHEST)
        lengths = np.concatenate([*rooms[:2], *(rooms[2:] - rooms[:2]).clip(0), np.full(2 * count, np.inf)])
        lengths[lengths > _FURTHEST / 2] = np.inf
        signs = np.tile(np.repeat([1.0, -1.0], count), 3)
        steps = Sparse(len(model.row_low) + np.tile(places, 6), np.arange(6 * count), signs, (0, 0))
        elastic = model.with_rows(mean, mean, Sparse(places, self.shared, np.ones(count), (0, 0)))
        elastic = elastic.with_columns(costs, np.zeros(len(costs)), lengths, steps)
        elastic.integer[len(model.costs) :] = False
        return elastic

    def _note_used(self, rows: Indices | None) -> None:
        self.used = None if rows is None else set(self._built.sources[rows].tolist())
