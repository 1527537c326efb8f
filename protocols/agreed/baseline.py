"""Each party finds its own best plan at the baseline's values. Together these are the job's first solution.

The first seat adds up the costs, so the scheduler hears only who has a plan, and whether that is proved best.
In a secure job no cost is sent.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.introduction import MisfitError
from agentnet.protocols.model.expression import Value
from agentnet.protocols.role import SCHEDULER, Algorithm, Message, Outbox, RefusalError, Role, RoleId, Seat
from agentnet.protocols.secure import AT_BASELINE

NAME = "baseline"
NO_PLAN = "it has no plan at the baseline"
EFFORT = 120.0  # payments rest on this cost, so it is worth a long search
_POLL_SECONDS = 1.0


class Baseline(NamedTuple):
    """What a party pays if there is no deal."""

    cost: int
    proved: bool  # no plan of its own is cheaper


class Priced(NamedTuple):
    cost: int


class Planned(NamedTuple):
    proved: bool


class Summed(NamedTuple):
    pass


class Hurry(NamedTuple):
    pass


class BaselineSearch(Role):
    """Proposes the seat's share of the plan, after it has told `keep` what that costs."""

    def __init__(
        self, seat: Seat, values: Mapping[str, Value], keep: Callable[[Baseline], object], is_secure: bool
    ) -> None:
        self._seat, self._values, self._keep, self._is_secure = seat, values, keep, is_secure
        self._costs: dict[int, int] = {}
        self._is_hurried = False

    def start(self, out: Outbox) -> None:
        self._thought = self._search(out)

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        if isinstance(message, Hurry):
            self._is_hurried = True
        elif isinstance(message, Priced) and sender != SCHEDULER:
            self._costs[sender] = message.cost
            if len(self._costs) == self._seat.count:
                total = (sum(self._costs.values()),) * self._seat.goal.costs
                out.found(0, AT_BASELINE if self._is_secure else total)
                out.send(SCHEDULER, Summed())

    def work(self, out: Outbox) -> bool:
        return next(self._thought, False) is None

    def _search(self, out: Outbox) -> Slices[None]:
        from agentnet.protocols.completion import Completion  # the registry needs no solver

        seat, completion = self._seat, Completion(self._seat, self._values, {})
        yield from completion.search(EFFORT, out, lambda: self._is_hurried)
        plan = completion.best.solution
        if plan is None:
            is_hopeless = completion.best.failure or seat.ask_planner
            raise (
                MisfitError(NO_PLAN)
                if is_hopeless
                else RefusalError("it found no plan at the baseline in time")
            )
        baseline = Baseline(seat.part.cost(plan), completion.is_proved)
        self._keep(baseline)
        out.propose(0, plan if self._is_secure else {name: plan[name] for name in seat.own})
        out.send(0, Priced(0 if self._is_secure else baseline.cost))
        out.send(SCHEDULER, Planned(baseline.proved))


class Collector(Role):
    """Learns whose plans are `proved`, by seat. It hurries the seats once the job `is_late`."""

    def __init__(self, seats: int, is_late: Callable[[], bool]) -> None:
        self._seats, self._is_late = range(seats), is_late
        self.proved: dict[int, bool] = {}
        self._is_summed = self._has_hurried = False

    def start(self, out: Outbox) -> None:
        out.stuck_on("own part", self._seats)

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        if isinstance(message, Planned):
            self.proved[sender] = message.proved
            out.stuck_on("own part", [seat for seat in self._seats if seat not in self.proved])
        self._is_summed |= isinstance(message, Summed)
        if self._is_summed and len(self.proved) == len(self._seats):
            out.finish("consistent")

    def work(self, out: Outbox) -> bool:
        if self._is_late() and not self._has_hurried:
            self._has_hurried = True
            for seat in self._seats:
                out.send(seat, Hurry())
        elif not self._has_hurried:
            out.wake_in(_POLL_SECONDS)
        return False


# An agent adds the roles itself, since it alone has the baseline's values.
BASELINE = Algorithm(
    summary="Find each party's best plan at the baseline",
    messages={record.__name__.lower(): record for record in (Priced, Planned, Summed, Hurry)},
    roles=lambda seat: {},
    complete=False,
)
