"""How many steps the annealing takes. Trials are timed, and no secret bears on how long a step takes."""

import math
from collections.abc import Callable

from agentnet.protocols.secure.cooling import STAGES
from agentnet.protocols.secure.messages import Annealed, Stage

_SECONDS = 30.0  # with no timeout
_LONGEST_SECONDS = 1e7
_SWEEPS = 300  # in each such period; more gain little, and a small problem then takes as many anywhere
_TRIAL_STEPS = 3
_FIRST_TRIAL, _SECOND_TRIAL = Stage(-2, _TRIAL_STEPS, True), Stage(-1, _TRIAL_STEPS, False)
_PLANNED_SHARE, _LATE_SHARE = 0.85, 0.92  # of the time that is left after the trials
_SPARE_TRIALS = 8  # the second is run only if there is time for so many
_CLOSING_STEPS = 2  # to hand over the plan takes about as long
_FEWEST_STEPS = 3  # of a stage; it is better to skip stages than to have shorter ones


class Pace:
    """`seconds` are left until the job's timeout, by the `clock`. `steps` is the user's own number."""

    def __init__(self, clock: Callable[[], float], seconds: float | None, steps: int | None) -> None:
        self._clock, self._seconds, self._given = clock, seconds and min(seconds, _LONGEST_SECONDS), steps
        self._last: Stage | None = None
        self._began_at = self._ends_at = clock()
        self._trial_seconds: dict[bool, float] = {}  # by `saves_rounds`
        self._planned = 0

    def next(self, annealed: Annealed) -> Stage:
        now, last = self._clock(), self._last
        seconds, self._began_at = max(now - self._began_at, 1e-6), now
        if self._given:
            self._last = Stage(last.number + 1 if last else 0, -(-self._given // STAGES), annealed.is_small)
        elif last is None:
            self._ends_at = now + _SECONDS if self._seconds is None else self._ends_at + self._seconds
            self._last = _FIRST_TRIAL
        elif last.number >= 0:
            self._last = self._fitted(last, now, seconds)
        else:
            self._trial_seconds[last.saves_rounds] = seconds
            has_time = now + _SPARE_TRIALS * seconds < self._ends_at
            is_open = last == _FIRST_TRIAL and has_time and not annealed.is_small
            self._last = _SECOND_TRIAL if is_open else self._plan(annealed.sweep, now)
        return self._last

    def _plan(self, sweep: int, now: float) -> Stage:
        seconds, saves_rounds = min((each, way) for way, each in self._trial_seconds.items())
        step_seconds = seconds / (_TRIAL_STEPS + 1)  # beside its steps, a stage takes about one more
        left = self._ends_at - now - _CLOSING_STEPS * step_seconds
        affordable = _PLANNED_SHARE * left / STAGES / step_seconds - 1
        useful = _SWEEPS * max(math.ceil((self._seconds or 0) / _SECONDS), 1) * sweep / STAGES
        self._planned = max(int(min(affordable, useful)), _FEWEST_STEPS)
        self._ends_at = now + _LATE_SHARE * left
        return self._fitted(Stage(-1, _TRIAL_STEPS, saves_rounds), now, seconds)

    def _fitted(self, last: Stage, now: float, seconds: float) -> Stage:
        """If time is short, or the machines have slowed down, a shorter search is better than none."""
        affordable = (self._ends_at - now) * (last.steps + 1) / seconds
        stages = min(STAGES - 1 - last.number, max(int(affordable / (_FEWEST_STEPS + 1)), 1))
        steps = max(min(self._planned, int(affordable / stages) - 1), 1)
        return Stage(STAGES - stages, steps, last.saves_rounds)
