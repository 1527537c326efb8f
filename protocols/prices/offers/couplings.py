"""A hub's coupling constraints, as rows over the features of its users' variables."""

from collections.abc import Iterable, Mapping

import numpy as np

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.prices.columns import Key, Weights
from agentnet.protocols.prices.linear import (
    TOLERANCE,
    Indices,
    LinearSolver,
    Mask,
    Model,
    Program,
    Vector,
    is_integral,
)
from agentnet.protocols.prices.offers.links import Layout
from agentnet.protocols.prices.offers.messages import Room

_EFFORT = 0.5  # to round a combination, or to complete a plan
_LEAST_PRICE = 1e-6  # relative; at no price at all a party may ask for more than it needs
_OWN_COST_SHARE = 0.01  # in rounding: its own costs only choose among roundings that are about as near

Bounds = tuple[Vector, Vector]


class Couplings:
    """`links` has the columns that each party's offers fill. Unless it leads, the hub is one of them.

    `rows` are those that get prices. `low` and `high` are the *limits*: what the fixed offers leave.
    """

    def __init__(
        self, layout: Layout, users: Iterable[int], own_seat: int | None, solver: LinearSolver
    ) -> None:
        self.whole = whole = layout.model
        self._solver = solver
        self._program: Program | None = None
        self.links: dict[int, Indices] = {seat: layout.columns[seat] for seat in users}
        holder = np.full(len(whole.costs), -1)
        for seat, columns in self.links.items():
            holder[columns] = seat
        self.is_users: Mask = holder >= 0
        rows, columns = whole.matrix[:2]
        first, last = np.full(len(whole.row_low), len(holder)), np.full(len(whole.row_low), -1)
        np.minimum.at(first, rows, holder[columns])
        np.maximum.at(last, rows, holder[columns])
        self._is_coupling: Mask = last >= 0
        # A party's own offers give each variable one value.
        kept = ~(layout.encodings & self._is_coupling & (first == last))
        self._is_feature = np.zeros(len(holder), np.bool_)
        for link in layout.columns.values():
            self._is_feature[link] = True
        self._is_linked, costs = self._is_feature.copy(), whole.costs
        if own_seat is not None:
            kept &= self._is_coupling
            self._is_linked[columns[self._is_coupling[rows]]] = True
            self.links[own_seat] = np.flatnonzero(self._is_linked & ~self.is_users)
            costs = costs * self.is_users
        self._root = whole.narrowed(whole.low, whole.high) or (whole.low, whole.high)
        self.low, self.high = self._root
        everything = np.ones(len(costs), np.bool_)
        self.rows = whole._replace(costs=costs, low=self.low, high=self.high).only(kept, everything)
        self._kept = kept
        self._blocks = {seat: self.rows.matrix.picked(columns) for seat, columns in self.links.items()}
        self.offers: dict[int, dict[int, Vector]] = {seat: {} for seat in self.links}

    @property
    def effort(self) -> float:
        return self._program.effort if self._program else 0.0

    @property
    def own_model(self) -> Model:
        """Its own subproblem: the model without the users' columns, and without the rows that hold any."""
        whole, is_users = self.whole, self.is_users
        own = whole._replace(costs=whole.costs * ~is_users, high=np.where(is_users, whole.low, whole.high))
        return own.only(~self._is_coupling, np.ones(len(is_users), np.bool_))

    def column(self, seat: int, number: int) -> tuple[float, Vector]:
        """What an offer costs this hub, and what it adds to each row."""
        features = self.offers[seat][number]
        return float(self.rows.costs[self.links[seat]] @ features), self._blocks[seat].times(features)

    def prices(self, duals: Vector) -> tuple[Vector, float]:
        """A price for each column, and this hub's term in the bound at these prices."""
        rows, least = self.rows, _LEAST_PRICE * max(1.0, abs(duals).max(initial=0.0))
        duals = rows.usable(duals + least * rows.dual_signs)
        return rows.reduced_costs(duals), rows.bound(duals, ~self._is_linked)

    def fix(self, fixed: Iterable[Key], own: Mapping[int, float] = {}) -> list[Key] | None:
        """Set the limits. Returns the offers that they exclude, or None if a rule cannot hold."""
        low, high = self._root[0].copy(), self._root[1].copy()
        for seat, number in fixed:
            if seat in self.links:
                low[self.links[seat]] = high[self.links[seat]] = self.offers[seat][number]
        low[list(own)] = high[list(own)] = list(own.values())
        if not (limits := self.whole.narrowed(low, high)):
            return None
        self.low, self.high = limits
        excluded = []
        for seat, offers in self.offers.items():
            low, high = self.low[self.links[seat]] - TOLERANCE, self.high[self.links[seat]] + TOLERANCE
            table = np.array(list(offers.values())).reshape(len(offers), len(low))
            outside = ((table < low) | (table > high)).sum(axis=1).tolist()
            excluded += [(seat, number) for number, out in zip(offers, outside, strict=True) if out]
        return excluded

    def forget(self, keys: Iterable[Key]) -> None:
        for seat, number in keys:
            if seat in self.offers:
                del self.offers[seat][number]

    def mean(self, weights: Weights) -> Vector:
        """The columns in a combination. Those of no link are 0."""
        mean = np.zeros(len(self.low))
        for seat, number, weight in weights:
            if seat in self.links:
                mean[self.links[seat]] += weight * self.offers[seat][number]
        return mean

    def room(self, room: Room, weights: Weights, seats: Iterable[int], within: Bounds) -> Slices[Bounds]:
        """The bounds for these seats. Where there is no room, each lower one is above the upper."""
        low, high = within
        if room == "limits":
            return low, high
        mean = self.mean(weights)
        below = np.where(self.is_users, np.floor(mean + TOLERANCE).clip(low, high), low)
        above = np.where(self.is_users, np.ceil(mean - TOLERANCE).clip(low, high), high)
        asked = np.zeros(len(low), np.bool_)
        for seat in seats:
            asked[self.links[seat]] = True
        if room == "near":
            down, up = self._slack(np.where(self._is_linked, mean, low), asked, is_known=False)
            return np.maximum(below - down, low), np.minimum(above + up, high)
        own = self.whole.costs * ~self.is_users
        own *= _OWN_COST_SHARE / abs(own[1:]).max(initial=1.0)
        point = yield from self._solve(np.where(self.is_users, 1 - 2 * (mean - below), own), below, above)
        if point is None:
            return high + 1, high
        down, up = self._slack(point, asked & self.is_users, is_known=True)
        return np.maximum(point - down, low), np.minimum(point + up, high)

    def respond(self, weights: Weights, prices: Vector) -> Slices[tuple[Vector, Vector] | None]:
        """The hub's cheapest point beside its users' combination, paying these prices too; and the duals."""
        mean = self.mean(weights)
        low, high = (np.where(self.is_users, mean, end) for end in (self.low, self.high))
        _, point, duals, *_ = yield from self._loaded(self.whole.costs + prices, low, high).relax()
        if point is None or duals is None:
            return None
        return np.where(self.is_users, self.whole.low, point), self.rows.usable(duals[self._kept])

    def complete(self, weights: Weights) -> Slices[Vector | None]:
        """The cheapest point whose features are as in these offers."""
        mean = self.mean(weights)
        low, high = (np.where(self._is_feature, mean, end) for end in self._root)
        return self._solve(self.whole.costs, low, high)

    def _slack(self, point: Vector, asked: Mask, is_known: bool) -> Bounds:
        """How far each asked column may fall and rise, if all do so at once: rows share out their slack."""
        whole = self.whole
        rows, columns, values, (count, _) = whole.matrix
        sums, sharing = whole.matrix.times(point), np.maximum(np.bincount(rows, asked[columns], count), 1)
        above, below = (
            (slack.clip(0) if is_known else np.where(np.isfinite(slack), 0, slack)) / sharing
            for slack in (whole.row_high - sums, sums - whole.row_low)
        )
        down, up = (np.where(asked, whole.high - whole.low, 0.0) for _ in range(2))
        np.minimum.at(up, columns, np.where(values > 0, above[rows], below[rows]) / abs(values))
        np.minimum.at(down, columns, np.where(values > 0, below[rows], above[rows]) / abs(values))
        return np.floor(down + TOLERANCE), np.floor(up + TOLERANCE)

    def _solve(self, costs: Vector, low: Vector, high: Vector) -> Slices[Vector | None]:
        if (low > high).any():
            return None
        program, integer = self._loaded(costs, low, high), self.whole.integer
        point = (yield from program.relax()).values
        if point is not None and not is_integral(point[integer]):
            point = (yield from program.search(integer, _EFFORT, thorough=True)).values
        return None if point is None else np.where(integer, np.rint(point), point)

    def _loaded(self, costs: Vector, low: Vector, high: Vector) -> Program:
        self._program = program = self._program or self._solver.program(self.whole)
        program.set_costs(everything := np.arange(len(costs)), costs)
        program.set_bounds(everything, low, high)
        return program
