"""Listing solutions. Each fixes every listed variable by a decision, and is then ruled out as a nogood.

From the first solution on, a conflict also retracts all later decisions. The search is then depth first, so
it finds no solution twice and keeps none in order to avoid it.
"""

import heapq
import math
from collections.abc import Callable

from agentnet.protocols.private import tuning
from agentnet.protocols.private.backtracking import Backtracking, Ending
from agentnet.protocols.private.messages import Recall
from agentnet.protocols.private.scores import Score, score_of
from agentnet.protocols.private.steps import Waiting
from agentnet.protocols.role import Goal, Verdict


def listed(search: Backtracking, goal: Goal) -> Waiting[Verdict]:
    """The search must stand at a solution."""
    steps, count = search.steps, 0
    ending = yield from _fixed(search, "solved")
    if goal.costs or goal.previous:
        return (yield from _best(search, goal))
    while ending == "solved" and (not goal.solutions or count < goal.solutions):
        count += 1
        yield from steps.order("propose", steps.seats, count)
        steps.out.found(count)
        ending = yield from _next(search, tuning.BRIEF_CONFLICTS if count == goal.solutions else math.inf)
    return "optimal" if ending == "refuted" else "sat"


def _fixed(search: Backtracking, ending: Ending) -> Waiting[Ending]:
    steps = search.steps
    while ending == "solved" and (seats := [seat for seat in steps.seats if steps.statuses[seat].pending]):
        yield from steps.order(
            "fix", seats, levels=min(max(s.pending for s in steps.statuses), tuning.LARGEST_BATCH)
        )
        ending = yield from search.descend(math.inf)
    return ending


def _next(
    search: Backtracking, budget: float, prune: Callable[[], int | None] = lambda: None
) -> Waiting[Ending]:
    search.chronological = True
    search.steps.conflicts.append(search.steps.levels)
    return (yield from _fixed(search, (yield from search.descend(budget, prune=prune))))


def _best(search: Backtracking, goal: Goal) -> Waiting[Verdict]:
    """Branch and bound below the worst of the best so far. Their order is known only at the end."""
    steps, complete = search.steps, True
    kept: list[tuple[Score, int]] = []  # a heap of negated scores, each with the key under which it is held

    def worst() -> Score | None:
        return tuple(-part for part in kept[0][0]) if kept and len(kept) == goal.solutions else None

    def prune() -> int | None:
        # Until one solution too many has been seen, the listing may be complete.
        limit = None if complete else worst()
        return None if limit is None else steps.bound_conflict(limit, goal)

    yield from steps.order("post_costs", steps.seats)
    ending: Ending = "solved"
    while ending == "solved":
        yield from steps.order("optimise_private", steps.seats)
        score, limit = score_of([status.share for status in steps.statuses], goal), worst()
        complete &= limit is None
        if limit is None or score < limit:
            key = len(kept) if limit is None else heapq.heappop(kept)[1]
            heapq.heappush(kept, (tuple(-part for part in score), key))
            yield from steps.order("hold", steps.seats, key)
        ending = yield from _next(search, math.inf, prune)
    ranking = [(tuple(-part for part in negated), key) for negated, key in sorted(kept, reverse=True)]
    for number, (score, key) in enumerate(ranking, 1):
        for seat in steps.seats:
            steps.out.send(seat, Recall(key, number))
        steps.out.found(number, score)
    if goal.costs and not (goal.fair or goal.previous):
        steps.out.bound(ranking[0][0][0])
    yield from steps.order("propagate", steps.seats)
    return "optimal" if complete else "sat"
