"""The lead's search: column generation on the relaxations, a first dive, and then the tree and more dives in
turn.
"""

import math
from copy import copy
from functools import partial
from random import Random

import numpy as np

from agentnet.protocols.prices.columns import NO_PATTERN
from agentnet.protocols.prices.mixed.decomposition import Decomposition
from agentnet.protocols.prices.mixed.diving import MOST_FREE, DiveSettings, Diving, Found
from agentnet.protocols.prices.mixed.generation import Termination, generate
from agentnet.protocols.prices.mixed.incumbent import Incumbent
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
_EXACT_DELAY = 30  # nodes; dives with exact answers are slow, so they come last
_PENALTY = 1.0
_LOOSENESS = 2
_ODDS = 4  # that a party is freed, if it was undecided at the root
_NOISE = 3.0
_OTHER_OFFERS, _RECOMBINING_EFFORT = (0, 50, 200), 0.3


class BranchAndPrice:
    def __init__(self, decomposition: Decomposition, best: Incumbent, seed: int) -> None:
        self._decomposition, self._best, self._rng = decomposition, best, Random(seed)
        self._root = Stabilisation(np.arange(decomposition.master.rules))
        self._diving = Diving(decomposition, best, self._rng)
        self._current: Found | None = None  # the best that the dives have reached
        self._undecided: set[int] = set()  # the parties whose combination at the root is no solution
        self._node_effort = _LEAST_STEP
        self._failures = self._stalls = 0  # dives that found nothing; moves since the last gain

    def run(self, budget: float = math.inf) -> Task[Verdict]:
        decomposition, best = self._decomposition, self._best
        needs_dives = yield from self._relax()
        if best.bound == math.inf and best.total is None:
            return "unsat"
        tree, moves, owed = Tree(decomposition, best, copy(self._root)), self._moves(), 0.0
        while not tree.is_done and best.bound < best.cutoff and decomposition.effort < budget:
            effort = decomposition.effort
            if needs_dives and owed <= 0:
                yield from self._make(min(filter(self._can_make, moves), key=Move.priority))
                share = min(_LEAST_SHARE * _SHARE_GROWTH**self._stalls, _MOST_SHARE)
                owed += (decomposition.effort - effort) * max(share, best.total is None)
            else:
                yield from tree.step(_TREE_STEP * self._node_effort)
                owed -= (decomposition.effort - effort) * needs_dives
                needs_dives |= tree.has_branched
        if best.total is None:
            return "unsat" if tree.is_done and tree.floor == math.inf else "unknown"
        return "optimal" if best.has_costs and best.bound >= best.cutoff else "sat"

    def _moves(self) -> list[Move]:
        parties = len(self._decomposition.seats)
        sizes = neighbourhood_sizes(parties) | {1 if parties <= 3 else 2}
        return [
            *(Move(partial(self._free, size, 0.0)) for size in sorted(sizes, reverse=True) if size < parties),
            Move(self._recombine),
            Move(partial(self._free, parties, 0.0), needs_plan=False),
            Move(
                partial(self._free, parties, BRIEF_EFFORT),
                needs_plan=False,
                spent=_EXACT_DELAY * self._node_effort,
            ),
        ]

    def _can_make(self, move: Move) -> bool:
        return bool(self._current or not move.needs_plan)

    def _make(self, move: Move) -> Task[None]:
        best, effort, cost = self._best, self._decomposition.effort, self._best.cost
        yield from move.make()
        has_gained = cost - best.cost > _REAL_GAIN * (best.cost - self._root.value)
        move.spent += self._decomposition.effort - effort
        move.gains += has_gained and cost < math.inf
        self._stalls = 0 if has_gained else min(self._stalls + 1, 100)

    def _relax(self) -> Task[bool]:
        """Price with the parts' linear relaxations, which is quick. True if their solution is fractional."""
        decomposition, best, root = self._decomposition, self._best, self._root
        decomposition.node = Node()
        best.prove((yield from decomposition.ask(root.centre)))
        root.value = decomposition.master.lagrangian(root.centre)
        while best.bound < best.cutoff and decomposition.effort < _ROOT_EFFORT:
            tolerance = best.tolerance(root.value) / 4
            stop = Termination(tolerance, best.cutoff, decomposition.effort + _ROOT_STEP, must_prove=False)
            combination, bound, is_final = yield from generate(decomposition, Node(), root, stop)
            best.prove(bound)
            is_near = is_final and best.tolerance(root.value) / 4 > tolerance / 2
            if combination:
                if best.has_costs and is_near:
                    decomposition.quote(root.centre)
                reviews = yield from decomposition.review(combination)
                self._undecided = {seat for seat, review in reviews.items() if review.pattern == NO_PATTERN}
                if not any(review.touches_box for review in reviews.values()):
                    yield from best.attempt(combination, reviews)
            if is_near:
                break
        self._node_effort = max(_NODE_SHARE * decomposition.effort, _LEAST_STEP)
        return bool(self._undecided)

    def _free(self, count: int, effort: float) -> Task[None]:
        """Dive again, with all but so many parties held to their patterns."""
        best, rng, current = self._best, self._rng, self._current
        is_first = not (current or self._failures)
        patterns = sorted(current.patterns.items()) if current else []
        held = sorted(patterns, key=lambda each: rng.expovariate(_ODDS if each[0] in self._undecided else 1))[
            count:
        ]
        settings = DiveSettings(
            _LOOSENESS * best.tolerance(self._root.value) if current else best.tolerance(self._root.value),
            current.cost - best.tolerance(self._root.value) / 2 if current else math.inf,
            self._node_effort,
            _PENALTY if is_first else _PENALTY * 10 ** rng.uniform(-1.5, 1),
            not is_first and rng.random() < 0.5,
            0.0 if is_first else _NOISE,
            MOST_FREE << min(self._failures, 10),
        )
        prices = current.prices if current and 2 * count <= len(held) else self._root
        self._keep((yield from self._diving.dive(Node(effort=effort).held(dict(held)), prices, settings)))

    def _recombine(self) -> Task[None]:
        """Choose among the patterns that dives have held, and some of the others that have been offered."""
        decomposition, master, best, current = (
            self._decomposition,
            self._decomposition.master,
            self._best,
            self._current,
        )
        decomposition.node = Node()
        yield from decomposition.ask(self._root.centre)
        excess_costs, gap = master.excess_costs(self._root.centre), best.cost - self._root.value
        patterns = {
            key: (key[0], offer.pattern)
            for key, offer in master.offers.items()
            if offer.pattern != NO_PATTERN
        }
        useful = sorted((key for key in patterns if excess_costs[key] < gap), key=excess_costs.__getitem__)
        chosen = {*self._diving.held, *map(patterns.get, useful[: self._rng.choice(_OTHER_OFFERS)])}
        keys = {key for key in patterns if patterns[key] in chosen}
        held = set(current.patterns.items()) if current else set()
        start = {patterns[key]: key for key in keys if patterns[key] in held}.values()
        combined = (yield from master.choose(keys, start, _RECOMBINING_EFFORT)) if keys else []
        found = dict(patterns[key] for key in combined)
        if not held.issuperset(found.items()):
            settings = DiveSettings(
                best.tolerance(self._root.value), best.cutoff, self._node_effort, _PENALTY
            )
            self._keep((yield from self._diving.dive(Node().held(found), self._root, settings)))

    def _keep(self, found: Found | None) -> None:
        best = self._best
        self._failures += not found
        known = [each for each in (self._current, found) if each]
        if best.patterns:  # the tree may have found it
            known.append(Found(best.patterns, best.cost + best.least_gap(best.cost), self._root))
        self._current = min(known, key=lambda each: each.cost, default=None)
