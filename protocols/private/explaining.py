"""Shrinking a refutation to a minimal set of constraints, by leaving some out and searching again.

Each party's rules count as one decision, so a refutation tells which parties it needs, and leaving out a
party's constraints retracts only what followed from that party. The coordinator learns how many constraints
each has left, and nothing else about them.
"""

from collections.abc import Callable

from agentnet.protocols.private import tuning
from agentnet.protocols.private.backtracking import Backtracking, Ending
from agentnet.protocols.private.steps import Waiting


def explain(
    search: Backtracking, attempt: Callable[[float], Waiting[Ending]], is_easy: bool
) -> Waiting[None]:
    """`attempt` searches within a budget. A test that spends it is put off, until the others are done.

    If the refutation `is_easy` and needed no decision, the first pass keeps it so: its tests need no search.
    """
    steps, budget = search.steps, 0 if is_easy else tuning.BRIEF_CONFLICTS

    def omit(seats: list[int], count: int) -> Waiting[None]:
        return steps.order("omit", seats, count, retract=steps.levels | sum(1 << seat for seat in seats))

    def spare_the_uninvolved() -> Waiting[None]:
        if seats := [seat for seat in steps.seats if not search.core >> seat & 1 and untried(seat)]:
            yield from omit(seats, max(map(untried, seats)))
            yield from steps.order("drop", seats)

    def untried(seat: int) -> int:
        return steps.statuses[seat].pending

    def shrink(seat: int) -> Waiting[None]:
        """Leave out ever more while that goes well, and ever fewer while it does not."""
        put_off, count, ending = 0, untried(seat), "refuted"
        while untried(seat) > put_off:
            count = min(count, untried(seat) - put_off)
            yield from omit([seat], count)
            ending = yield from attempt(budget)
            if ending == "refuted":
                yield from steps.order("drop", [seat])
                yield from spare_the_uninvolved()
                count *= 2
            else:
                yield from steps.order("keep" if ending == "solved" else "defer", [seat])
                put_off += ending == "spent" and count == 1
                count = max(count // 2, 1)
        if ending != "refuted":
            yield from omit([seat], 0)

    yield from steps.order("confess", steps.seats)
    yield from spare_the_uninvolved()
    while any(map(untried, steps.seats)):
        for seat in steps.seats:
            yield from shrink(seat)
        budget = max(4 * budget, tuning.BRIEF_CONFLICTS)
    yield from steps.order("confess", steps.seats, 1)
