"""Shrinking a refutation to a minimal set of constraints, by leaving some out and solving again."""

from collections.abc import Callable, Iterable
from typing import Any

from agentnet.protocols.prices.mixed.messages import Counted, Sift
from agentnet.protocols.role import Outbox, Verdict
from agentnet.protocols.tasks import Task, Tasks

_FIRST_BUDGET = 2.0
_PASSES = 6  # each with four times the budget


def explain(count: int, attempt: Callable[[float], Task[Verdict]], role: Tasks, out: Outbox) -> Task[None]:
    """`attempt` solves within a budget. A test that proves nothing is put off, until the others are done."""
    untried, everyone, budget = [0] * count, range(count), _FIRST_BUDGET

    def sift(seats: Iterable[int], action: Any, number: int = 0) -> Task[None]:
        for seat in seats:
            role.send(seat, Sift(action, number), out)
        for seat, counted in (yield from role.gather(Counted, seats)).items():
            untried[seat] = counted.number

    def drop_the_unused() -> Task[None]:
        """What the last proof did not use is most likely needless, and one test shows it for all."""
        before = sum(untried)
        yield from sift(everyone, "omit unused")
        if sum(untried) < before:
            is_refuted = (yield from attempt(budget)) == "unsat"
            yield from sift(everyone, "drop" if is_refuted else "omit")

    def shrink(seat: int) -> Task[None]:
        """Leave out ever more while that goes well, and ever fewer while it does not."""
        put_off, size = 0, untried[seat]
        while untried[seat] > put_off:
            size = min(size, untried[seat] - put_off)
            yield from sift([seat], "omit", size)
            verdict = yield from attempt(budget)
            if verdict == "unsat":
                yield from sift([seat], "drop")
                yield from drop_the_unused()
                size *= 2
            else:
                yield from sift([seat], "keep" if verdict == "sat" else "defer")
                put_off += verdict != "sat" and size == 1
                size = max(size // 2, 1)

    yield from sift(everyone, "report")
    yield from drop_the_unused()
    for _ in range(_PASSES):
        for seat in everyone:
            yield from shrink(seat)
        budget *= 4
    yield from sift(everyone, "report", int(not any(untried)))
