"""The lead's pool of columns: each offer's values, and when the master last used it."""

from collections.abc import Mapping

import numpy as np

from agentnet.protocols.prices.columns import Key, unpacked
from agentnet.protocols.prices.linear import Vector
from agentnet.protocols.prices.master import Combination
from agentnet.protocols.prices.mixed.couplings import Couplings
from agentnet.protocols.prices.mixed.master import ExactMaster
from agentnet.protocols.prices.mixed.messages import PriceResponse

_LARGEST = 1e14  # that an offer may add to a rule; the solver takes no more
_OFFERS_PER_PARTY, _OFFERS_PER_RULE = 20, 3  # that the master keeps


class Pool:
    """It holds exactly the offers that are in the master."""

    def __init__(self, couplings: Couplings, master: ExactMaster) -> None:
        self._couplings, self._master = couplings, master
        self._values: dict[Key, Vector] = {}
        self._last_used: dict[Key, int] = {}
        self._forgotten: dict[int, list[int]] = {}
        self._round = 0
        self.added = 0  # offers, over all rounds

    def age(self) -> None:
        self._round += 1

    def add(self, responses: Mapping[int, PriceResponse]) -> None:
        offers, costs, sums = {}, [], []
        for seat, response in responses.items():
            for offer, data in response.offers:
                key, values = (seat, offer.number), unpacked(data, len(self._couplings.links[seat]))
                cost, column = self._couplings.column(seat, values)
                if abs(column).max(initial=0.0) > _LARGEST:
                    self._forgotten.setdefault(seat, []).append(offer.number)
                    continue
                offers[key], self._values[key], self._last_used[key] = offer, values, self._round
                costs.append(offer.cost + cost)
                sums.append(column)
        if offers:
            self.added += len(offers)
            self._master.add_offers(offers, np.array(costs), np.array(sums).T)

    def note_used(self, combination: Combination) -> None:
        self._last_used |= {(seat, number): self._round for seat, number, _ in combination.weights}

    def prune(self) -> None:
        """Once the offers are many, forget those that have been out of use for longest."""
        couplings = self._couplings
        most = _OFFERS_PER_PARTY * len(couplings.links) + _OFFERS_PER_RULE * int(couplings.is_shared.sum())
        if len(self._values) > most:
            idle = sorted(self._values, key=self._last_used.__getitem__)[: len(self._values) - 2 * most // 3]
            self._master.drop(set(idle), np.zeros(self._master.rules, np.bool_))
            for key in idle:
                del self._values[key], self._last_used[key]
                self._forgotten.setdefault(key[0], []).append(key[1])

    def take_forgotten(self, seat: int) -> tuple[int, ...]:
        """The numbers of the seat's offers that were dropped since it was last told."""
        return tuple(self._forgotten.pop(seat, ()))

    def point(self, combination: Combination) -> Vector:
        """The value of every column of the lead's whole model."""
        couplings = self._couplings
        point = np.zeros(len(couplings.is_own))
        point[couplings.is_own] = combination.own
        for seat, number, weight in combination.weights:
            point[couplings.links[seat]] += weight * self._values[seat, number]
        return point

    def spreads(self, combination: Combination, duals: Vector) -> dict[int, float]:
        """For each party that makes offers: how far they lie from their mean, weighted by the prices."""
        prices, point = abs(self._couplings.prices(duals)), self.point(combination)
        spreads = dict.fromkeys(self._couplings.links, 0.0)
        for seat, number, weight in combination.weights:
            columns = self._couplings.links[seat]
            distances = abs(self._values[seat, number] - point[columns])
            spreads[seat] += weight * float(
                (prices[columns] + prices.sum() / (1 + len(prices)) + 1e-9) @ distances
            )
        return spreads

    def leeway(
        self, responses: Mapping[int, PriceResponse], but: int, point: Vector
    ) -> tuple[Vector, Vector]:
        """How far all parties but one can lower and raise each rule's sum, going by their offers."""
        couplings, own = self._couplings, self._couplings.own
        rows, columns, values, (count, _) = own.matrix
        steps = [values * (end - point[couplings.is_own])[columns] for end in (own.low, own.high)]
        down, up = (
            np.bincount(rows, pick(*steps), count).astype(np.float64) for pick in (np.minimum, np.maximum)
        )
        for seat in set(couplings.links.keys()) - {but}:
            known = (self._values.get((seat, number)) for number in responses[seat].allowed)
            now = point[couplings.links[seat]]
            sums = [couplings.column(seat, offer - now)[1] for offer in known if offer is not None]
            down, up = down + np.min(sums, axis=0), up + np.max(sums, axis=0)
        return -down, up
