"""The coordinator: it runs the search that the goal asks for, and starts the other methods beside it."""

import math

from agentnet.protocols.prices.offers.messages import TO_COORDINATOR
from agentnet.protocols.private import tuning
from agentnet.protocols.private.backtracking import Backtracking, Ending
from agentnet.protocols.private.epochs import epoch_of
from agentnet.protocols.private.explainer.messages import explainer_of
from agentnet.protocols.private.explaining import Explanation
from agentnet.protocols.private.listing import listed
from agentnet.protocols.private.lns import NeighbourhoodSearch
from agentnet.protocols.private.messages import SATISFIED, SlowPropagation, Status, mover_of
from agentnet.protocols.private.moves.control import MoveControl
from agentnet.protocols.private.offer_control import OfferControl
from agentnet.protocols.private.plans import Plans
from agentnet.protocols.private.price_control import PriceControl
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
        self._prices = PriceControl(self._steps)
        self._search = Backtracking(self._steps, lambda: self._prices.refuted)
        self._plans = plans = Plans(seat, out)
        self._search.is_overtaken = lambda: plans.best is not None
        self._offers, self._move_control = OfferControl(seat, plans, out), MoveControl(seat, plans, out)
        self._offers_trial = math.inf  # the effort at which it ends
        self._slow_seats: set[int] = set()  # in this step
        self._explanation = Explanation(seat, self._search, self._prices, self._attempt)
        self._plan = self._run(out)

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        if isinstance(message, Status):
            self._steps.note(sender, message)
            if self._steps.quiet:
                self._slow_seats.clear()
        elif isinstance(message, SlowPropagation):
            self._slow_seats.add(sender)
            self._prices.make_due()
            self._offers.make_due()
        elif sender >= explainer_of(self._seat, 0):
            self._explanation.receive(sender, message)
        elif sender >= mover_of(self._seat, 0):
            self._move_control.receive(sender, message)
        elif isinstance(message, TO_COORDINATOR):
            self._offers.receive(sender % self._seat.count, message)
        else:
            self._prices.receive(message)

    def work(self, out: Outbox) -> bool:
        plans, number = self._plans, self._plans.number
        if self._steps.effort > tuning.BURST_EFFORT / 2:
            self._offers.make_due()
            self._move_control.make_due()
        self._count_effort()
        is_busy = self._move_control.work()
        if self._prices.refuted and not self._seat.goal.explain:
            out.finish("unsat")
        elif (self._may_search() or self._steps.last_order == "propose") and self._steps.quiet:
            next(self._plan, None)
        if plans.is_proved:
            out.finish("optimal" if plans.best else "sat")
        if self._offers.is_open:
            self._offers.allow(plans.portfolio.allowance("offers"))
        if not plans.awaits_first_dive:  # offers soon give up where prices refute
            self._prices.poll()
        # With no costs, offers are for when the search is slow and prices cannot refute the problem.
        if (self._seat.goal.optimises or self._prices.has_stalled) and not self._move_control.is_on_trial:
            self._offers.begin()
        if plans.best is None:
            self._name_obstacle(out)
        return is_busy or plans.number > number  # a method may be waiting for a plan

    def _name_obstacle(self, out: Outbox) -> None:
        """Tell the host what holds the job up, for the message that a timeout prints."""
        steps = self._steps
        hard = [
            seat
            for seat in steps.busy
            if steps.last_order == "solve_local" or steps.statuses[seat].hard_solves
        ]
        if self._offers.is_open and self._offers.has_priced:
            out.stuck_on("shared limits", self._offers.hubs)
        elif self._slow_seats:
            out.stuck_on("propagation", sorted(self._slow_seats))
        elif hard:
            out.stuck_on("own part", hard)
        elif self._search.in_conflict:
            out.stuck_on("conflicts", sorted(self._search.in_conflict))

    def _may_search(self) -> bool:
        if self._move_control.holds_search:
            return False
        self._plans.portfolio.open("search", debt=tuning.BURST_EFFORT)
        return self._plans.portfolio.may_run("search")

    def _count_effort(self) -> None:
        plans, portfolio = self._plans, self._plans.portfolio
        for method, effort in ("search", self._steps.effort), ("offers", self._offers.effort):
            portfolio.spend(method, effort - portfolio.spent[method])
        if "search" in plans.has_heeded_costs:
            self._offers_trial = min(self._offers_trial, tuning.TRIAL_WEIGHT * self._steps.effort)
        if plans.awaits_first_dive and self._offers.effort > self._offers_trial:
            plans.end_first_dive()
            portfolio.extend("offers")

    def _run(self, out: Outbox) -> Waiting[None]:
        verdict = yield from self._verdict()
        self._offers.end()
        self._move_control.end()
        if verdict == "unsat" and self._seat.goal.explain:
            yield from self._explanation.run()
        while self._plans.unproposed:
            yield
        out.finish(verdict)

    def _verdict(self) -> Waiting[Verdict]:
        seat, steps, goal = self._seat, self._steps, self._seat.goal
        if not seat.incumbent:
            self._prices.watch()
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
                yield from NeighbourhoodSearch(seat, self._search, self._prices, self._plans).run(
                    ending == "solved"
                )
            )
        if ending == "solved":
            yield from steps.order("complete", [seat for seat in steps.seats if steps.statuses[seat].pending])
        return "sat"

    def _attempt(self, budget: float) -> Waiting[Ending]:
        """With no budget, it only tries what needs no decision: propagation, and the last proof by prices."""
        steps, prices = self._steps, self._prices
        if not budget:
            prices.refuted = False
            if prices.has_refuted and not steps.conflicts:
                yield from prices.try_last_proof()
            ending: Ending = "refuted" if self._search.is_refuted() else "spent"
        else:
            if budget < math.inf:
                prices.watch()
            if not steps.conflicts:
                yield from steps.order(
                    "solve_local", [s for s in steps.seats if steps.statuses[s].priority != SATISFIED]
                )
            ending = yield from self._search.solve(budget)
        prices.stop()
        return ending
