"""The lead's side of minimising a conflict. Each test is a run of branch and price without costs."""

from collections.abc import Callable, Iterable

from agentnet.protocols.explanation.deletion import Deletion
from agentnet.protocols.prices.mixed.messages import Counted, Shrink, ShrinkAction
from agentnet.protocols.role import Outbox, Verdict
from agentnet.protocols.tasks import Task, Tasks

_BUDGETS = [2.0 * 4**number for number in range(6)]  # of one test, in each pass


class Explanation(Deletion):
    """`attempt` solves the constraints in force within a budget."""

    def __init__(
        self, seats: int, attempt: Callable[[float], Task[Verdict]], role: Tasks, out: Outbox
    ) -> None:
        super().__init__(range(seats))
        self._attempt, self._role, self._out = attempt, role, out
        self._untried = [0] * seats

    def run(self) -> Task[None]:
        yield from self._order(self._holders, "report")
        yield from self._drop_unused(_BUDGETS[0])
        is_minimal = yield from self.minimise(_BUDGETS)
        yield from self._order(self._holders, "report", int(is_minimal))

    def untried(self, holder: int) -> int:
        return self._untried[holder]

    def test_without(self, holder: int, count: int, budget: float) -> Task[Verdict]:
        yield from self._order([holder], "omit", count)
        verdict = yield from self._attempt(budget)
        if verdict == "unsat":
            yield from self._order([holder], "drop")
            yield from self._drop_unused(budget)
        else:
            yield from self._order([holder], "keep" if verdict == "sat" else "defer")
        return verdict

    def _drop_unused(self, budget: float) -> Task[None]:
        """Rows with no dual in the last proof are most likely needless, and one test shows it for all."""
        before = sum(self._untried)
        yield from self._order(self._holders, "omit unused")
        if sum(self._untried) < before:
            is_refuted = (yield from self._attempt(budget)) == "unsat"
            yield from self._order(self._holders, "drop" if is_refuted else "omit")

    def _order(self, seats: Iterable[int], action: ShrinkAction, number: int = 0) -> Task[None]:
        for seat in seats:
            self._role.send(seat, Shrink(action, number), self._out)
        for seat, counted in (yield from self._role.gather(Counted, seats)).items():
            self._untried[seat] = counted.number
