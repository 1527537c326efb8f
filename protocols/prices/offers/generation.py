"""Column generation at one node: rounds of prices, until no offer would improve the mixture."""

import itertools
import math
from typing import Literal

import numpy as np

from agentnet.protocols.prices.linear import Vector
from agentnet.protocols.prices.master import Mixture
from agentnet.protocols.prices.offers.market import Market
from agentnet.protocols.prices.offers.messages import Call
from agentnet.protocols.prices.stabilisation import Stabilisation
from agentnet.protocols.tasks import Task

_REVIEWS = 3  # by the other hubs, for each round
_PATIENCE = 5  # times its rounds, for a mixture that does not fit yet
_FIRMNESS = 8
_INEXACTNESS = 0.1  # the share of the master's promise that the parties' answers may miss together


class Generation:
    """`root` is the stabilisation at the root, whose price lists must be kept."""

    def __init__(self, market: Market) -> None:
        self._market, self._master = market, market.master
        self.root = Stabilisation(market.rules)
        self.kind: Literal["relax", "price", "solve"] = "relax"  # of the answers that it asks for

    def run(
        self,
        prices: Stabilisation,
        rounds: int,
        tolerance: float,
        cutoff: float = math.inf,
        exactly: bool = False,
    ) -> Task[Mixture | None]:
        """The last mixture. None if the node seems to have no plan below the cutoff.

        It stops after so many rounds if the mixture fits, and otherwise goes on for some more. With no
        rounds it only mixes the offers that are known. `exactly` also waits for the other hubs to agree.
        """
        market, master = self._market, self._master

        def price(seats: list[int], duals: Vector, gap: float) -> Task[float]:
            if seats:
                yield from market.ask(seats, duals, Call(0, self.kind, _INEXACTNESS * gap / len(seats)))
            return master.lagrangian(duals)

        prices.follow(market.rules)
        if not rounds:
            prices.value = -math.inf
            return (yield from self._mix(prices, _FIRMNESS**3))
        free, regrets = [s for s in market.seats if s not in market.node.fixed], master.regrets(prices.centre)
        # Below the root all have answered at this centre, and an answer that is still allowed stands.
        standing = {key[0] for key in market.allowed if regrets[key] <= tolerance / len(market.seats)}
        asked = [seat for seat in free if prices is self.root or seat not in standing]
        prices.value = yield from price(asked, prices.centre, tolerance)
        for spent in itertools.count():
            if prices.value >= cutoff or prices.is_boundless:
                break
            yield from market.tidy(np.concatenate([s.rules[s.centre != 0] for s in (prices, self.root)]))
            if not (mixture := (yield from self._mix(prices))):
                break
            is_stalled = mixture.value - prices.value <= tolerance
            if is_stalled or spent >= rounds:
                if (
                    not (firm := (yield from self._mix(prices, _FIRMNESS, exactly)))
                    or spent >= _PATIENCE * rounds
                ):
                    return firm
                is_close = firm.value - prices.value <= 5 * tolerance or spent >= rounds
                if firm.fits and is_close and (firm.is_reviewed or not exactly):
                    return firm
                if is_stalled and not (firm.fits and is_close):
                    prices.widen(firm)
                    mixture = (yield from self._mix(prices)) or firm
            mixture = mixture._replace(duals=np.pad(mixture.duals, (0, master.rules - len(mixture.duals))))
            value = yield from price(free, mixture.duals, max(mixture.value - prices.value, 0))
            prices.value = master.lagrangian(prices.centre)  # an answer there may not have been the best
            prices.update(mixture, value)
        return None

    def _mix(self, prices: Stabilisation, firmness: float = 0, exactly: bool = False) -> Task[Mixture | None]:
        """With firmness, breaking a rule costs so many of its widths. Other hubs may object a few times."""
        most = 1 if self.kind == "relax" else 3 * _REVIEWS if exactly else _REVIEWS
        for reviews in itertools.count():
            prices.follow(self._market.rules)
            mixture = yield from self._master.mix(
                prices.centre, prices.widths * (firmness or 1), not firmness
            )
            if mixture and reviews == most:
                return mixture._replace(is_reviewed=False)
            if not mixture or not (yield from self._market.review(mixture)):
                break
        return mixture
