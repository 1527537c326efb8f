"""What the lead does: prices from the relaxations, a first dive, and then the tree and more dives in turn."""

import math
from copy import copy
from functools import partial
from random import Random

import numpy as np

from agentnet.protocols.prices.columns import NO_PATTERN
from agentnet.protocols.prices.mixed.diving import Diving, Found, Style
from agentnet.protocols.prices.mixed.generation import Aim, generate
from agentnet.protocols.prices.mixed.incumbent import Incumbent
from agentnet.protocols.prices.mixed.market import Market
from agentnet.protocols.prices.mixed.node import Node
from agentnet.protocols.prices.mixed.tree import BRIEF_EFFORT, Tree
from agentnet.protocols.prices.neighbourhoods import Move, neighbourhood_sizes
from agentnet.protocols.prices.stabilisation import Stabilisation
from agentnet.protocols.role import Verdict
from agentnet.protocols.tasks import Task

_ROOT_STEP, _LEAST_STEP = 1.0, 0.05  # of effort
_ROOT_EFFORT = 30.0
_TREE_STEP = 3  # times a node of a dive
_NODE_SHARE = 0.04  # of the root's effort, for each node of a dive
# The tree's effort for each unit of the dives'. It grows with each dive that gains nothing, and is
# at least 1 while there is no plan.
_LEAST_SHARE, _SHARE_GROWTH, _MOST_SHARE = 0.03, 1.4, 4.0
_REAL_GAIN = 0.02  # of the gap
_EXACT_DEBT = 30  # nodes; dives with exact answers are slow, so they come last
_FIRMNESS = 1.0
_LOOSENESS = 2
_ODDS = 4  # that a party is freed, if it was undecided at the root
_NOISE = 3.0
_OTHER_OFFERS, _RECOMBINING_EFFORT = (0, 50, 200), 0.3


class Leading:
    def __init__(self, market: Market, best: Incumbent, seed: int) -> None:
        self._market, self._best, self._rng = market, best, Random(seed)
        self._root = Stabilisation(np.arange(market.master.rules))
        self._diving = Diving(market, best, self._rng)
        self._current: Found | None = None  # the best that the dives have reached
        self._undecided: set[int] = set()  # the parties whose mixture at the root is no solution
        self._node_effort = _LEAST_STEP
        self._failures = self._stalls = 0  # dives that found nothing; moves since the last gain

    def run(self, budget: float = math.inf) -> Task[Verdict]:
        market, best = self._market, self._best
        needs_dives = yield from self._relax()
        if best.bound == math.inf and best.total is None:
            return "unsat"
        tree, moves, owed = Tree(market, best, copy(self._root)), self._moves(), 0.0
        while not tree.is_done and best.bound < best.cutoff and market.effort < budget:
            effort = market.effort
            if needs_dives and owed <= 0:
                yield from self._make(min(filter(self._can_make, moves), key=Move.priority))
                share = min(_LEAST_SHARE * _SHARE_GROWTH**self._stalls, _MOST_SHARE)
                owed += (market.effort - effort) * max(share, best.total is None)
            else:
                yield from tree.step(_TREE_STEP * self._node_effort)
                owed -= (market.effort - effort) * needs_dives
                needs_dives |= tree.has_branched
        if best.total is None:
            return "unsat" if tree.is_done and tree.floor == math.inf else "unknown"
        return "optimal" if best.has_costs and best.bound >= best.cutoff else "sat"

    def _moves(self) -> list[Move]:
        parties = len(self._market.seats)
        sizes = neighbourhood_sizes(parties) | {1 if parties <= 3 else 2}
        return [
            *(Move(partial(self._free, size, 0.0)) for size in sorted(sizes, reverse=True) if size < parties),
            Move(self._recombine),
            Move(partial(self._free, parties, 0.0), needs_plan=False),
            Move(
                partial(self._free, parties, BRIEF_EFFORT),
                needs_plan=False,
                spent=_EXACT_DEBT * self._node_effort,
            ),
        ]

    def _can_make(self, move: Move) -> bool:
        return bool(self._current or not move.needs_plan)

    def _make(self, move: Move) -> Task[None]:
        best, effort, cost = self._best, self._market.effort, self._best.cost
        yield from move.make()
        has_gained = cost - best.cost > _REAL_GAIN * (best.cost - self._root.value)
        move.spent += self._market.effort - effort
        move.gains += has_gained and cost < math.inf
        self._stalls = 0 if has_gained else min(self._stalls + 1, 100)

    def _relax(self) -> Task[bool]:
        """Relaxations are quick, and take the prices most of the way. True unless that gives a plan."""
        market, best, root = self._market, self._best, self._root
        market.node = Node()
        best.prove((yield from market.ask(root.centre)))
        root.value = market.master.lagrangian(root.centre)
        while best.bound < best.cutoff and market.effort < _ROOT_EFFORT:
            tolerance = best.tolerance(root.value) / 4
            aim = Aim(tolerance, best.cutoff, market.effort + _ROOT_STEP, must_prove=False)
            mixture, bound, is_final = yield from generate(market, Node(), root, aim)
            best.prove(bound)
            is_near = is_final and best.tolerance(root.value) / 4 > tolerance / 2
            if mixture:
                if best.has_costs and is_near:
                    market.quote(root.centre)
                reviews = yield from market.review(mixture)
                self._undecided = {seat for seat, review in reviews.items() if review.pattern == NO_PATTERN}
                if not any(review.is_at_reach for review in reviews.values()):
                    yield from best.attempt(mixture, reviews)
            if is_near:
                break
        self._node_effort = max(_NODE_SHARE * market.effort, _LEAST_STEP)
        return bool(self._undecided)

    def _free(self, count: int, effort: float) -> Task[None]:
        """Dive again, with all but so many parties held to their patterns."""
        best, rng, current = self._best, self._rng, self._current
        is_first = not (current or self._failures)
        patterns = sorted(current.patterns.items()) if current else []
        held = sorted(patterns, key=lambda each: rng.expovariate(_ODDS if each[0] in self._undecided else 1))[
            count:
        ]
        style = Style(
            _LOOSENESS * best.tolerance(self._root.value) if current else best.tolerance(self._root.value),
            current.cost - best.tolerance(self._root.value) / 2 if current else math.inf,
            self._node_effort,
            _FIRMNESS if is_first else _FIRMNESS * 10 ** rng.uniform(-1.5, 1),
            not is_first and rng.random() < 0.5,
            0.0 if is_first else _NOISE,
        )
        prices = current.prices if current and 2 * count <= len(held) else self._root
        self._keep((yield from self._diving.dive(Node(effort=effort).held(dict(held)), prices, style)))

    def _recombine(self) -> Task[None]:
        """Choose among the patterns that dives have held, and some of the others that have been offered."""
        market, master, best, current = self._market, self._market.master, self._best, self._current
        market.node = Node()
        yield from market.ask(self._root.centre)
        regrets, gap = master.regrets(self._root.centre), best.cost - self._root.value
        patterns = {
            key: (key[0], offer.pattern)
            for key, offer in master.offers.items()
            if offer.pattern != NO_PATTERN
        }
        useful = sorted((key for key in patterns if regrets[key] < gap), key=regrets.__getitem__)
        chosen = {*self._diving.held, *map(patterns.get, useful[: self._rng.choice(_OTHER_OFFERS)])}
        keys = {key for key in patterns if patterns[key] in chosen}
        held = set(current.patterns.items()) if current else set()
        start = {patterns[key]: key for key in keys if patterns[key] in held}.values()
        mixed = (yield from master.choose(keys, start, _RECOMBINING_EFFORT)) if keys else []
        found = dict(patterns[key] for key in mixed)
        if not held.issuperset(found.items()):
            style = Style(best.tolerance(self._root.value), best.cutoff, self._node_effort, _FIRMNESS)
            self._keep((yield from self._diving.dive(Node().held(found), self._root, style)))

    def _keep(self, found: Found | None) -> None:
        best = self._best
        self._failures += not found
        known = [each for each in (self._current, found) if each]
        if best.patterns:  # the tree may have found it
            known.append(Found(best.patterns, best.cost + best.least_gap(best.cost), self._root))
        self._current = min(known, key=lambda each: each.cost, default=None)
