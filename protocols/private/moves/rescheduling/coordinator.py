"""Which parties plan again, in which order, and whether the result is kept."""

from collections.abc import Sequence
from random import Random

from agentnet.protocols.private import tuning
from agentnet.protocols.private.acceptance import Acceptance
from agentnet.protocols.private.moves.context import MoveContext
from agentnet.protocols.private.moves.messages import Evaluate, Evaluated, Keep, Replan, Replanned, Structure
from agentnet.protocols.private.scores import Score, score_of
from agentnet.protocols.tasks import WAITING, Task, step_all


def planners_of(structures: Sequence[Structure]) -> list[int]:
    """The seats that have costs, book tasks with others, and hold no resource for others."""
    users = {user for structure in structures for user in structure.users}
    return [seat for seat in sorted(users) if structures[seat].has_costs and not structures[seat].users]


def _reordered(planners: list[int], rng: Random) -> list[int]:
    """A few that end near each other, in any order; or one that changes its place, and all behind it."""
    if rng.random() < tuning.REORDERINGS:
        old, new = rng.randrange(len(planners)), rng.randrange(len(planners))
        planners.insert(new, planners.pop(old))
        return planners[min(old, new) :]
    count = rng.randint(1, min(tuning.PLANNERS_IN_A_MOVE, len(planners)))
    first = rng.randint(0, len(planners) - count)
    return rng.sample(planners[first : first + count], count)


class ReschedulingCoordinator:
    def __init__(self, context: MoveContext) -> None:
        self._context, self._planners = context, planners_of(context.structures)  # by the end of their tasks
        self._score: Score | None = None
        self._acceptance = Acceptance(context.rng, len(self._planners))
        self._busy: set[int] = set()
        self._is_evaluating = False
        self._moves = self._adopted = 0

    def run(self) -> Task[None]:
        if self._context.plans.best is None:
            yield from self._try(0, list(self._planners))
        if self._score is None:
            yield from self._adopt()
        channels = [self._work(channel) for channel in range(tuning.CHANNELS)]
        while True:
            yield None if step_all(channels) else WAITING

    def _work(self, channel: int) -> Task[None]:
        context, plans, rng = self._context, self._context.plans, self._context.rng
        while True:
            yield from context.turn("rescheduling")
            if plans.number > self._adopted and plans.finder != "rescheduling":
                yield from self._adopt()
            while not (free := [seat for seat in self._planners if seat not in self._busy]):
                yield WAITING
            yield from self._try(channel, _reordered(free, rng))

    def _try(self, channel: int, seats: list[int]) -> Task[None]:
        context, portfolio, best = self._context, self._context.plans.portfolio, self._context.plans.best
        self._busy.update(seats)
        replanned = yield from context.mailbox.poll(
            Replan(channel, tuple(seats), context.rng.getrandbits(31)), Replanned
        )
        portfolio.spend("rescheduling", tuning.SLICE_EFFORT * sum(1 + told.slices for told in replanned))
        yield from self._evaluate(channel)
        self._busy.difference_update(seats)
        self._acceptance.note(has_gained=context.plans.best != best)
        self._moves += 1
        if self._moves > tuning.MOVES_PER_SEAT * len(self._planners):
            portfolio.end_trial("rescheduling")
        yield  # another channel may be waiting for these seats

    def _adopt(self) -> Task[None]:
        is_adopted = False
        while not is_adopted:  # a better plan may reach some parties meanwhile
            yield from self._context.await_plan("rescheduling")
            is_adopted = yield from self._evaluate(None)

    def _evaluate(self, channel: int | None) -> Task[bool]:
        """Evaluate a channel's changes on the current plan, which another channel may have changed."""
        context, plans = self._context, self._context.plans
        while self._is_evaluating:
            yield WAITING
        self._is_evaluating = True
        evaluated: list[Evaluated] = yield from context.mailbox.poll(Evaluate(channel), Evaluated)
        shares = [told.share for told in evaluated if told.share]
        score = score_of(shares, context.seat.goal) if len(shares) == len(evaluated) else None
        if channel is None:
            is_kept, self._adopted = len({told.plan for told in evaluated}) == 1, evaluated[0].plan
        else:
            is_kept = score is not None and self._acceptance.takes(score, self._score or score)
        context.mailbox.broadcast(Keep(is_kept))
        if is_kept and score is not None:
            order = max((told.users for told in evaluated), key=len)
            self._score = score
            self._planners.sort(key=lambda seat: order.index(seat) if seat in order else len(order))
            if plans.best is None or score < plans.best:
                yield from context.submit("rescheduling")
        self._is_evaluating = False
        yield  # another channel may be waiting for this
        return is_kept
