"""Branch and price. Parties branch on their own choices, and the lead knows a branch only by its number."""

import math
from copy import copy
from typing import NamedTuple

from agentnet.protocols.prices.columns import NO_PATTERN
from agentnet.protocols.prices.mixed.decomposition import Decomposition
from agentnet.protocols.prices.mixed.generation import Outcome, Termination, finish, generate
from agentnet.protocols.prices.mixed.incumbent import Incumbent
from agentnet.protocols.prices.mixed.node import Node
from agentnet.protocols.prices.stabilisation import Stabilisation
from agentnet.protocols.tasks import Task

BRIEF_EFFORT = 0.25
_FURTHEST = 1e13
_BOX_GROWTH = 100


class _Open(NamedTuple):
    bound: float  # proved
    node: Node
    prices: Stabilisation
    depth: int = 0


class Tree:
    """Every plan is in an open node, or costs at least `floor`."""

    def __init__(self, decomposition: Decomposition, best: Incumbent, prices: Stabilisation) -> None:
        self._decomposition, self._best = decomposition, best
        self._open = [_Open(best.bound, Node(effort=BRIEF_EFFORT), prices)]
        self.floor, self.has_branched = math.inf, False

    @property
    def is_done(self) -> bool:
        return not self._open

    def step(self, effort: float) -> Task[None]:
        """Work on the node with the lowest bound or, while there is no plan, on the newest."""
        best, nodes = self._best, self._open
        at = -1 if best.total is None else min(range(len(nodes)), key=lambda at: (nodes[at].bound, -at))
        nodes += yield from self._explore(nodes.pop(at), effort)
        self.floor = min([self.floor, *(each.bound for each in nodes if each.bound >= best.cutoff)])
        self._open = [each for each in nodes if each.bound < best.cutoff]
        best.prove(min([self.floor, *(each.bound for each in self._open)]))

    def _explore(self, opened: _Open, effort: float) -> Task[list[_Open]]:
        """The nodes that take its place."""
        decomposition, best, (_, node, prices, depth) = self._decomposition, self._best, opened
        tolerance = best.tolerance(prices.value)
        outcome = yield from generate(
            decomposition, node, prices, Termination(tolerance, best.cutoff, decomposition.effort + effort)
        )
        hit_effort_limit = any(response.hit_effort_limit for response in decomposition.responses.values())
        is_boxed = any(response.is_boxed for response in decomposition.responses.values())
        combination, is_final = outcome.combination, outcome.is_final
        is_unproved = is_boxed or outcome.bound == -math.inf
        if combination and is_final and is_unproved and combination.value - outcome.bound > 5 * tolerance:
            last = yield from finish(decomposition, prices, tolerance)
            outcome = Outcome(combination := last.combination, max(last.bound, outcome.bound))
        again = opened._replace(bound=max(opened.bound, outcome.bound))
        if not depth and best.has_costs and combination and math.isfinite(prices.value):
            decomposition.quote(prices.centre)
        reviews = (yield from decomposition.review(combination)) if combination else {}
        if is_boxed and again.bound < best.cutoff and is_final:
            is_held_back = (
                any(review.touches_box for review in reviews.values()) and outcome.bound == -math.inf
            )
            if (is_held_back or not combination) and decomposition.box < _FURTHEST:
                decomposition.box *= _BOX_GROWTH
                return [again]
        if combination:
            yield from best.attempt(combination, reviews)
        if hit_effort_limit:
            return [again._replace(node=node._replace(effort=2 * node.effort))]
        if again.bound >= best.cutoff or not is_final:
            return [again]
        is_whole = all(review.pattern != NO_PATTERN for review in reviews.values())
        is_beaten = prices.value >= best.cutoff
        if (
            combination
            and (is_whole or combination.value >= best.cutoff)
            and best.tolerance(prices.value) < tolerance / 2
        ):
            return [again]
        splits = {seat: review for seat, review in reviews.items() if review.branches}
        if not splits or (is_beaten and outcome.bound == -math.inf):
            self.floor = min(self.floor, again.bound)  # it is neither solved nor refuted
            return []
        self.has_branched = True
        seat = max(splits, key=lambda seat: splits[seat].distance)
        return [
            _Open(again.bound, node.branched(seat, branch), copy(prices), depth + 1)
            for branch in reversed(splits[seat].branches)
        ]
