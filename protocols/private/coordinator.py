"""The coordinator: it runs the plan that the job's goal asks for."""

import math

from agentnet.protocols.private.backtracking import Backtracking, Ending
from agentnet.protocols.private.epochs import epoch_of
from agentnet.protocols.private.explaining import explain
from agentnet.protocols.private.listing import listed
from agentnet.protocols.private.messages import DONE, Creeping, Status
from agentnet.protocols.private.optimising import Optimising
from agentnet.protocols.private.pricing import Pricing
from agentnet.protocols.private.steps import Steps, Waiting
from agentnet.protocols.role import Message, Outbox, Role, RoleId, Seat, Verdict


class Coordinator(Role):
    """It is sent levels, scores and counts, and never a variable's name or value."""

    label = "coordinator"

    def __init__(self, seat: Seat) -> None:
        self._seat = seat

    def start(self, out: Outbox) -> None:
        seat = self._seat
        self._steps = Steps(seat.count, out, seat.goal.explain * ((1 << seat.count) - 1))
        self._pricing = Pricing(self._steps)
        self._search = Backtracking(self._steps, lambda: self._pricing.refuted)
        self._plan = self._run(out)

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        if isinstance(message, Status):
            self._steps.note(sender, message)
        elif isinstance(message, Creeping):
            self._pricing.hasten()
        else:
            self._pricing.receive(message)

    def work(self, out: Outbox) -> bool:
        if self._pricing.refuted and not self._seat.goal.explain:
            out.finish("unsat")
        elif self._steps.quiet:
            next(self._plan, None)
        self._pricing.poll()
        return False

    def _run(self, out: Outbox) -> Waiting[None]:
        verdict = yield from self._verdict()
        if verdict == "unsat" and self._seat.goal.explain:
            is_easy = self._pricing.has_refuted or not self._search.conflicts
            yield from explain(self._search, self._attempt, is_easy)
        out.finish(verdict)

    def _verdict(self) -> Waiting[Verdict]:
        seat, steps, goal = self._seat, self._steps, self._seat.goal
        if not seat.incumbent:
            self._pricing.watch()
        yield from steps.order("propagate", steps.seats)
        if epoch := epoch_of(steps.fingerprints, goal, seat.incumbent.score if seat.incumbent else None):
            yield from steps.order("inherit", steps.seats, epoch=epoch)
        # Any solution is worth having at once, unless there is one to start from.
        blind = seat.incumbent is None and (not goal.previous or goal.explain or goal.solutions is not None)
        if blind and (yield from self._attempt(math.inf)) == "refuted":
            return "unsat"
        if goal.solutions is not None:
            return (yield from listed(self._search, goal))
        if goal.costs or goal.previous:
            return (yield from Optimising(seat, self._search, self._pricing).run(solved=blind))
        yield from steps.order("complete", [seat for seat in steps.seats if steps.statuses[seat].pending])
        return "sat"

    def _attempt(self, budget: float) -> Waiting[Ending]:
        """With no budget, it only tries what needs no decision: propagation, and the last proof by prices."""
        steps, pricing = self._steps, self._pricing
        if not budget:
            pricing.refuted = False
            if pricing.has_refuted and not steps.conflicts:
                yield from pricing.try_last_proof()
            ending: Ending = "refuted" if self._search.is_refuted() else "spent"
        else:
            if budget < math.inf:
                pricing.watch()
            if not steps.conflicts:
                yield from steps.order("look", [s for s in steps.seats if steps.statuses[s].bid != DONE])
            ending = yield from self._search.solve(budget)
        pricing.stop()
        return ending
