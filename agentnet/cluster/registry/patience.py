"""When a job has gone on for long enough without a better solution."""

from agentnet.cluster.registry.findings import Findings
from agentnet.wire.world import World


class Patience:
    def __init__(self, world: World, seconds: float) -> None:
        self._clock, self._seconds = world.patience_clock, seconds
        self.renew()

    def renew(self) -> None:
        self._since = self._clock()

    def has_run_out(self, findings: Findings, is_searching: bool) -> bool:
        """It runs only while a search seeks the best solution, or the next best of a list."""
        if not is_searching or findings.is_blind or not findings.solutions:
            self.renew()
        goal = findings.goal
        seeks_better = (goal.costs or goal.previous) and goal.solutions != 0
        return seeks_better and 0 < self._seconds < self._clock() - self._since
