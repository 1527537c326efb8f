"""Column generation at one node: rounds of prices, until no offer would improve the combination."""

import itertools
import math
from typing import Literal

import numpy as np

from agentnet.protocols.prices.linear import Vector
from agentnet.protocols.prices.master import Combination
from agentnet.protocols.prices.offers.decomposition import Decomposition
from agentnet.protocols.prices.offers.messages import PriceRequest
from agentnet.protocols.prices.stabilisation import Stabilisation
from agentnet.protocols.tasks import Task

_REVIEWS = 3  # by the other hubs, for each round
_PATIENCE = 5  # times its rounds, for a combination that does not fit yet
_PENALTY = 8
_INEXACTNESS = 0.1  # the share of the master's predicted gain that the parties' answers may miss together


class Generation:
    """`root` is the stabilisation at the root, whose surrogate rows must be kept."""

    def __init__(self, decomposition: Decomposition) -> None:
        self._decomposition, self._master = decomposition, decomposition.master
        self.root = Stabilisation(decomposition.rules)
        self.kind: Literal["relax", "price", "solve"] = "relax"  # of the answers that it asks for

    def run(
        self,
        prices: Stabilisation,
        rounds: int,
        tolerance: float,
        cutoff: float = math.inf,
        exactly: bool = False,
    ) -> Task[Combination | None]:
        """The last combination. None if the node seems to have no plan below the cutoff.

        It stops after so many rounds if the combination fits, and otherwise goes on for some more. With no
        rounds it only combines the offers that are known. `exactly` also waits for the other hubs to agree.
        """
        decomposition, master = self._decomposition, self._master

        def price(seats: list[int], duals: Vector, gap: float) -> Task[float]:
            if seats:
                yield from decomposition.ask(
                    seats, duals, PriceRequest(0, self.kind, _INEXACTNESS * gap / len(seats))
                )
            return master.lagrangian(duals)

        prices.follow(decomposition.rules)
        if not rounds:
            prices.value = -math.inf
            return (yield from self._solve_master(prices, _PENALTY**3))
        free, excess_costs = (
            [s for s in decomposition.seats if s not in decomposition.node.fixed],
            master.excess_costs(prices.centre),
        )
        # Below the root all have answered at this centre, and an answer that is still allowed stands.
        standing = {
            key[0]
            for key in decomposition.allowed
            if excess_costs[key] <= tolerance / len(decomposition.seats)
        }
        asked = [seat for seat in free if prices is self.root or seat not in standing]
        prices.value = yield from price(asked, prices.centre, tolerance)
        for spent in itertools.count():
            if prices.value >= cutoff or prices.has_diverged:
                break
            yield from decomposition.prune(
                np.concatenate([s.rules[s.centre != 0] for s in (prices, self.root)])
            )
            if not (combination := (yield from self._solve_master(prices))):
                break
            is_stalled = combination.value - prices.value <= tolerance
            if is_stalled or spent >= rounds:
                if (
                    not (penalised := (yield from self._solve_master(prices, _PENALTY, exactly)))
                    or spent >= _PATIENCE * rounds
                ):
                    return penalised
                is_close = penalised.value - prices.value <= 5 * tolerance or spent >= rounds
                if penalised.fits and is_close and (penalised.is_reviewed or not exactly):
                    return penalised
                if is_stalled and not (penalised.fits and is_close):
                    prices.widen(penalised)
                    combination = (yield from self._solve_master(prices)) or penalised
            combination = combination._replace(
                duals=np.pad(combination.duals, (0, master.rules - len(combination.duals)))
            )
            value = yield from price(free, combination.duals, max(combination.value - prices.value, 0))
            prices.value = master.lagrangian(prices.centre)  # an answer there may not have been the best
            prices.update(combination, value)
        return None

    def _solve_master(
        self, prices: Stabilisation, penalty: float = 0, exactly: bool = False
    ) -> Task[Combination | None]:
        """With a penalty, violating a row costs so many of its widths. Other hubs may add a few rows."""
        most = 1 if self.kind == "relax" else 3 * _REVIEWS if exactly else _REVIEWS
        for reviews in itertools.count():
            prices.follow(self._decomposition.rules)
            combination = yield from self._master.solve_stabilised(
                prices.centre, prices.widths * (penalty or 1), not penalty
            )
            if combination and reviews == most:
                return combination._replace(is_reviewed=False)
            if not combination or not (yield from self._decomposition.review(combination)):
                break
        return combination
