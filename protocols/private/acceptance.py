"""The acceptance criterion of simulated annealing: a slightly worse plan is now and then the one to go on
from.
"""

import math
from random import Random

from agentnet.protocols.private import tuning
from agentnet.protocols.private.scores import Score


class Acceptance:
    def __init__(self, rng: Random, seats: int) -> None:
        self._rng, self._cycle = rng, tuning.MOVES_PER_SEAT * seats
        self._usual_loss = 0.0
        self._failures = 0  # moves since the best plan

    @property
    def has_stalled(self) -> bool:
        return self._failures >= self._cycle

    def note(self, has_gained: bool) -> None:
        self._failures = 0 if has_gained else self._failures + 1

    def takes(self, score: Score, current: Score) -> bool:
        if score <= current:
            return True
        if score[:-1] != current[:-1]:
            return False
        loss = float(min(score[-1] - current[-1], 2**62))
        self._usual_loss *= 1.1 if loss > self._usual_loss else 1 / 1.1  # it tends to the median
        self._usual_loss = self._usual_loss or loss
        return self._rng.random() < math.exp(-loss / (self._temperature() * self._usual_loss))

    def _temperature(self) -> float:
        """Low while moves find better plans. After a stall it is raised and cooled, in ever longer cycles."""
        (cold, hot), cycles = tuning.TEMPERATURE, math.log(1 + self._failures / self._cycle, 1.5)
        return cold if cycles < 1 else hot + (cold - hot) * (cycles % 1)
