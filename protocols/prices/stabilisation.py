"""Keeping the prices near the best ones so far, the *centre*. The master's own duals would jump about.

This is a proximal bundle method, with a piecewise linear penalty so that the master stays a linear programme
(Ben Amor, Desrosiers and Frangioni, "On the choice of explicit stabilizing terms in column generation"). Each
rule has a *width*, by which its dual may differ from the centre. Widths grow while the Lagrangian rises as
the master predicts, so no scale of prices need be known.
"""

import math

import numpy as np

from agentnet.protocols.prices.linear import Indices
from agentnet.protocols.prices.master import Combination

# Shares of the predicted rise: enough to widen where a dual is at its limit, to widen all, and to widen fast.
_FAIR, _GOOD, _EXACT = 0.3, 0.5, 0.9
_BAD = -1.0  # the Lagrangian fell by as much as it should have risen
_GROWTH, _SLOW_GROWTH, _SHRINKAGE = 2.0, 1.5, 0.75
_WIDEST = 2.0**60


class Stabilisation:
    """`rules` has the master's numbers for the rules, as they were when it last followed them."""

    def __init__(self, rules: Indices) -> None:
        self.rules, self.centre, self.widths = rules, np.zeros(len(rules)), np.ones(len(rules))
        self.value = -math.inf  # the Lagrangian at the centre

    @property
    def has_diverged(self) -> bool:
        """Prices that must rise this far show that no combination fits."""
        return bool(self.widths.max(initial=0.0) > _WIDEST)

    def follow(self, rules: Indices) -> None:
        """Take over the master's present rows, since surrogate rows come and go."""
        if not np.array_equal(rules, self.rules):
            kept, usual = np.isin(self.rules, rules), np.median(self.widths[-8:]) if len(self.rules) else 1.0
            added = len(rules) - int(kept.sum())
            self.rules, self.centre = rules, np.pad(self.centre[kept], (0, added))
            self.widths = np.pad(self.widths[kept], (0, added), constant_values=usual)

    def update(self, combination: Combination, value: float) -> None:
        """Take note of the Lagrangian at this combination's duals."""
        promised = combination.value - self.value
        kept = (value - self.value) / promised if promised > 0 else 1.0
        if kept > _FAIR:
            is_pressed = abs(combination.duals - self.centre) > 0.99 * self.widths
            others = _SLOW_GROWTH if kept > _GOOD else 1.0
            self.widths = self.widths * np.where(is_pressed, _GROWTH ** (1 + (kept > _EXACT)), others)
        elif kept < _BAD:
            self.widths = self.widths * _SHRINKAGE
        if value > self.value:
            self.centre, self.value = combination.duals, value

    def widen(self, combination: Combination) -> None:
        self.widths = self.widths * np.where(combination.shortfall != 0, _GROWTH**2, _GROWTH)
