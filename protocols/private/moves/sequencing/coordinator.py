"""The tabu search's loop: poll the parties, let the best move be made, and wait for the times to settle."""

import math
from collections.abc import Sequence
from itertools import accumulate

from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.context import MoveContext
from agentnet.protocols.private.moves.messages import Action, Go, Outcome, Poll, Prepare, Proposal, Read
from agentnet.protocols.private.moves.sequencing import credit
from agentnet.protocols.private.moves.sequencing.sinks import IN_TIME
from agentnet.protocols.tasks import WAITING, Task

_BROKEN = (math.inf, math.inf)


class SequencingCoordinator:
    """A plan's value is how far it is overdue, and then its cost."""

    def __init__(self, context: MoveContext) -> None:
        self._context, self._seats = context, range(context.seat.count)
        self._outcomes = [Outcome(credit.NONE, False, 0, 0, ())] * context.seat.count
        self._value: tuple[float, float] = _BROKEN
        self._best = self._submitted = _BROKEN
        self._is_best = False  # the plan that stands, which the parties have yet to keep
        self._adopted = self._hops = 0
        self._failures = 0  # in a row: plans that broke a rule, and starts from which there was no move

    def run(self) -> Task[None]:
        plans = self._context.plans
        if not (yield from self._prepare()):
            return
        if plans.best is None:
            yield from self._construct()
        if self._best == _BROKEN:
            yield from self._adopt()
        fruitless = 0
        while self._best != _BROKEN and self._failures < tuning.FAILURES:
            before = self._best
            yield from self._search(min(tuning.SHAKES * fruitless, tuning.STALLED_MOVES // 2))
            fruitless = 0 if self._best < before else fruitless + 1
            yield from self._adopt() if self._is_overtaken() else self._reset("return")

    def _search(self, shakes: int) -> Task[None]:
        """Random moves first, and then the best ones until they have long found nothing."""
        context, stalled = self._context, 0
        while stalled < tuning.STALLED_MOVES and self._failures < tuning.FAILURES:
            if self._value == _BROKEN:  # a good plan too, if old heads go round a longest allowed wait
                self._failures += 1
                return
            yield from context.turn("sequencing")
            proposals = yield from self._poll("shake" if shakes > 0 else "propose")
            moves = sorted(
                (told.change, context.rng.random(), seat)
                for seat, told in enumerate(proposals)
                if told.change is not None
            )
            # On the way down, all parties that see a gain move at once.
            gaining = 0 if stalled else sum(change < 0 for change, _, _ in moves)
            if not gaining or context.plans.best is None:
                yield from self._submit()
            if stalled > tuning.TENURE[1]:
                context.plans.portfolio.end_trial("sequencing")
                if self._is_overtaken():
                    return
            if not moves:
                self._failures += 1
                return
            yield from self._go([seat for _, _, seat in moves[: gaining or 1]], move=True)
            if self._value == _BROKEN:
                yield from self._reset("undo")
            stalled, shakes = 0 if self._is_best else stalled + 1, shakes - 1

    def _is_overtaken(self) -> bool:
        plans = self._context.plans
        return plans.number > self._adopted and plans.finder != "sequencing"

    def _submit(self) -> Task[None]:
        (overdue, cost), known = self._best, self._context.plans.best
        if self._best < self._submitted and not overdue:
            self._submitted = self._best
            if not known or cost < known[-1]:
                is_valid = yield from self._context.submit("sequencing")
                self._failures = 0 if is_valid else self._failures + 1

    def _prepare(self) -> Task[bool]:
        """False if some party's rules do not suit."""
        mailbox = self._context.mailbox
        while True:
            reads = list((yield from mailbox.gather(Read, self._seats)).values())
            if not any(read.learned for read in reads):
                break
            mailbox.broadcast(Prepare(None))
        if any(read.sinks is None for read in reads):
            return False
        *firsts, sinks = accumulate((read.sinks for read in reads), initial=1)
        for seat, first in enumerate(firsts):
            mailbox.send(seat, Prepare(first, sinks))
        self._hops = 2 + sum(read.times for read in reads)
        return True

    def _construct(self) -> Task[None]:
        """Each resource takes its tasks as they become ready, which changes when they do."""
        yield from self._poll("undo")  # to where no task is on a resource yet
        yield from self._go(self._seats, move=True)  # the first move mends the choices
        if self._value != _BROKEN:
            self._best, self._is_best = _BROKEN, False
            yield from self._reset("sort")
            while self._is_best:
                yield from self._reset("sort")
            yield from self._reset("return")

    def _adopt(self) -> Task[None]:
        numbers = set[int]()
        while len(numbers) != 1:  # a better plan may reach some parties meanwhile
            yield from self._context.await_plan("sequencing")
            numbers = {proposal.plan for proposal in (yield from self._poll("adopt"))}
        (self._adopted,) = numbers
        yield from self._go(self._seats)
        if self._value == _BROKEN:
            yield from self._reset("return")

    def _reset(self, action: Action) -> Task[None]:
        if action != "return" or self._best != _BROKEN:
            yield from self._poll(action)
            yield from self._go(self._seats)

    def _poll(self, action: Action) -> Task[list[Proposal]]:
        poll, self._is_best = Poll(action, self._is_best), False
        if action in ("propose", "shake"):
            sinks = [sink for told in self._outcomes for sink in told.sinks]
            lateness = tuning.PENALTY * (sum(weight for _, weight in sinks) or 1.0)
            ends, weights = zip((float(max(self._value[0], IN_TIME)), lateness), *sinks, strict=True)
            poll = poll._replace(ends=ends, weights=weights)
        proposals: list[Proposal] = yield from self._context.mailbox.poll(poll, Proposal)
        efforts = (
            tuning.MESSAGE_EFFORT * told.messages + tuning.TIME_EFFORT * told.work for told in proposals
        )
        self._context.plans.portfolio.spend("sequencing", sum(efforts))
        for seat in [seat for told in proposals for seat in told.asked]:
            proposals[seat] = (yield from self._context.mailbox.gather(Proposal, [seat]))[seat]
        return proposals

    def _go(self, seats: Sequence[int], move: bool = False) -> Task[None]:
        context, back, outcomes = self._context, credit.NONE, self._outcomes
        for seat, share in zip(seats, credit.split(credit.ALL, len(seats)), strict=True):
            context.mailbox.send(seat, Go(share, move, self._hops))
        while not credit.is_all(back):
            while not context.outcomes:
                yield WAITING
            seat, outcome = context.outcomes.popleft()
            outcomes[seat], back = outcome, credit.added(back, outcome.credit)
        self._value = max(told.overdue for told in outcomes), sum(told.cost for told in outcomes)
        if any(told.is_broken for told in outcomes):
            self._value = _BROKEN
        if self._value < self._best:
            self._best, self._is_best = self._value, True
