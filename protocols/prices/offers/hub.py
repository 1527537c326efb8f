"""A hub's side of its links: it sends prices, and keeps the offers that come back.

A hub that does not lead keeps its rows to itself. When the master's solution violates them, it makes a
*surrogate row*, a weighted sum of its rows that is violated too, and tells the lead only each offer's
coefficient in it. The lead adds that row to the master. Its dual scales those weights in the hub's next
prices.
"""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from agentnet.protocols.prices.columns import Key, Weights, packed, unpacked
from agentnet.protocols.prices.linear import TOLERANCE, Indices, Vector
from agentnet.protocols.prices.offers.couplings import Bounds, Couplings
from agentnet.protocols.prices.offers.messages import (
    Charges,
    Multipliers,
    Offers,
    Prices,
    Review,
    Reviewed,
    Room,
)
from agentnet.protocols.role import Outbox
from agentnet.protocols.tasks import Task, Tasks

_KEPT_SHARE = 0.1  # of the present prices in a new surrogate, so that none is one rule alone
_OVERPAID_SHARE = 0.2  # of what the shortfall is worth; a surrogate that is violated by less is of no use


class Hub:
    """Payments count from each party's first offer, or they would show the lead quantities and limits."""

    def __init__(self, couplings: Couplings, role: Tasks, out: Outbox) -> None:
        self.couplings, self._role, self._out = couplings, role, out
        self._first_offers: dict[int, Vector] = {}
        self._prices, self._bound = couplings.prices(np.zeros(len(couplings.rows.row_low)))

    @property
    def bound(self) -> float:
        """Its own term in the bound, at its last prices."""
        links = self.couplings.links
        return self._bound + sum(
            float(self._prices[links[s]] @ first) for s, first in self._first_offers.items()
        )

    def charged(self) -> dict[int, Vector]:
        """Its last prices, for each link."""
        return {seat: self._prices[columns] for seat, columns in self.couplings.links.items()}

    def quote(
        self, seats: Iterable[int], duals: Vector, room: Room, weights: Weights, within: Bounds
    ) -> Task[None]:
        """Send these seats their prices and bounds."""
        couplings, role = self.couplings, self._role
        seats = [seat for seat in seats if seat in couplings.links]
        self._prices, self._bound = couplings.prices(duals)
        low, high = yield from couplings.room(room, weights, seats, within)
        for seat in seats:
            vectors = (packed(vector[couplings.links[seat]]) for vector in (self._prices, low, high))
            role.send(seat, Prices(role.episode, *vectors), self._out)

    def collect(self, seats: Iterable[int]) -> Task[list[Key]]:
        """The offers that are new."""
        couplings, new = self.couplings, []
        replies = yield from self._role.gather(Offers, [seat for seat in seats if seat in couplings.links])
        for seat, reply in replies.items():
            for number, features in reply.features.items():
                if number not in couplings.offers[seat]:
                    couplings.offers[seat][number] = unpacked(features, len(couplings.links[seat]))
                    self._first_offers.setdefault(seat, couplings.offers[seat][number])
                    new.append((seat, number))
        return new


class OtherHub(Hub):
    """`above` has the columns of its links to its own hubs."""

    def __init__(
        self,
        couplings: Couplings,
        above: Mapping[int, Indices],
        seat: int,
        suggest: Callable[[Vector], None],
        role: Tasks,
        out: Outbox,
    ) -> None:
        super().__init__(couplings, role, out)
        self._above, self._seat, self._suggest = above, seat, suggest
        self._paid = np.zeros(len(couplings.low))  # its own hubs' last prices
        self._surrogates: Vector = np.empty((0, len(couplings.rows.row_low)))
        self._origins: dict[int, Vector] = {}  # what each party's first offer adds to the rows
        rows = couplings.rows
        self._scales = np.maximum(rows.matrix.absolute.times(rows.high - rows.low), 1.0)

    def follow(self, order: Multipliers) -> Task[Charges]:
        couplings, seats = self.couplings, order.seats
        low, high = couplings.low.copy(), couplings.high.copy()
        if self._seat in seats:
            for hub, given in (yield from self._role.gather(Prices, self._above, leave=True)).items():
                columns = self._above[hub]
                self._paid[columns] = unpacked(given.prices, len(columns))
                if order.room == "allotted":  # it shares out what it is given
                    low[columns] = np.maximum(low[columns], unpacked(given.low, len(columns)))
                    high[columns] = np.minimum(high[columns], unpacked(given.high, len(columns)))
        duals = unpacked(order.multipliers, len(self._surrogates)) @ self._surrogates
        yield from self.quote(seats, duals, order.room, order.weights, (low, high))
        new = yield from self.collect(seats)
        charges = []
        for seat, number in new:
            cost, sums = couplings.column(seat, number)
            charges.append([cost, *(self._surrogates @ (self._origins.setdefault(seat, sums) - sums))])
        return Charges(order.episode, tuple(new), packed(np.array(charges)), self.bound)

    def review(self, review: Review) -> Task[Reviewed]:
        couplings, rows = self.couplings, self.couplings.rows
        couplings.forget(review.forgotten)
        self._surrogates = np.delete(self._surrogates, review.dropped, 0)
        if not review.weights:
            excluded = couplings.fix(review.fixed)
            return Reviewed(review.episode, None if excluded is None else tuple(excluded))
        sums = rows.matrix.times(couplings.mean(review.weights))
        shortfall = sums.clip(rows.row_low, rows.row_high) - sums
        if (abs(shortfall) <= 10 * TOLERANCE * np.sqrt(self._scales)).all():
            return Reviewed(review.episode, ())
        # Its own columns may mend it, and the duals of doing so give the best surrogate.
        prices = np.zeros(len(sums))
        if response := (yield from couplings.respond(review.weights, self._paid)):
            self._suggest(response[0])
            prices = response[1] / max(abs(response[1]).max(), TOLERANCE)
        overpaid = prices @ (rows.sides(prices) - sums)
        if overpaid <= _OVERPAID_SHARE * abs(prices * shortfall).sum() + TOLERANCE:
            prices = self._next_surrogate(
                unpacked(review.multipliers, len(self._surrogates)) @ self._surrogates, sums, shortfall
            )
        self._surrogates = np.vstack([self._surrogates, prices])
        keys, charges, limit = [], [], -float(prices @ rows.sides(prices))
        per_unit = rows.matrix.transposed.times(prices)
        for seat, offers in couplings.offers.items():
            origin = float(prices @ self._origins[seat])
            keys += [(seat, number) for number in offers]
            charges += (origin - np.array(list(offers.values())) @ per_unit[couplings.links[seat]]).tolist()
            limit += origin
        return Reviewed(review.episode, (), tuple(keys), packed(np.array(charges)), limit)

    def _next_surrogate(self, duals: Vector, sums: Vector, shortfall: Vector) -> Vector:
        """Weights for a violated surrogate row: a share of the present duals, raised on the violated rows."""
        rows = self.couplings.rows
        # The rules that are broken most get most of the rise, as such surrogates stay of use for longer.
        breach = abs(shortfall) / self._scales
        rise = shortfall / self._scales**2 * (breach / breach.max()) ** 3
        rise /= abs(rise).max()
        if duals.any():
            duals = duals / abs(duals).max()
            unused = duals @ (sums - rows.sides(duals))
            rise += duals * min(_KEPT_SHARE, 0.5 * (rise @ shortfall) / max(unused, TOLERANCE))
        return rows.usable(rise)
