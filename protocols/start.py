"""Private parts turn an earlier plan into the job's first solution, if it still holds.

Each seat has its own earlier values in `seat.previous`, and tells the shared ones to those who name them. It
keeps its private values if they still fit, and otherwise completes the shared ones as cheaply as it can. The
first seat adds up the costs, so the scheduler hears only how each seat stands.
"""

from typing import Literal, NamedTuple, TypeAlias

from agentnet.protocols.engine.solver import Assignment
from agentnet.protocols.engine.values import Slices
from agentnet.protocols.model.expression import Value
from agentnet.protocols.role import SCHEDULER, Algorithm, Message, Outbox, Role, RoleId, Seat

NAME = "start-check"
_EFFORT = 5.0  # a timeout waits for this run, so it must be short

# `blocked`: another seat is `lacking` a value that this one names. `undecided`: the effort ran out.
Standing: TypeAlias = Literal["kept", "completed", "lacking", "blocked", "broken", "undecided"]


class Earlier(NamedTuple):
    values: dict[str, Value]


class Checked(NamedTuple):
    standing: Standing
    cost: int | None  # of the seat's share of the plan, if it has one


class Standings(NamedTuple):
    by_seat: tuple[Standing, ...]


class Checker(Role):
    """Proposes the seat's share of the plan."""

    def __init__(self, seat: Seat) -> None:
        self._seat, variables = seat, seat.part.variables
        self._values = {n: value for n, value in seat.previous.items() if value in variables[n].domain}
        self._awaited = set(seat.owners.values()) - {seat.index}
        self._checks: dict[int, Checked] = {}

    def start(self, out: Outbox) -> None:
        seat, self._thought = self._seat, self._check(out)
        letters: dict[int, Earlier] = {}
        for name in seat.own:
            for other in set(seat.shared.get(name, ())) - {seat.index}:
                letter = letters.setdefault(other, Earlier({}))
                if name in self._values:
                    letter.values[name] = self._values[name]
        for other, letter in letters.items():
            out.send(other, letter)

    def receive(self, sender: RoleId, message: Earlier | Checked, out: Outbox) -> None:
        if isinstance(message, Earlier):
            self._awaited.discard(sender)
            self._values |= {n: v for n, v in message.values.items() if self._seat.owners.get(n) == sender}
            return
        self._checks[sender] = message
        if len(self._checks) == self._seat.count:
            checks, goal = [self._checks[seat] for seat in sorted(self._checks)], self._seat.goal
            costs = [check.cost for check in checks if check.cost is not None]
            if len(costs) == len(checks):
                out.found(0, (max(costs),) * goal.fair + (sum(costs),) * goal.costs)
            out.send(SCHEDULER, Standings(tuple(check.standing for check in checks)))

    def work(self, out: Outbox) -> bool:
        return not self._awaited and next(self._thought, False) is None

    def _check(self, out: Outbox) -> Slices[None]:
        seat = self._seat
        standing, plan = yield from self._plan(out)
        if plan is not None:
            out.propose(0, {name: plan[name] for name in seat.own})
        out.send(0, Checked(standing, None if plan is None else seat.part.cost(plan)))

    def _plan(self, out: Outbox) -> Slices[tuple[Standing, Assignment | None]]:
        seat, values = self._seat, self._values
        if missing := seat.shared.keys() - values.keys():
            return "blocked" if missing.isdisjoint(seat.own) else "lacking", None
        if not seat.part.broken_by(values):
            return "kept", values
        from agentnet.protocols.completion import Completion  # the registry needs no solver

        completion = Completion(seat, {name: values[name] for name in seat.shared}, values)
        yield from completion.search(_EFFORT, out)
        if completion.best.solution is not None:
            return "completed", completion.best.solution
        return "broken" if completion.best.failure else "undecided", None


class Collector(Role):
    """Learns `standings`, by seat."""

    standings: tuple[Standing, ...] = ()

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        self.standings = message.by_seat
        out.finish("consistent")


START = Algorithm(
    summary="Check an earlier plan on private parts",
    messages={record.__name__.lower(): record for record in (Earlier, Checked, Standings)},
    roles=lambda seat: {seat.index: Checker(seat)},
    complete=False,
)
