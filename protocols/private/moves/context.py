"""What the methods' coordinators share: the mailbox, the job's best plan, and the portfolio."""

from collections import deque
from random import Random

from agentnet.protocols.private.moves.mailbox import Mailbox
from agentnet.protocols.private.moves.messages import (
    Adopt,
    Adopted,
    Check,
    Checked,
    Method,
    Outcome,
    Structure,
)
from agentnet.protocols.private.plans import Plans
from agentnet.protocols.private.scores import score_of
from agentnet.protocols.role import Outbox, Seat
from agentnet.protocols.tasks import WAITING, Task


class MoveContext:
    def __init__(self, seat: Seat, plans: Plans, out: Outbox) -> None:
        self.seat, self.plans, self.mailbox, self.rng = seat, plans, Mailbox(seat, out), Random(seat.seed)
        self.structures: list[Structure] = []
        self.outcomes: deque[tuple[int, Outcome]] = deque()
        self.is_over = self._is_checking = False

    def turn(self, method: Method) -> Task[None]:
        """Wait until the method is within its share."""
        while self.is_over or not self.plans.portfolio.may_run(method):
            yield WAITING

    def await_plan(self, method: Method) -> Task[None]:
        """Wait until every party has the job's best plan. The other methods go on meanwhile."""
        plans = self.plans
        if plans.best is None:
            plans.portfolio.close(method)
            yield
            while plans.best is None:
                yield WAITING
            plans.portfolio.open(method, on_trial=True)
        while plans.unproposed:
            yield WAITING

    def submit(self, method: Method, key: int = 0) -> Task[bool]:
        """Have a plan checked, and announced if it is the best. False if it breaks a rule."""
        while self._is_checking:
            yield WAITING
        self._is_checking, plans = True, self.plans
        shares = [told.share for told in (yield from self.mailbox.poll(Check(method, key), Checked))]
        is_valid, number = None not in shares, 0
        if is_valid and not self.is_over:
            number = plans.announce(score_of(shares, self.seat.goal), method)
        plans.unproposed += bool(number)
        self.mailbox.broadcast(Adopt(number))
        yield from self.mailbox.gather(Adopted, range(self.seat.count) if number else ())
        plans.unproposed -= bool(number)
        self._is_checking = False
        yield  # another method may be waiting for this
        return is_valid
