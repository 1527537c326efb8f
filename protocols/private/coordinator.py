"""The coordinator: it runs the plan that the job's goal asks for."""

import math

from agentnet.protocols.prices.offers.messages import TO_COORDINATOR
from agentnet.protocols.private import tuning
from agentnet.protocols.private.backtracking import Backtracking, Ending
from agentnet.protocols.private.epochs import epoch_of
from agentnet.protocols.private.explaining import Explanation
from agentnet.protocols.private.listing import listed
from agentnet.protocols.private.messages import DONE, Creeping, Status, mover_of
from agentnet.protocols.private.moves.direction import Direction
from agentnet.protocols.private.offering import Offering
from agentnet.protocols.private.optimising import Optimising
from agentnet.protocols.private.plans import Plans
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
        self._plans = plans = Plans(seat, out)
        self._search.is_overtaken = lambda: plans.best is not None
        self._offering, self._direction = Offering(seat, plans, out), Direction(seat, plans, out)
        self._offers_trial = math.inf  # the effort at which it ends
        self._creeping: set[int] = set()  # in this step
        self._plan = self._run(out)

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        if isinstance(message, Status):
            self._steps.note(sender, message)
            if self._steps.quiet:
                self._creeping.clear()
        elif isinstance(message, Creeping):
            self._creeping.add(sender)
            self._pricing.hasten()
            self._offering.hasten()
        elif sender >= mover_of(self._seat, 0):
            self._direction.receive(sender, message)
        elif isinstance(message, TO_COORDINATOR):
            self._offering.receive(sender % self._seat.count, message)
        else:
            self._pricing.receive(message)

    def work(self, out: Outbox) -> bool:
        plans, number = self._plans, self._plans.number
        if self._steps.effort > tuning.BURST_EFFORT / 2:
            self._offering.hasten()
            self._direction.hasten()
        self._count_effort()
        is_busy = self._direction.work()
        if self._pricing.refuted and not self._seat.goal.explain:
            out.finish("unsat")
        elif (self._may_search() or self._steps.last_order == "propose") and self._steps.quiet:
            next(self._plan, None)
        if plans.is_proved:
            out.finish("optimal" if plans.best else "sat")
        if self._offering.is_open:
            self._offering.allow(plans.sharing.allowance("offers"))
        if not plans.is_provisional:  # offers soon give up where prices refute
            self._pricing.poll()
        # With no costs, offers are for when the search is slow and prices cannot refute the problem.
        if (self._seat.goal.optimises or self._pricing.has_stalled) and not self._direction.is_on_trial:
            self._offering.begin()
        if plans.best is None:
            self._name_obstacle(out)
        return is_busy or plans.number > number  # a method may be waiting for a plan

    def _name_obstacle(self, out: Outbox) -> None:
        steps = self._steps
        strained = [seat for seat in steps.busy if steps.last_order == "look" or steps.statuses[seat].strain]
        if self._offering.is_open and self._offering.has_priced:
            out.stuck_on("shared limits", self._offering.hubs)
        elif self._creeping:
            out.stuck_on("propagation", sorted(self._creeping))
        elif strained:
            out.stuck_on("own part", strained)
        elif self._search.at_odds:
            out.stuck_on("conflicts", sorted(self._search.at_odds))

    def _may_search(self) -> bool:
        if self._direction.holds_search:
            return False
        self._plans.sharing.open("search", debt=tuning.BURST_EFFORT)
        return self._plans.sharing.may_run("search")

    def _count_effort(self) -> None:
        plans, sharing = self._plans, self._plans.sharing
        for method, effort in ("search", self._steps.effort), ("offers", self._offering.effort):
            sharing.spend(method, effort - sharing.spent[method])
        if "search" in plans.has_heeded_costs:
            self._offers_trial = min(self._offers_trial, tuning.TRIAL_WEIGHT * self._steps.effort)
        if plans.is_provisional and self._offering.effort > self._offers_trial:
            plans.end_provision()
            sharing.extend("offers")

    def _run(self, out: Outbox) -> Waiting[None]:
        verdict = yield from self._verdict()
        self._offering.end()
        self._direction.end()
        if verdict == "unsat" and self._seat.goal.explain:
            is_easy = self._pricing.has_refuted or not self._search.conflicts
            yield from Explanation(self._search, self._attempt).run(is_easy)
        while self._plans.unproposed:
            yield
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
        ending = (yield from self._attempt(math.inf)) if blind else None
        if ending == "refuted":
            return "unsat"
        if goal.solutions is not None:
            return (yield from listed(self._search, goal))
        if goal.costs or goal.previous:
            return (
                yield from Optimising(seat, self._search, self._pricing, self._plans).run(ending == "solved")
            )
        if ending == "solved":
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
