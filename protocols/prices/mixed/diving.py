"""From a mixture to a plan: one party after another commits to a pattern, and the others price on."""

import math
from collections.abc import Mapping
from copy import copy
from random import Random
from typing import NamedTuple

from agentnet.protocols.prices.mixed.generation import Aim, generate
from agentnet.protocols.prices.mixed.incumbent import Incumbent
from agentnet.protocols.prices.mixed.market import Market, Node
from agentnet.protocols.prices.mixed.messages import Commit
from agentnet.protocols.prices.offers.master import Mixture
from agentnet.protocols.prices.offers.messages import NO_PATTERN
from agentnet.protocols.prices.offers.stabilisation import Stabilisation
from agentnet.protocols.prices.tasks import Task

_STEPS = 10  # in about so many, a dive commits all parties
_RETRIES = 2
_FIRMER = 30  # times, after a pattern that led nowhere
_COMMIT_EFFORT = 1.0


class Style(NamedTuple):
    tolerance: float
    cutoff: float
    node_effort: float
    firmness: float
    is_wide: bool = False
    noise: float = 0.0  # in the order of the parties


class Found(NamedTuple):
    patterns: Mapping[int, int]
    cost: float


class Diving:
    def __init__(self, market: Market, best: Incumbent, rng: Random) -> None:
        self._market, self._best, self._rng = market, best, rng

    def dive(self, node: Node, prices: Stabilisation, style: Style) -> Task[Found | None]:
        """The patterns that it reaches below the cutoff. If they are the best, they become a plan."""
        market, retries, firmness = self._market, _RETRIES, style.firmness
        parent: tuple[Node, Stabilisation] | None = None
        while True:
            prices = copy(prices)
            if not (mixture := (yield from self._generate(node, prices, style))):
                if not (parent and retries):
                    return None
                (node, prices), parent, retries, firmness = parent, None, retries - 1, _FIRMER * firmness
                continue
            reviews = yield from market.review(mixture)
            distances = {
                seat: review.distance for seat, review in reviews.items() if review.pattern == NO_PATTERN
            }
            if not distances:
                if mixture.value < self._best.cost:
                    yield from self._best.attempt(mixture, reviews)
                return (
                    yield from self._settle({seat: r.pattern for seat, r in reviews.items()}, prices, style)
                )
            order = sorted(
                distances, key=lambda seat: -distances[seat] * (1 + style.noise * self._rng.random())
            )
            seats = order[: 1 if retries < _RETRIES else math.ceil(len(order) / _STEPS)]
            is_wide = style.is_wide or retries < _RETRIES
            manner = Commit((), b"", b"", b"", firmness, is_wide, _COMMIT_EFFORT)
            patterns = yield from market.commit(seats, mixture, prices, manner)
            if NO_PATTERN in patterns.values() or any(node.of(seat).pattern != NO_PATTERN for seat in seats):
                return None
            parent, node = (node, prices), node.held(patterns)

    def _settle(self, patterns: Mapping[int, int], prices: Stabilisation, style: Style) -> Task[Found | None]:
        """With every pattern held, what is left is a linear programme."""
        best = self._best
        if best.bound >= best.cutoff:
            return None
        style = style._replace(tolerance=best.tolerance(best.bound) / 4)
        if not (mixture := (yield from self._generate(Node().held(patterns), prices, style))):
            return None
        if mixture.value < best.cost:
            yield from best.attempt(mixture, (yield from self._market.review(mixture)))
        return Found(patterns, mixture.value)

    def _generate(self, node: Node, prices: Stabilisation, style: Style) -> Task[Mixture | None]:
        """A mixture that does not fit yet gets a few more turns."""
        market = self._market
        for _ in range(4):
            aim = Aim(style.tolerance, style.cutoff, market.effort + style.node_effort, must_prove=False)
            mixture, _, is_final = yield from generate(market, node, prices, aim)
            if is_final or (mixture and mixture.value < style.cutoff):
                break
        return mixture
