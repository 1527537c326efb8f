"""The coordinator's side of minimising a conflict. Each test is a run of the private search.

Each party's rules count as one decision, so a refutation tells which parties it needs, and leaving out a
party's constraints retracts only what followed from that party. The coordinator learns how many constraints
each has left, and nothing else about them.
"""

import itertools
from collections.abc import Callable

from agentnet.protocols.explanation.deletion import Deletion
from agentnet.protocols.private import tuning
from agentnet.protocols.private.backtracking import Backtracking, Ending
from agentnet.protocols.private.steps import Waiting
from agentnet.protocols.role import Verdict


class Explanation(Deletion):
    """`attempt` searches the constraints in force within a budget of conflicts."""

    def __init__(self, search: Backtracking, attempt: Callable[[float], Waiting[Ending]]) -> None:
        super().__init__(search.steps.seats)
        self._search, self._steps, self._attempt = search, search.steps, attempt

    def run(self, is_easy: bool) -> Waiting[None]:
        """If the refutation `is_easy` and needed no decision, the first pass makes none either."""
        budgets = (tuning.BRIEF_CONFLICTS * 4**number for number in itertools.count())
        yield from self._steps.order("report_conflict", self._holders)
        yield from self._drop_uninvolved()
        yield from self.minimise(itertools.chain([0] * is_easy, budgets))
        yield from self._steps.order("report_conflict", self._holders, 1)

    def untried(self, holder: int) -> int:
        return self._steps.statuses[holder].pending

    def test_without(self, holder: int, count: int, budget: float) -> Waiting[Verdict]:
        yield from self._omit([holder], count)
        ending = yield from self._attempt(budget)
        if ending == "refuted":
            yield from self._steps.order("drop", [holder])
            yield from self._drop_uninvolved()
            return "unsat"
        yield from self._steps.order("keep" if ending == "solved" else "defer", [holder])
        return "sat" if ending == "solved" else "unknown"

    def _shrink(self, holder: int, budget: float) -> Waiting[Verdict]:
        verdict = yield from super()._shrink(holder, budget)
        if verdict != "unsat":  # its engine still lacks the constraints of the last test
            yield from self._omit([holder], 0)
        return verdict

    def _drop_uninvolved(self) -> Waiting[None]:
        """A party that is not in the refutation's label has no constraint that is needed."""
        if seats := [
            seat for seat in self._holders if not self._search.core >> seat & 1 and self.untried(seat)
        ]:
            yield from self._omit(seats, max(map(self.untried, seats)))
            yield from self._steps.order("drop", seats)

    def _omit(self, seats: list[int], count: int) -> Waiting[None]:
        retract = self._steps.levels | sum(1 << seat for seat in seats)
        return self._steps.order("omit", seats, count, retract=retract)
