"""A hub's side of its links: it sends prices, and keeps the offers that come back.

A hub that does not lead keeps its rows to itself. When a mixture breaks them, it raises its prices on what is
short, and tells the lead what each offer would pay at that *price list*. In a plan that fits, the payments
stay within a limit. The lead adds that as a row, whose dual is the list's weight in the hub's next prices.
"""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from agentnet.protocols.prices.columns import Key, Weights, packed, unpacked
from agentnet.protocols.prices.linear import TOLERANCE, Indices, Vector
from agentnet.protocols.prices.offers.messages import (
    Charges,
    Direction,
    Offers,
    Prices,
    Review,
    Reviewed,
    Room,
)
from agentnet.protocols.prices.offers.ties import Bounds, Ties
from agentnet.protocols.role import Outbox
from agentnet.protocols.tasks import Task, Tasks

_KEPT_SHARE = 0.1  # of the present prices in a new list, so that no list is one rule alone
_OVERPAID_SHARE = 0.2  # of what the shortfall is worth; a list that the mixture overpays less is of no use


class Hub:
    """Payments count from each party's first offer, or they would show the lead quantities and limits."""

    def __init__(self, ties: Ties, role: Tasks, out: Outbox) -> None:
        self.ties, self._role, self._out = ties, role, out
        self._first_offers: dict[int, Vector] = {}
        self._prices, self._bound = ties.prices(np.zeros(len(ties.rows.row_low)))

    @property
    def bound(self) -> float:
        """Its own term in the bound, at its last prices."""
        links = self.ties.links
        return self._bound + sum(
            float(self._prices[links[s]] @ first) for s, first in self._first_offers.items()
        )

    def charged(self) -> dict[int, Vector]:
        """Its last prices, for each link."""
        return {seat: self._prices[columns] for seat, columns in self.ties.links.items()}

    def quote(
        self, seats: Iterable[int], duals: Vector, room: Room, weights: Weights, within: Bounds
    ) -> Task[None]:
        """Send these seats their prices and bounds."""
        ties, role = self.ties, self._role
        seats = [seat for seat in seats if seat in ties.links]
        self._prices, self._bound = ties.prices(duals)
        low, high = yield from ties.room(room, weights, seats, within)
        for seat in seats:
            vectors = (packed(vector[ties.links[seat]]) for vector in (self._prices, low, high))
            role.send(seat, Prices(role.episode, *vectors), self._out)

    def collect(self, seats: Iterable[int]) -> Task[list[Key]]:
        """The offers that are new."""
        ties, new = self.ties, []
        replies = yield from self._role.gather(Offers, [seat for seat in seats if seat in ties.links])
        for seat, reply in replies.items():
            for number, measures in reply.measures.items():
                if number not in ties.offers[seat]:
                    ties.offers[seat][number] = unpacked(measures, len(ties.links[seat]))
                    self._first_offers.setdefault(seat, ties.offers[seat][number])
                    new.append((seat, number))
        return new


class OtherHub(Hub):
    """`above` has the columns of its links to its own hubs."""

    def __init__(
        self,
        ties: Ties,
        above: Mapping[int, Indices],
        seat: int,
        suggest: Callable[[Vector], None],
        role: Tasks,
        out: Outbox,
    ) -> None:
        super().__init__(ties, role, out)
        self._above, self._seat, self._suggest = above, seat, suggest
        self._paid = np.zeros(len(ties.low))  # its own hubs' last prices
        self._lists: Vector = np.empty((0, len(ties.rows.row_low)))
        self._origins: dict[int, Vector] = {}  # what each party's first offer adds to the rows
        self._scales = np.maximum(ties.rows.matrix.absolute.times(ties.rows.high - ties.rows.low), 1.0)

    def follow(self, direction: Direction) -> Task[Charges]:
        ties, seats = self.ties, direction.seats
        low, high = ties.low.copy(), ties.high.copy()
        if self._seat in seats:
            for hub, given in (yield from self._role.gather(Prices, self._above, leave=True)).items():
                columns = self._above[hub]
                self._paid[columns] = unpacked(given.prices, len(columns))
                if direction.room == "allotted":  # it shares out what it is given
                    low[columns] = np.maximum(low[columns], unpacked(given.low, len(columns)))
                    high[columns] = np.minimum(high[columns], unpacked(given.high, len(columns)))
        duals = unpacked(direction.blend, len(self._lists)) @ self._lists
        yield from self.quote(seats, duals, direction.room, direction.weights, (low, high))
        new = yield from self.collect(seats)
        charges = []
        for seat, number in new:
            cost, sums = ties.column(seat, number)
            charges.append([cost, *(self._lists @ (self._origins.setdefault(seat, sums) - sums))])
        return Charges(direction.episode, tuple(new), packed(np.array(charges)), self.bound)

    def review(self, review: Review) -> Task[Reviewed]:
        ties, rows = self.ties, self.ties.rows
        ties.forget(review.forgotten)
        self._lists = np.delete(self._lists, review.dropped, 0)
        if not review.weights:
            excluded = ties.fix(review.fixed)
            return Reviewed(review.episode, None if excluded is None else tuple(excluded))
        sums = rows.matrix.times(ties.mean(review.weights))
        shortfall = sums.clip(rows.row_low, rows.row_high) - sums
        if (abs(shortfall) <= 10 * TOLERANCE * np.sqrt(self._scales)).all():
            return Reviewed(review.episode, ())
        prices = np.zeros(len(sums))  # its own columns may mend it, and what that costs gives the best list
        if response := (yield from ties.respond(review.weights, self._paid)):
            self._suggest(response[0])
            prices = response[1] / max(abs(response[1]).max(), TOLERANCE)
        overpaid = prices @ (rows.sides(prices) - sums)
        if overpaid <= _OVERPAID_SHARE * abs(prices * shortfall).sum() + TOLERANCE:
            prices = self._next_list(unpacked(review.blend, len(self._lists)) @ self._lists, sums, shortfall)
        self._lists = np.vstack([self._lists, prices])
        keys, charges, limit = [], [], -float(prices @ rows.sides(prices))
        per_unit = rows.matrix.transposed.times(prices)
        for seat, offers in ties.offers.items():
            origin = float(prices @ self._origins[seat])
            keys += [(seat, number) for number in offers]
            charges += (origin - np.array(list(offers.values())) @ per_unit[ties.links[seat]]).tolist()
            limit += origin
        return Reviewed(review.episode, (), tuple(keys), packed(np.array(charges)), limit)

    def _next_list(self, duals: Vector, sums: Vector, shortfall: Vector) -> Vector:
        """Prices that the mixture overpays: a share of the present ones, raised where it is short."""
        rows = self.ties.rows
        # The rules that are broken most get most of the rise, as such lists stay of use for longer.
        breach = abs(shortfall) / self._scales
        rise = shortfall / self._scales**2 * (breach / breach.max()) ** 3
        rise /= abs(rise).max()
        if duals.any():
            duals = duals / abs(duals).max()
            unused = duals @ (sums - rows.sides(duals))
            rise += duals * min(_KEPT_SHARE, 0.5 * (rise @ shortfall) / max(unused, TOLERANCE))
        return rows.usable(rise)
