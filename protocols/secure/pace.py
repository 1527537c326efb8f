"""How many steps the annealing takes. Two trials are timed, and no secret bears on how long a step takes."""

from collections.abc import Callable

from agentnet.protocols.secure.cooling import STAGES
from agentnet.protocols.secure.messages import Annealed, Stage

_SECONDS = 30.0  # with no timeout
_SWEEPS_A_SECOND = 10  # more gain little, and a small problem then takes the same steps on every machine
_TRIAL_STEPS = 3
_PLANNED_SHARE, _LATE_SHARE = 0.85, 0.92  # of the time that is left after the trials
_CLOSING_SECONDS = 1.0


class Pace:
    """`clock` gives the seconds since the job was submitted. `steps` is the user's own number, if any."""

    def __init__(self, clock: Callable[[], float], timeout: float | None, steps: int | None) -> None:
        self._clock, self._seconds, self._given = clock, timeout or _SECONDS, steps
        self._last = Stage(-3, 0, True)
        self._began_at = self._ends_at = self._first_trial_seconds = 0.0
        self._planned = 0

    def next(self, annealed: Annealed) -> Stage:
        now, last = self._clock(), self._last
        seconds, self._began_at = now - self._began_at, now
        if last.number < -1:
            self._first_trial_seconds = seconds
            self._last = Stage(last.number + 1, _TRIAL_STEPS, saves_rounds=last.number < -2)
        elif last.number == -1:
            self._last = self._plan(annealed, now, seconds)
        elif self._given:
            self._last = last._replace(number=last.number + 1)
        else:
            self._last = self._keep_up(now, seconds)
        return self._last

    def _plan(self, annealed: Annealed, now: float, second_trial_seconds: float) -> Stage:
        if self._given:
            return Stage(0, -(-self._given // STAGES), annealed.is_small)
        saves_rounds = annealed.is_small or self._first_trial_seconds < second_trial_seconds
        # Beside its steps, a stage takes about as long as one more.
        step_seconds = (self._first_trial_seconds if saves_rounds else second_trial_seconds) / (
            _TRIAL_STEPS + 1
        )
        left = self._seconds - _CLOSING_SECONDS - now
        affordable = _PLANNED_SHARE * left / STAGES / max(step_seconds, 1e-6) - 1
        useful = _SWEEPS_A_SECOND * self._seconds * annealed.sweep / STAGES
        self._planned, self._ends_at = max(int(min(affordable, useful)), 1), now + _LATE_SHARE * left
        return Stage(0, self._planned, saves_rounds)

    def _keep_up(self, now: float, seconds: float) -> Stage:
        """If the machines have slowed down, a shorter search is better than none."""
        last, stages_left = self._last, STAGES - 1 - self._last.number
        affordable = (self._ends_at - now) * (last.steps + 1) / max(seconds, 1e-6)
        if affordable < 2 * stages_left:
            skipped = stages_left - max(int(affordable / 2), 1)
            return last._replace(number=last.number + 1 + skipped, steps=1)
        return last._replace(
            number=last.number + 1, steps=min(self._planned, int(affordable / stages_left) - 1)
        )
