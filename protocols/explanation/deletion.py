"""The loop that leaves out runs of constraints: longer ones after a success, and shorter after a failure."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from agentnet.protocols.role import Verdict
from agentnet.protocols.tasks import Task


class Deletion(ABC):
    """The constraints are spread over `holders`, and each has its own `Candidates`."""

    def __init__(self, holders: range) -> None:
        self._holders = holders

    @abstractmethod
    def untried(self, holder: int) -> int:
        """How many of its constraints are not yet known to be needed or needless."""

    @abstractmethod
    def test_without(self, holder: int, count: int, budget: float) -> Task[Verdict]:
        """Solve without its next `count`. Then drop them if `unsat`, keep them if `sat`, and else defer."""

    def in_turn(self) -> Iterable[int]:
        """The holders, in the order of a pass."""
        return self._holders

    def first_count(self, holder: int) -> int:
        """How many to leave out of its first test in a pass."""
        return self.untried(holder)

    def minimise(self, budgets: Iterable[float]) -> Task[bool]:
        """One pass for each budget. True if what is left is minimal."""
        for budget in budgets:
            for holder in self.in_turn():
                yield from self._shrink(holder, budget)
            if not any(map(self.untried, self._holders)):
                return True
        return False

    def _shrink(self, holder: int, budget: float) -> Task[None]:
        """A single constraint whose test times out waits a pass."""
        deferred, count = 0, self.first_count(holder)
        while self.untried(holder) > deferred:
            count = min(count, self.untried(holder) - deferred)
            verdict = yield from self.test_without(holder, count, budget)
            deferred += verdict not in ("sat", "unsat") and count == 1
            count = 2 * count if verdict == "unsat" else max(count // 2, 1)
