"""What the lead does: prices at the root, a first dive, and then moves that improve the plan.

A move frees some parties of the *current* plan and dives again, or recombines the offers that are known. The
current plan may be somewhat dearer than the best, or the same few parties would keep undoing each other.
"""

import math
from collections.abc import Callable
from copy import copy
from functools import partial
from random import Random
from typing import Literal

from agentnet.protocols.prices.columns import NO_PATTERN
from agentnet.protocols.prices.linear import TOLERANCE
from agentnet.protocols.prices.master import Mixture
from agentnet.protocols.prices.neighbourhoods import Move, neighbourhood_sizes
from agentnet.protocols.prices.offers.diving import Diving, Style
from agentnet.protocols.prices.offers.generation import Generation
from agentnet.protocols.prices.offers.market import Market, Node
from agentnet.protocols.prices.offers.messages import Call
from agentnet.protocols.tasks import Task

_RELAXED_ROUNDS, _ROOT_ROUNDS = 10, 10  # between two dives, until the root has converged
_PRECISION = 1e-3  # of what the prices have added to the bound
_RELAXED_SERIES, _RELAXED_PRECISION = 5, 0.02
_GAP_PRECISION = 0.02  # of the gap between the best plan and the bound
_IDLE_DIVES = 100
_DIVES_ON_RELAXATIONS = 2  # if these find no plan, even hard parts must offer real plans
_LEAST_MOVE_EFFORT = 0.05  # or a move that ends at once would take all the turns
_BACKTRACKS = 4
_FIRST_STEPS = 8  # in about so many, the first dive commits all parties
_NOISE = 2.0  # at most, so that no two dives are alike
_TEMPERATURE = 0.3  # the usual share of the gap by which the current plan may get dearer
_STRAY = 1.5  # the usual number of gaps above the best plan at which it returns there
_RECOMBINED_OFFERS, _RECOMBINING_EFFORT = 400, 0.5
_OFFERS_PER_PARTY, _OFFERS_PER_RULE = 40, 5  # that the master keeps


class Leading:
    def __init__(self, market: Market, seed: int, note_prices: Callable[[], None]) -> None:
        self._note_prices = note_prices
        self._market, self._master, self._rng = market, market.master, Random(seed)
        self._generation = Generation(market)
        self._root, self._diving = self._generation.root, Diving(market, self._generation, self._rng)
        self._current = self._diving.best
        self._unpriced = 0.0  # the Lagrangian with no prices
        self._is_converged, self._recalled = False, 0

    def run(self) -> Task[None]:
        """It ends if the bound meets the best plan, if no mixture fits, or if no party has news."""
        market, diving, parties = self._market, self._diving, len(self._market.seats)
        sizes = {min(count, parties) for count in neighbourhood_sizes(parties)}
        moves = [Move(self._recombine), *(Move(partial(self._free, size)) for size in sorted(sizes))]
        if not (yield from self._begin()):
            return
        while market.bound <= diving.best.cost - 1 and market.dives < market.last_news + _IDLE_DIVES:
            yield from self._tidy()
            if market.dives == _DIVES_ON_RELAXATIONS and not diving.best.offers:
                yield from self._ask_for("solve")
            if not self._is_converged and not (yield from self._raise_bound()):
                return
            if market.steer.plan > self._recalled:
                yield from self._recall()
            if market.bound > diving.best.cost - 1:
                break
            if market.dives and diving.best.offers:
                move = min(moves, key=Move.priority)
                effort, cost = market.effort, diving.best.cost
                yield from move.make()
                move.spent += max(market.effort - effort, _LEAST_MOVE_EFFORT)
                move.gains += diving.best.cost < cost
            else:
                yield from self._construct()
            market.dives += 1
            market.report()

    @property
    def _gap(self) -> float:
        return max(self._diving.best.cost - self._root.value, 0.0)

    @property
    def _tolerance(self) -> float:
        return max(
            min(_PRECISION * abs(self._root.value - self._unpriced), _GAP_PRECISION * self._gap), _PRECISION
        )

    def _begin(self) -> Task[bool]:
        """Relaxations are quick, and take the prices most of the way."""
        market, master, root = self._market, self._master, self._root
        if not (yield from market.enter(Node())):
            return False
        yield from market.ask(market.seats, root.centre, Call(0, "relax"))
        self._unpriced = master.lagrangian(root.centre)
        unbending = yield from master.mix(root.centre, root.widths / TOLERANCE**2, is_soft=False)
        if unbending and unbending.fits and not market.hubs:  # any answers may make a plan, if a poor one
            yield from self._diving.check(
                (yield from market.ask(market.seats, root.centre, Call(0, "solve", math.inf)))
            )
        for _ in range(_RELAXED_SERIES):
            tolerance = _RELAXED_PRECISION * max(root.value - self._unpriced, 0) + _PRECISION
            if not (mixture := (yield from self._generation.run(root, _RELAXED_ROUNDS, tolerance / 5))):
                return False
            if not mixture.fits or mixture.value - root.value <= tolerance:
                break
        yield from self._ask_for("price")
        return True

    def _ask_for(self, kind: Literal["price", "solve"]) -> Task[None]:
        """Offers from relaxations are cheaper than any real plan, and would crowd out the new ones."""
        self._generation.kind, self._is_converged = kind, False
        offers = self._master.offers
        yield from self._market.drop({key for key, offer in offers.items() if offer.pattern == NO_PATTERN})

    def _raise_bound(self) -> Task[Mixture | None]:
        tolerance = self._tolerance / 10 if self._market.dives else self._tolerance
        mixture = yield from self._generation.run(self._root, _ROOT_ROUNDS, tolerance)
        is_near = bool(mixture and mixture.fits and mixture.value - self._root.value <= 5 * tolerance)
        if mixture and self._market.dives:
            self._is_converged = is_near
        if is_near:
            self._root.follow(self._market.rules)
            yield from self._market.ask(self._market.seats, self._root.centre, Call(0, "note"))
            self._note_prices()
        return mixture

    def _construct(self) -> Task[None]:
        """With no plan to beat, a dive gives up where prices soar. Each allows twice as much as the last."""
        market, root = self._market, self._root
        reach = (abs(root.value - self._unpriced) + 100) * 2.0 ** min(market.dives, 60)
        style = Style(
            min(root.value + reach, self._diving.cutoff),
            self._tolerance,
            2 * len(market.seats),
            _NOISE * bool(market.dives),
            1 if market.dives else math.ceil(len(market.seats) / _FIRST_STEPS),
        )
        if self._diving.best.offers:  # the known offers are likely to make a far better plan than that
            yield from self._diving.dive(Node(), copy(root), style._replace(backtracks=0, rounds=0))
        yield from self._diving.dive(Node(), copy(root), style)

    def _free(self, count: int) -> Task[None]:
        """The likelier a party, the more its plan departs from what it would do at the root's prices."""
        diving, seats, rng = self._diving, self._market.seats, self._rng
        if not 0 <= self._current.cost - diving.best.cost <= _STRAY * self._gap * rng.expovariate(1):
            self._current = diving.best
        self._root.follow(self._market.rules)
        offers, regrets = self._current.offers, self._master.regrets(self._root.centre)
        usual = sum(regrets[key] for key in offers.items()) / len(seats) + TOLERANCE
        held = sorted(offers.items(), key=lambda key: rng.expovariate(regrets[key] + usual))[count:]
        cutoff = self._current.cost + _TEMPERATURE * self._gap * rng.expovariate(1) - 0.5
        style = Style(
            cutoff, self._tolerance, _BACKTRACKS, _NOISE * rng.random(), max(count // _FIRST_STEPS, 1), offers
        )
        best = diving.best
        found = yield from diving.dive(diving.committed(held), copy(self._root), style)
        self._current = diving.best if diving.best is not best else found or self._current

    def _recombine(self) -> Task[None]:
        market, diving, offers = self._market, self._diving, self._master.offers
        self._root.follow(market.rules)
        regrets, best = self._master.regrets(self._root.centre), diving.best
        useful = (
            key for key, offer in offers.items() if offer.pattern != NO_PATTERN and regrets[key] < self._gap
        )
        keys = {*sorted(useful, key=regrets.__getitem__)[:_RECOMBINED_OFFERS], *best.offers.items()}
        chosen = yield from self._master.choose(keys, list(best.offers.items()), _RECOMBINING_EFFORT)
        if any(offers[key].pattern != offers[key[0], best.offers[key[0]]].pattern for key in chosen):
            yield from diving.dive(
                diving.committed(chosen), copy(self._root), Style(diving.cutoff, self._tolerance, 0)
            )
        if diving.best is not best:
            self._current = diving.best

    def _recall(self) -> Task[None]:
        """Take over the plan that the search has found."""
        market, best = self._market, self._diving.best
        self._recalled = market.steer.plan
        self._root.follow(market.rules)
        bids = yield from market.ask(market.seats, self._root.centre, Call(0, "recall"))
        if len({bid.recalled for bid in bids.values()}) == 1:
            yield from self._diving.check(bids)
        if self._diving.best is not best:
            self._current = self._diving.best

    def _tidy(self) -> Task[None]:
        """Return to the root. Once the offers are many, forget those that are furthest from paying."""
        market, master = self._market, self._master
        yield from market.enter(Node())
        most = _OFFERS_PER_PARTY * len(market.seats) + _OFFERS_PER_RULE * master.rules
        if len(master.offers) > most:
            self._root.follow(market.rules)
            worst = sorted(master.offers, key=master.regrets(self._root.centre).__getitem__)[most // 2 :]
            yield from market.drop(
                set(worst).difference(self._diving.best.offers.items(), self._current.offers.items())
            )
