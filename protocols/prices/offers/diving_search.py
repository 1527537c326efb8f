"""The lead's search: column generation at the root, a first dive, and then large neighbourhood search.

A move frees some parties of the *current* plan and dives again, or recombines the offers that are known. The
current plan may cost somewhat more than the best, or the same few parties would keep undoing each other.
"""

import math
from collections.abc import Callable
from copy import copy
from functools import partial
from random import Random
from typing import Literal

from agentnet.protocols.prices.columns import NO_PATTERN
from agentnet.protocols.prices.linear import TOLERANCE
from agentnet.protocols.prices.master import Combination
from agentnet.protocols.prices.neighbourhoods import Move, neighbourhood_sizes
from agentnet.protocols.prices.offers.decomposition import Decomposition, Node
from agentnet.protocols.prices.offers.diving import DiveSettings, Diving
from agentnet.protocols.prices.offers.generation import Generation
from agentnet.protocols.prices.offers.messages import PriceRequest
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
_TEMPERATURE = 0.3  # the usual share of the gap by which the current plan may get worse
_RETURN_GAPS = 1.5  # the usual number of gaps above the best plan at which it returns there
_RECOMBINED_OFFERS, _RECOMBINING_EFFORT = 400, 0.5
_OFFERS_PER_PARTY, _OFFERS_PER_RULE = 40, 5  # that the master keeps


class DivingSearch:
    def __init__(self, decomposition: Decomposition, seed: int, note_prices: Callable[[], None]) -> None:
        self._note_prices = note_prices
        self._decomposition, self._master, self._rng = decomposition, decomposition.master, Random(seed)
        self._generation = Generation(decomposition)
        self._root, self._diving = self._generation.root, Diving(decomposition, self._generation, self._rng)
        self._current = self._diving.best
        self._unpriced = 0.0  # the Lagrangian with no prices
        self._is_converged, self._recalled = False, 0

    def run(self) -> Task[None]:
        """It ends if the bound meets the best plan, if the master is infeasible, or if no new offers come."""
        decomposition, diving, parties = self._decomposition, self._diving, len(self._decomposition.seats)
        sizes = {min(count, parties) for count in neighbourhood_sizes(parties)}
        moves = [Move(self._recombine), *(Move(partial(self._free, size)) for size in sorted(sizes))]
        if not (yield from self._begin()):
            return
        while (
            decomposition.bound <= diving.best.cost - 1
            and decomposition.dives < decomposition.last_new_offer + _IDLE_DIVES
        ):
            yield from self._prune()
            if decomposition.dives == _DIVES_ON_RELAXATIONS and not diving.best.offers:
                yield from self._ask_for("solve")
            if not self._is_converged and not (yield from self._raise_bound()):
                return
            if decomposition.allowance.plan > self._recalled:
                yield from self._recall()
            if decomposition.bound > diving.best.cost - 1:
                break
            if decomposition.dives and diving.best.offers:
                move = min(moves, key=Move.priority)
                effort, cost = decomposition.effort, diving.best.cost
                yield from move.make()
                move.spent += max(decomposition.effort - effort, _LEAST_MOVE_EFFORT)
                move.gains += diving.best.cost < cost
            else:
                yield from self._construct()
            decomposition.dives += 1
            decomposition.report()

    @property
    def _gap(self) -> float:
        return max(self._diving.best.cost - self._root.value, 0.0)

    @property
    def _tolerance(self) -> float:
        return max(
            min(_PRECISION * abs(self._root.value - self._unpriced), _GAP_PRECISION * self._gap), _PRECISION
        )

    def _begin(self) -> Task[bool]:
        """Price with the parts' linear relaxations, which are quick and take the duals most of the way."""
        decomposition, master, root = self._decomposition, self._master, self._root
        if not (yield from decomposition.enter(Node())):
            return False
        yield from decomposition.ask(decomposition.seats, root.centre, PriceRequest(0, "relax"))
        self._unpriced = master.lagrangian(root.centre)
        exact = yield from master.solve_stabilised(root.centre, root.widths / TOLERANCE**2, is_soft=False)
        if exact and exact.fits and not decomposition.hubs:  # any answers may make a plan, if a poor one
            yield from self._diving.check(
                (
                    yield from decomposition.ask(
                        decomposition.seats, root.centre, PriceRequest(0, "solve", math.inf)
                    )
                )
            )
        for _ in range(_RELAXED_SERIES):
            tolerance = _RELAXED_PRECISION * max(root.value - self._unpriced, 0) + _PRECISION
            if not (combination := (yield from self._generation.run(root, _RELAXED_ROUNDS, tolerance / 5))):
                return False
            if not combination.fits or combination.value - root.value <= tolerance:
                break
        yield from self._ask_for("price")
        return True

    def _ask_for(self, kind: Literal["price", "solve"]) -> Task[None]:
        """Offers from relaxations are cheaper than any real plan, and would crowd out the new ones."""
        self._generation.kind, self._is_converged = kind, False
        offers = self._master.offers
        yield from self._decomposition.drop(
            {key for key, offer in offers.items() if offer.pattern == NO_PATTERN}
        )

    def _raise_bound(self) -> Task[Combination | None]:
        tolerance = self._tolerance / 10 if self._decomposition.dives else self._tolerance
        combination = yield from self._generation.run(self._root, _ROOT_ROUNDS, tolerance)
        is_near = bool(
            combination and combination.fits and combination.value - self._root.value <= 5 * tolerance
        )
        if combination and self._decomposition.dives:
            self._is_converged = is_near
        if is_near:
            self._root.follow(self._decomposition.rules)
            yield from self._decomposition.ask(
                self._decomposition.seats, self._root.centre, PriceRequest(0, "note")
            )
            self._note_prices()
        return combination

    def _construct(self) -> Task[None]:
        """Dive for a first plan. A dive gives up far above the bound, and each goes twice as far."""
        decomposition, root = self._decomposition, self._root
        reach = (abs(root.value - self._unpriced) + 100) * 2.0 ** min(decomposition.dives, 60)
        settings = DiveSettings(
            min(root.value + reach, self._diving.cutoff),
            self._tolerance,
            2 * len(decomposition.seats),
            _NOISE * bool(decomposition.dives),
            1 if decomposition.dives else math.ceil(len(decomposition.seats) / _FIRST_STEPS),
        )
        if self._diving.best.offers:  # the known offers are likely to make a far better plan than that
            yield from self._diving.dive(Node(), copy(root), settings._replace(backtracks=0, rounds=0))
        yield from self._diving.dive(Node(), copy(root), settings)

    def _free(self, count: int) -> Task[None]:
        """Free so many parties and dive. Those whose offers have a high reduced cost are likelier to be
        freed.
        """
        diving, seats, rng = self._diving, self._decomposition.seats, self._rng
        if not 0 <= self._current.cost - diving.best.cost <= _RETURN_GAPS * self._gap * rng.expovariate(1):
            self._current = diving.best
        self._root.follow(self._decomposition.rules)
        offers, excess_costs = self._current.offers, self._master.excess_costs(self._root.centre)
        usual = sum(excess_costs[key] for key in offers.items()) / len(seats) + TOLERANCE
        held = sorted(offers.items(), key=lambda key: rng.expovariate(excess_costs[key] + usual))[count:]
        cutoff = self._current.cost + _TEMPERATURE * self._gap * rng.expovariate(1) - 0.5
        settings = DiveSettings(
            cutoff, self._tolerance, _BACKTRACKS, _NOISE * rng.random(), max(count // _FIRST_STEPS, 1), offers
        )
        best = diving.best
        found = yield from diving.dive(diving.committed(held), copy(self._root), settings)
        self._current = diving.best if diving.best is not best else found or self._current

    def _recombine(self) -> Task[None]:
        decomposition, diving, offers = self._decomposition, self._diving, self._master.offers
        self._root.follow(decomposition.rules)
        excess_costs, best = self._master.excess_costs(self._root.centre), diving.best
        useful = (
            key
            for key, offer in offers.items()
            if offer.pattern != NO_PATTERN and excess_costs[key] < self._gap
        )
        keys = {*sorted(useful, key=excess_costs.__getitem__)[:_RECOMBINED_OFFERS], *best.offers.items()}
        chosen = yield from self._master.choose(keys, list(best.offers.items()), _RECOMBINING_EFFORT)
        if any(offers[key].pattern != offers[key[0], best.offers[key[0]]].pattern for key in chosen):
            yield from diving.dive(
                diving.committed(chosen), copy(self._root), DiveSettings(diving.cutoff, self._tolerance, 0)
            )
        if diving.best is not best:
            self._current = diving.best

    def _recall(self) -> Task[None]:
        """Take over the plan that the search has found."""
        decomposition, best = self._decomposition, self._diving.best
        self._recalled = decomposition.allowance.plan
        self._root.follow(decomposition.rules)
        responses = yield from decomposition.ask(
            decomposition.seats, self._root.centre, PriceRequest(0, "recall")
        )
        if len({response.recalled for response in responses.values()}) == 1:
            yield from self._diving.check(responses)
        if self._diving.best is not best:
            self._current = self._diving.best

    def _prune(self) -> Task[None]:
        """Return to the root. Once the offers are many, forget those with the highest reduced costs."""
        decomposition, master = self._decomposition, self._master
        yield from decomposition.enter(Node())
        most = _OFFERS_PER_PARTY * len(decomposition.seats) + _OFFERS_PER_RULE * master.rules
        if len(master.offers) > most:
            self._root.follow(decomposition.rules)
            worst = sorted(master.offers, key=master.excess_costs(self._root.centre).__getitem__)[most // 2 :]
            yield from decomposition.drop(
                set(worst).difference(self._diving.best.offers.items(), self._current.offers.items())
            )
