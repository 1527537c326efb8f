"""What the lead does: prices from the relaxations, a first dive, and then the tree and more dives in turn."""

import math
from collections.abc import Callable
from copy import copy
from functools import partial
from random import Random

import numpy as np

from agentnet.protocols.prices.mixed.diving import Diving, Found, Style
from agentnet.protocols.prices.mixed.generation import Aim, generate
from agentnet.protocols.prices.mixed.incumbent import Incumbent
from agentnet.protocols.prices.mixed.market import Market, Node
from agentnet.protocols.prices.mixed.tree import BRIEF_EFFORT, Tree
from agentnet.protocols.prices.offers.messages import NO_PATTERN
from agentnet.protocols.prices.offers.stabilisation import Stabilisation
from agentnet.protocols.prices.tasks import Task
from agentnet.protocols.role import Verdict

_ROOT_STEP, _LEAST_STEP = 1.0, 0.05  # of effort
_ROOT_EFFORT = 30.0
_NODE_SHARE = 0.1  # of the root's effort, for each node of a dive
# The tree's effort for each unit of the dives'. It grows with each dive that gains nothing.
_LEAST_SHARE, _SHARE_GROWTH, _MOST_SHARE = 0.03, 1.4, 4.0
_REAL_GAIN = 0.02  # of the gap
_EXACT_DEBT = 10  # nodes; dives with exact answers are slow, so they come last
_FIRMNESS = 1.0
_LOOSENESS = 3
_NOISE = 3.0
_RECOMBINED_OFFERS, _RECOMBINING_EFFORT = 400, 0.5


class Leading:
    def __init__(self, market: Market, best: Incumbent, seed: int) -> None:
        self._market, self._best, self._rng = market, best, Random(seed)
        self._root = Stabilisation(np.arange(market.master.rules))
        self._diving = Diving(market, best, self._rng)
        self._current: Found | None = None  # the best that the dives have reached
        self._node_effort = _LEAST_STEP
        self._failures = 0

    def run(self, budget: float = math.inf) -> Task[Verdict]:
        market, best = self._market, self._best
        is_mixed = yield from self._relax()
        if best.bound == math.inf and best.total is None:
            return "unsat"
        tree = Tree(market, best, copy(self._root))
        parties = len(market.seats)
        sizes = sorted(
            {min(count, parties) for count in (1, 2, *(3 << at for at in range(parties.bit_length())))}
        )
        moves: list[Callable[[], Task[None]]] = [
            *(partial(self._free, count, 0.0) for count in sizes),
            self._recombine,
            partial(self._free, parties, BRIEF_EFFORT),
        ]
        spent, gains, owed, stalls = [0.0] * len(moves), [0.0] * len(moves), 0.0, 0
        while not tree.is_done and best.bound < best.cutoff and market.effort < budget:
            effort, cost = market.effort, best.cost
            if is_mixed and owed <= 0:
                able = range(len(moves)) if self._current else (len(sizes) - 1, len(moves) - 1)
                at = min(
                    able,
                    key=lambda at: (
                        (spent[at] + _EXACT_DEBT * self._node_effort * (at == len(moves) - 1))
                        / (1 + gains[at])
                    ),
                )
                yield from moves[at]()
                has_gained = cost - best.cost > _REAL_GAIN * (best.cost - self._root.value)
                spent[at] += market.effort - effort
                gains[at], stalls = (
                    gains[at] + (has_gained and cost < math.inf),
                    0 if has_gained else stalls + 1,
                )
                owed += (market.effort - effort) * min(
                    _LEAST_SHARE * _SHARE_GROWTH ** min(stalls, 30), _MOST_SHARE
                )
            else:
                yield from tree.step(self._node_effort)
                owed -= (market.effort - effort) * is_mixed
                is_mixed |= tree.has_branched
        if best.total is None:
            return "unsat" if tree.is_done and tree.floor == math.inf else "unknown"
        return "optimal" if best.has_costs and best.bound >= best.cutoff else "sat"

    def _relax(self) -> Task[bool]:
        """Relaxations are quick, and take the prices most of the way. True unless that gives a plan."""
        market, best, root = self._market, self._best, self._root
        market.node = Node()
        best.prove((yield from market.ask(root.centre)))
        root.value, mixture = market.master.lagrangian(root.centre), None
        while best.bound < best.cutoff and market.effort < _ROOT_EFFORT:
            tolerance = best.tolerance(root.value) / 4
            aim = Aim(tolerance, best.cutoff, market.effort + _ROOT_STEP, must_prove=False)
            mixture, bound, is_final = yield from generate(market, Node(), root, aim)
            best.prove(bound)
            if is_final and best.tolerance(root.value) / 4 > tolerance / 2:
                break
        self._node_effort = max(_NODE_SHARE * market.effort, _LEAST_STEP)
        if not mixture:
            return False
        if best.has_costs:
            market.quote(root.centre)
        reviews = yield from market.review(mixture)
        if not any(review.is_at_reach for review in reviews.values()):
            yield from best.attempt(mixture, reviews)
        return any(review.pattern == NO_PATTERN for review in reviews.values())

    def _free(self, count: int, effort: float) -> Task[None]:
        """Dive again, with all but so many parties held to their patterns."""
        best, rng, current = self._best, self._rng, self._current
        is_first = not (current or self._failures)
        held = rng.sample(sorted(current.patterns.items()), len(current.patterns) - count) if current else []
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
        """Choose among all the patterns that the parties have offered."""
        market, master, best = self._market, self._market.master, self._best
        market.node = Node()
        yield from market.ask(self._root.centre)
        regrets, gap = master.regrets(self._root.centre), best.cost - self._root.value
        useful = (
            key for key, offer in master.offers.items() if offer.pattern != NO_PATTERN and regrets[key] < gap
        )
        keys = set(sorted(useful, key=regrets.__getitem__)[:_RECOMBINED_OFFERS])
        if keys and (chosen := (yield from master.choose(keys, (), _RECOMBINING_EFFORT))):
            node = Node().held({key[0]: master.offers[key].pattern for key in chosen})
            style = Style(best.tolerance(self._root.value), best.cutoff, self._node_effort, _FIRMNESS)
            self._keep((yield from self._diving.dive(node, self._root, style)))

    def _keep(self, found: Found | None) -> None:
        best = self._best
        self._failures += not found
        known = [
            self._current,
            found,
            Found(best.patterns, best.cost + best.least_gap(best.cost), self._root)
            if best.patterns
            else None,
        ]
        self._current = min(filter(None, known), key=lambda each: each.cost, default=None)
