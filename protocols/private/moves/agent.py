"""One seat's role in the moves: it takes part in each method that begins, and checks the plans found."""

from agentnet.protocols.model.recognition import recognised
from agentnet.protocols.model.schedules import Schedule
from agentnet.protocols.private import tuning
from agentnet.protocols.private.moves.beliefs.factors import cells_of
from agentnet.protocols.private.moves.beliefs.participant import BeliefParticipant
from agentnet.protocols.private.moves.mailbox import Mailbox, in_slices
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
    Structure,
    Times,
    Values,
)
from agentnet.protocols.private.moves.participant import Neighbours, Participant
from agentnet.protocols.private.moves.rescheduling.limits import users_of
from agentnet.protocols.private.moves.rescheduling.participant import ReschedulingParticipant
from agentnet.protocols.private.moves.sequencing.participant import SequencingParticipant
from agentnet.protocols.private.party_state import PartyState
from agentnet.protocols.role import Message, Outbox, Role, RoleId, Seat
from agentnet.protocols.tasks import Task, step_all

_PARTICIPANTS: dict[Method, type[Participant]] = {
    "beliefs": BeliefParticipant,
    "sequencing": SequencingParticipant,
    "rescheduling": ReschedulingParticipant,
}


class MoveAgent(Role):
    label = "moves"

    def __init__(self, seat: Seat, state: PartyState) -> None:
        self._seat, self._state, self._neighbours = seat, state, Neighbours(seat)
        self._participants: dict[Method, Participant] = {}

    def start(self, out: Outbox) -> None:
        self._mailbox = Mailbox(self._seat, out)
        self._tasks = [self._describe(), self._check(out)]

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        if isinstance(message, Times | Poll | Critical | Go):
            self._participants["sequencing"].receive(sender, message)
        elif isinstance(message, Begin):
            participant = _PARTICIPANTS[message.method](
                self._seat, self._state, self._neighbours, self._mailbox, out
            )
            self._participants[message.method] = participant
            self._tasks[:0] = participant.tasks()  # so that a plan is complete before it is checked
        else:
            self._mailbox.keep(sender, message)

    def work(self, out: Outbox) -> bool:
        return step_all(self._tasks)

    def _describe(self) -> Task[None]:
        seat, part = self._seat, self._seat.part
        self._state.recognised = found = yield from in_slices(recognised(part.constraints))
        has_schedule = any(isinstance(constraint.relation, Schedule) for constraint in found)
        structure = Structure(
            len(seat.shared),
            len(self._neighbours.common),
            cells_of(part) if seat.goal.costs and not has_schedule else None,
            has_schedule,
            sum(len(variable.domain) for variable in part.variables.values()) > tuning.WIDE_VALUES,
            users_of(seat, found),
            bool(part.costs),
            self._state.has_own_solver,
        )
        self._mailbox.report(structure)

    def _check(self, out: Outbox) -> Task[None]:
        mailbox, seat, neighbours = self._mailbox, self._seat, self._neighbours
        while True:
            check: Check = yield from mailbox.order(Check)
            plan = self._participants[check.method].plan(check.key)
            values = {name: plan[name] for name in seat.own}
            outgoing = {to: Values({x: values[x] for x in names}) for to, names in neighbours.readers.items()}
            for owner, told in (yield from mailbox.exchange(Values, outgoing, neighbours.owners)).items():
                values |= {name: told.values[name] for name in neighbours.owners[owner]}
            mailbox.report(Checked(None if seat.part.broken_by(values) else self._state.share(values)))
            if number := (yield from mailbox.order(Adopt)).number:
                self._state.adopt(number, values, out)
                mailbox.report(Adopted())
