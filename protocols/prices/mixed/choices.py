"""A party's integer choices, under numbers that tell the lead nothing about them."""

import math

import numpy as np

from agentnet.protocols.prices.columns import NO_PATTERN
from agentnet.protocols.prices.linear import TOLERANCE, Mask, Vector
from agentnet.protocols.prices.mixed.messages import Restriction, Reviewed

_WHOLE = 1e-9  # a solver's own tolerance, times a large coefficient, would defeat a big-M row


class Choices:
    """A *pattern* is a value for each integer column. A *branch* narrows one column."""

    def __init__(self, low: Vector, high: Vector, integer: Mask) -> None:
        self._low, self._high, self.columns = low, high, np.flatnonzero(integer)
        self._branches: list[tuple[int, float, float]] = []
        self._patterns: list[Vector] = []
        self._numbers: dict[bytes, int] = {}

    def bounds(self, restriction: Restriction) -> tuple[Vector, Vector]:
        low, high = self._low.copy(), self._high.copy()
        for column, least, most in map(self._branches.__getitem__, restriction.branches):
            low[column], high[column] = max(low[column], least), min(high[column], most)
        if restriction.pattern != NO_PATTERN:
            low[self.columns] = high[self.columns] = self._patterns[restriction.pattern]
        return low, high

    def pattern_of(self, point: Vector) -> int:
        values = point[self.columns]
        whole = np.rint(values) + 0.0
        if (abs(values - whole) > _WHOLE).any():
            return NO_PATTERN
        number = self._numbers.setdefault(whole.tobytes(), len(self._patterns))
        if number == len(self._patterns):
            self._patterns.append(whole)
        return number

    def split(self, column: int, below: float, above: float, is_up_first: bool) -> tuple[int, int]:
        self._branches += [(column, -math.inf, below), (column, above, math.inf)]
        down, up = len(self._branches) - 2, len(self._branches) - 1
        return (up, down) if is_up_first else (down, up)

    def review(self, point: Vector, restriction: Restriction, weights: Vector) -> Reviewed:
        """It branches even at a pattern, which may fail a check or a proof that fewer choices would pass."""
        low, high = (end[self.columns] for end in self.bounds(restriction))
        values = point[self.columns].clip(low, high)
        distances = abs(values - np.rint(values))
        branches: tuple[int, ...] = ()
        if (low < high).any():
            scores = np.where(distances > TOLERANCE, 1 + distances * weights[self.columns], distances)
            at = int(np.argmax(np.where(low < high, scores, -1)))
            below = min(math.floor(values[at]), high[at] - 1)
            branches = self.split(int(self.columns[at]), below, below + 1, values[at] - below > 0.5)
        return Reviewed(self.pattern_of(point), float(distances.sum()), branches, False)
