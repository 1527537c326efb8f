"""From a mixture to a plan: one party after another commits to a pattern, and the others price on."""

import math
from collections.abc import Mapping
from copy import copy
from random import Random
from typing import NamedTuple

import numpy as np

from agentnet.protocols.prices.columns import NO_PATTERN
from agentnet.protocols.prices.linear import Vector
from agentnet.protocols.prices.master import Mixture
from agentnet.protocols.prices.mixed.generation import Aim, generate
from agentnet.protocols.prices.mixed.incumbent import Incumbent
from agentnet.protocols.prices.mixed.market import Market
from agentnet.protocols.prices.mixed.messages import Commit
from agentnet.protocols.prices.mixed.node import Node
from agentnet.protocols.prices.stabilisation import Stabilisation
from agentnet.protocols.tasks import Task

_STEPS = 10  # in about so many, a dive commits all parties
_RETRIES = 8  # after a pattern that left no plan; one that was only too dear uses half of them
_PUSH = 10.0  # times the highest price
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
    prices: Stabilisation


class Diving:
    def __init__(self, market: Market, best: Incumbent, rng: Random) -> None:
        self._market, self._best, self._rng = market, best, rng
        self.held: set[tuple[int, int]] = set()  # each seat and pattern that a dive has tried

    def dive(self, node: Node, prices: Stabilisation, style: Style) -> Task[Found | None]:
        """The patterns that it reaches below the cutoff. If they are the best, they become a plan."""
        market, retries, push = self._market, _RETRIES, np.zeros(len(prices.centre))
        parent: tuple[Node, Stabilisation, int] | None = None
        first = None  # the party whose last pattern led nowhere
        while True:
            prices, market.refutation = copy(prices), None
            if not (mixture := (yield from self._generate(node, prices, style))):
                retries -= 1 if market.refutation is not None else _RETRIES // 2
                if not parent or retries < 0:
                    return None
                push = push + self._shortage(prices, parent[1])
                (node, prices, first), parent = parent, None
                continue
            if parent:
                push, first = 0 * push, None
            reviews = yield from market.review(mixture)
            undecided = [seat for seat, review in reviews.items() if review.pattern == NO_PATTERN]
            if not undecided:
                yield from self._best.attempt(mixture, reviews)
                return (yield from self._settle({s: r.pattern for s, r in reviews.items()}, prices, style))
            # A lead whose rows are in the master makes no offers, and goes first.
            spreads = dict.fromkeys(undecided, math.inf) | market.pool.spreads(mixture, prices.centre)
            order = sorted(undecided, key=lambda s: -spreads[s] * (1 + style.noise * self._rng.random()))
            seats = [first] if first in undecided else order[: math.ceil(len(order) / _STEPS)]
            manner = Commit(
                style.firmness, style.tolerance / 4, style.is_wide or bool(push.any()), _COMMIT_EFFORT
            )
            patterns = yield from market.commit(seats, mixture, prices.centre + push, manner)
            if NO_PATTERN in patterns.values() or any(node.of(seat).pattern != NO_PATTERN for seat in seats):
                return None
            parent, node = (node, prices, seats[0]), node.held(patterns)

    def _shortage(self, failed: Stabilisation, before: Stabilisation) -> Vector:
        """How much more to ask for what a pattern has left short."""
        if (duals := self._market.refutation) is None or not duals.any():
            return failed.centre - before.centre
        usual = max(abs(before.centre).max(initial=0.0), abs(failed.centre).mean()) or 1.0
        return _PUSH * float(usual / abs(duals).max()) * duals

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
        return Found(patterns, mixture.value, prices)

    def _generate(self, node: Node, prices: Stabilisation, style: Style) -> Task[Mixture | None]:
        """A mixture that does not fit yet gets a few more turns."""
        market = self._market
        self.held.update((seat, restriction.pattern) for seat, restriction in node.restrictions.items())
        for _ in range(4):
            aim = Aim(style.tolerance, style.cutoff, market.effort + style.node_effort, must_prove=False)
            mixture, _, is_final = yield from generate(market, node, prices, aim)
            if is_final or (mixture and mixture.value < style.cutoff):
                break
        return mixture
