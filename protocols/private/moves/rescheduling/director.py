"""Which parties plan again, in which order, and whether the result is kept."""

from collections.abc import Sequence
from random import Random

from agentnet.protocols.private import tuning
from agentnet.protocols.private.acceptance import Acceptance
from agentnet.protocols.private.moves.desk import Desk
from agentnet.protocols.private.moves.messages import Keep, Shape, Turned, Turns, Weigh, Weighed
from agentnet.protocols.private.scores import Score, score_of
from agentnet.protocols.tasks import WAITING, Task, step_all


def planners_of(shapes: Sequence[Shape]) -> list[int]:
    """The seats that have costs, book tasks with others, and host none themselves."""
    guests = {guest for shape in shapes for guest in shape.guests}
    return [seat for seat in sorted(guests) if shapes[seat].has_costs and not shapes[seat].guests]


def _reordered(planners: list[int], rng: Random) -> list[int]:
    """A few that end near each other, in any order; or one that changes its place, and all behind it."""
    if rng.random() < tuning.CASCADES:
        old, new = rng.randrange(len(planners)), rng.randrange(len(planners))
        planners.insert(new, planners.pop(old))
        return planners[min(old, new) :]
    count = rng.randint(1, min(tuning.PLANNERS_IN_A_MOVE, len(planners)))
    first = rng.randint(0, len(planners) - count)
    return rng.sample(planners[first : first + count], count)


class ReschedulingDirector:
    def __init__(self, desk: Desk) -> None:
        self._desk, self._planners = desk, planners_of(desk.shapes)  # by the end of their tasks
        self._score: Score | None = None
        self._acceptance = Acceptance(desk.rng, len(self._planners))
        self._busy: set[int] = set()
        self._is_weighing = False
        self._moves = self._adopted = 0

    def run(self) -> Task[None]:
        if self._desk.plans.best is None:
            yield from self._try(0, list(self._planners))
        if self._score is None:
            yield from self._adopt()
        lanes = [self._work(lane) for lane in range(tuning.LANES)]
        while True:
            yield None if step_all(lanes) else WAITING

    def _work(self, lane: int) -> Task[None]:
        desk, plans, rng = self._desk, self._desk.plans, self._desk.rng
        while True:
            yield from desk.turn("rescheduling")
            if plans.number > self._adopted and plans.finder != "rescheduling":
                yield from self._adopt()
            while not (free := [seat for seat in self._planners if seat not in self._busy]):
                yield WAITING
            yield from self._try(lane, _reordered(free, rng))

    def _try(self, lane: int, seats: list[int]) -> Task[None]:
        desk, sharing, best = self._desk, self._desk.plans.sharing, self._desk.plans.best
        self._busy.update(seats)
        turned = yield from desk.mail.poll(Turns(lane, tuple(seats), desk.rng.getrandbits(31)), Turned)
        sharing.spend("rescheduling", tuning.SLICE_EFFORT * sum(1 + told.slices for told in turned))
        yield from self._weigh(lane)
        self._busy.difference_update(seats)
        self._acceptance.note(has_gained=desk.plans.best != best)
        self._moves += 1
        if self._moves > tuning.MOVES_PER_SEAT * len(self._planners):
            sharing.judge("rescheduling")
        yield  # another lane may be waiting for these seats

    def _adopt(self) -> Task[None]:
        is_adopted = False
        while not is_adopted:  # a better plan may reach some parties meanwhile
            yield from self._desk.await_plan("rescheduling")
            is_adopted = yield from self._weigh(None)

    def _weigh(self, lane: int | None) -> Task[bool]:
        """A lane's changes are weighed on the plan that stands now, which another lane may have changed."""
        desk, plans = self._desk, self._desk.plans
        while self._is_weighing:
            yield WAITING
        self._is_weighing = True
        weighed: list[Weighed] = yield from desk.mail.poll(Weigh(lane), Weighed)
        shares = [told.share for told in weighed if told.share]
        score = score_of(shares, desk.seat.goal) if len(shares) == len(weighed) else None
        if lane is None:
            is_kept, self._adopted = len({told.plan for told in weighed}) == 1, weighed[0].plan
        else:
            is_kept = score is not None and self._acceptance.takes(score, self._score or score)
        desk.mail.broadcast(Keep(is_kept))
        if is_kept and score is not None:
            order = max((told.guests for told in weighed), key=len)
            self._score = score
            self._planners.sort(key=lambda seat: order.index(seat) if seat in order else len(order))
            if plans.best is None or score < plans.best:
                yield from desk.submit("rescheduling")
        self._is_weighing = False
        yield  # another lane may be waiting for this
        return is_kept
