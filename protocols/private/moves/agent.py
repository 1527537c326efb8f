"""One seat's role in the moves: it is a member of each method that begins, and checks the plans found."""

from agentnet.protocols.model.recognition import recognised
from agentnet.protocols.model.schedules import Schedule
from agentnet.protocols.private import tuning
from agentnet.protocols.private.books import Books
from agentnet.protocols.private.moves.beliefs.factors import cells_of
from agentnet.protocols.private.moves.beliefs.member import BeliefMember
from agentnet.protocols.private.moves.mail import Mail, in_slices
from agentnet.protocols.private.moves.member import Member, Neighbours
from agentnet.protocols.private.moves.messages import (
    Adopt,
    Adopted,
    Begin,
    Check,
    Checked,
    Critical,
    Go,
    Method,
    Poll,
    Shape,
    Times,
    Values,
)
from agentnet.protocols.private.moves.rescheduling.member import ReschedulingMember
from agentnet.protocols.private.moves.rescheduling.room import guests_of
from agentnet.protocols.private.moves.sequencing.member import SequencingMember
from agentnet.protocols.role import Message, Outbox, Role, RoleId, Seat
from agentnet.protocols.tasks import Task, step_all

_MEMBERS: dict[Method, type[Member]] = {
    "beliefs": BeliefMember,
    "sequencing": SequencingMember,
    "rescheduling": ReschedulingMember,
}


class MoveAgent(Role):
    label = "moves"

    def __init__(self, seat: Seat, books: Books) -> None:
        self._seat, self._books, self._neighbours = seat, books, Neighbours(seat)
        self._members: dict[Method, Member] = {}

    def start(self, out: Outbox) -> None:
        self._mail = Mail(self._seat, out)
        self._tasks = [self._describe(), self._check(out)]

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        if isinstance(message, Times | Poll | Critical | Go):
            self._members["sequencing"].receive(sender, message)
        elif isinstance(message, Begin):
            member = _MEMBERS[message.method](self._seat, self._books, self._neighbours, self._mail, out)
            self._members[message.method] = member
            self._tasks[:0] = member.tasks()  # so that a plan is complete before it is checked
        else:
            self._mail.keep(sender, message)

    def work(self, out: Outbox) -> bool:
        return step_all(self._tasks)

    def _describe(self) -> Task[None]:
        seat, part = self._seat, self._seat.part
        self._books.recognised = found = yield from in_slices(recognised(part.constraints))
        has_schedule = any(isinstance(constraint.relation, Schedule) for constraint in found)
        shape = Shape(
            len(seat.shared),
            len(self._neighbours.common),
            cells_of(part) if seat.goal.costs and not has_schedule else None,
            has_schedule,
            sum(len(variable.domain) for variable in part.variables.values()) > tuning.WIDE_VALUES,
            guests_of(seat, found),
            bool(part.costs),
            self._books.has_own_solver,
        )
        self._mail.report(shape)

    def _check(self, out: Outbox) -> Task[None]:
        mail, seat, neighbours = self._mail, self._seat, self._neighbours
        while True:
            check: Check = yield from mail.order(Check)
            plan = self._members[check.method].plan(check.key)
            values = {name: plan[name] for name in seat.own}
            letters = {to: Values({x: values[x] for x in names}) for to, names in neighbours.readers.items()}
            for owner, told in (yield from mail.exchange(Values, letters, neighbours.owners)).items():
                values |= {name: told.values[name] for name in neighbours.owners[owner]}
            mail.report(Checked(None if seat.part.broken_by(values) else self._books.share(values)))
            if number := (yield from mail.order(Adopt)).number:
                self._books.adopt(number, values, out)
                mail.report(Adopted())
