"""From the master's solution to a plan: one party after another fixes a pattern, and the others are priced
again.
"""

import math
from collections.abc import Mapping
from copy import copy
from random import Random
from typing import NamedTuple

import numpy as np

from agentnet.protocols.prices.columns import NO_PATTERN
from agentnet.protocols.prices.linear import Vector
from agentnet.protocols.prices.master import Combination
from agentnet.protocols.prices.mixed.decomposition import Decomposition
from agentnet.protocols.prices.mixed.generation import Termination, generate
from agentnet.protocols.prices.mixed.incumbent import Incumbent
from agentnet.protocols.prices.mixed.messages import Commit
from agentnet.protocols.prices.mixed.node import Node
from agentnet.protocols.prices.stabilisation import Stabilisation
from agentnet.protocols.tasks import Task

_STEPS = 10  # in about so many, a dive commits all parties
_RETRIES = 8  # after a pattern that left no plan; one that was only too costly uses half of them
_SURCHARGE = 10.0  # times the highest price
_COMMIT_EFFORT = 1.0
MOST_FREE = 50  # so many can make up for the few that are undecided; with more, ever new ones become so


class DiveSettings(NamedTuple):
    tolerance: float
    cutoff: float
    node_effort: float
    penalty: float
    is_wide: bool = False
    noise: float = 0.0  # in the order of the parties
    most_free: int = MOST_FREE  # of the parties whose combination already has one pattern


class Found(NamedTuple):
    patterns: Mapping[int, int]
    cost: float
    prices: Stabilisation


class Diving:
    def __init__(self, decomposition: Decomposition, best: Incumbent, rng: Random) -> None:
        self._decomposition, self._best, self._rng = decomposition, best, rng
        self.held: set[tuple[int, int]] = set()  # each seat and pattern that a dive has tried

    def dive(self, node: Node, prices: Stabilisation, settings: DiveSettings) -> Task[Found | None]:
        """The patterns that it reaches below the cutoff. If they are the best, they become a plan."""
        decomposition, retries, surcharge = self._decomposition, _RETRIES, np.zeros(len(prices.centre))
        parent: tuple[Node, Stabilisation, int] | None = None
        first = None  # the party whose last pattern led nowhere
        while True:
            prices, decomposition.refutation = copy(prices), None
            if not (combination := (yield from self._generate(node, prices, settings))):
                retries -= 1 if decomposition.refutation is not None else _RETRIES // 2
                if not parent or retries < 0:
                    return None
                surcharge = surcharge + self._shortage(prices, parent[1])
                (node, prices, first), parent = parent, None
                continue
            if parent:
                surcharge, first = 0 * surcharge, None
            reviews = yield from decomposition.review(combination)
            undecided = [seat for seat, review in reviews.items() if review.pattern == NO_PATTERN]
            if not undecided:
                yield from self._best.attempt(combination, reviews)
                return (yield from self._settle({s: r.pattern for s, r in reviews.items()}, prices, settings))
            free = [s for s in reviews if s not in undecided and node.of(s).pattern == NO_PATTERN]
            if (surplus := len(free) - settings.most_free) > 0:
                node = node.held({seat: reviews[seat].pattern for seat in self._rng.sample(free, surplus)})
            # A lead whose rows are in the master makes no offers, and goes first.
            spreads = dict.fromkeys(undecided, math.inf) | decomposition.pool.spreads(
                combination, prices.centre
            )
            order = sorted(undecided, key=lambda s: -spreads[s] * (1 + settings.noise * self._rng.random()))
            seats = [first] if first in undecided else order[: math.ceil(len(order) / _STEPS)]
            template = Commit(
                settings.penalty,
                settings.tolerance / 4,
                settings.is_wide or bool(surcharge.any()),
                _COMMIT_EFFORT,
            )
            patterns = yield from decomposition.commit(
                seats, combination, prices.centre + surcharge, template
            )
            if NO_PATTERN in patterns.values() or any(node.of(seat).pattern != NO_PATTERN for seat in seats):
                return None
            parent, node = (node, prices, seats[0]), node.held(patterns)

    def _shortage(self, failed: Stabilisation, before: Stabilisation) -> Vector:
        """A surcharge on the rows that the last pattern left infeasible, so that the next relieves them."""
        if (duals := self._decomposition.refutation) is None or not duals.any():
            return failed.centre - before.centre
        usual = max(abs(before.centre).max(initial=0.0), abs(failed.centre).mean()) or 1.0
        return _SURCHARGE * float(usual / abs(duals).max()) * duals

    def _settle(
        self, patterns: Mapping[int, int], prices: Stabilisation, settings: DiveSettings
    ) -> Task[Found | None]:
        """With every pattern held, what is left is a linear programme."""
        best = self._best
        if best.bound >= best.cutoff:
            return None
        settings = settings._replace(tolerance=best.tolerance(best.bound) / 4)
        if not (combination := (yield from self._generate(Node().held(patterns), prices, settings))):
            return None
        if combination.value < best.cost:
            yield from best.attempt(combination, (yield from self._decomposition.review(combination)))
        return Found(patterns, combination.value, prices)

    def _generate(
        self, node: Node, prices: Stabilisation, settings: DiveSettings
    ) -> Task[Combination | None]:
        """A combination that does not fit yet gets a few more turns."""
        decomposition = self._decomposition
        self.held.update((seat, restriction.pattern) for seat, restriction in node.restrictions.items())
        for _ in range(4):
            stop = Termination(
                settings.tolerance,
                settings.cutoff,
                decomposition.effort + settings.node_effort,
                must_prove=False,
            )
            combination, _, is_final = yield from generate(decomposition, node, prices, stop)
            if is_final or (combination and combination.value < settings.cutoff):
                break
        return combination
