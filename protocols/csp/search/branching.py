"""Decisions by dom/wdeg, their refutation after a backjump, and when to restart."""

import math

import numpy as np

from protocols.csp.search.store import Store
from protocols.csp.search.values import lower_half

_MANY_VALUES = 512  # a larger domain is halved, not tried value by value


def restart_limit(restarts: int) -> int:
    """The conflicts allowed before the next restart. It grows without bound, so search stays complete."""
    return int(30 * 1.3**restarts)


class Branching:
    """Opens the levels of a store, and decides on its first `count` variables."""

    def __init__(self, store: Store, count: int) -> None:
        self.store = store
        self.decisions: list[tuple[int, int] | None] = []  # for each level
        self.hints: dict[int, int] = {}  # values to try first
        self._scores = np.frombuffer(store.scores, np.float64)[:count]
        self._facts: list[tuple[int, int]] = []  # refutations that rest on no decision
        self._refuted: int | None = None

    def best(self) -> tuple[float, int]:
        """The least dom/wdeg, infinite if all variables are fixed, and the variable to decide next."""
        if not len(self._scores):
            return math.inf, -1
        x = int(self._scores.argmin())
        score = self.store.scores[x]
        if self._refuted is not None and not self.store.fixed(self._refuted):
            x = self._refuted
        return score, x

    def open(self, decision: tuple[int, int] | None = None) -> None:
        """Begin a level, with or without a decision that a variable lies within a mask."""
        self.store.push()
        if decision:
            self.store.narrow(*decision, 1 << len(self.decisions))
        self.decisions.append(decision)

    def decide(self, x: int) -> None:
        mask = self.store.masks[x]
        choice = mask & self.hints.get(x, 0)
        if not choice:
            many = mask.bit_count() > _MANY_VALUES
            choice = lower_half(mask) if many else self.store.values[x].first_choice(mask)
        self._refuted = None
        self.open((x, choice))

    def undo(self, depth: int) -> None:
        self.store.undo(depth)
        del self.decisions[depth:]

    def reset(self, depth: int) -> None:
        """Undo, and forget the facts that may rest on the levels undone."""
        self.undo(depth)
        self._facts, self._refuted = [], None

    def refute(self, conflict: int) -> None:
        """Replace the conflict's deepest decision, and all after it, by a level that rules it out."""
        depth = conflict.bit_length() - 1
        decision, why = self.decisions[depth], conflict ^ 1 << depth
        assert decision
        x, mask = decision
        self.undo(depth)
        self.open()
        self.store.restrict(x, ~mask, why)
        self._refuted = x
        if not why:
            self._facts.append((x, ~mask))

    def recall_facts(self) -> None:
        """Keep for good what earlier runs proved outright. Call it below the first decision."""
        facts, self._facts, self._refuted = self._facts, [], None
        for x, allowed in facts:
            self.store.restrict(x, allowed, 0)
