"""The registry in a secure search: it paces the annealing and ends the job. It may also be a computer."""

from collections.abc import Sequence

from agentnet.protocols.role import SCHEDULER, Message, Outbox, Role, RoleId
from agentnet.protocols.secure import FOUND, PROVED
from agentnet.protocols.secure.messages import Annealed, Delivered, Searched
from agentnet.protocols.secure.pace import Pace


class Scheduler(Role):
    def __init__(self, seats: int, computers: Sequence[RoleId], pace: Pace, computer: Role | None) -> None:
        self._awaited, self._computers, self._pace = set(range(seats)), computers, pace
        self._computer = computer or Role()
        self._searched: Searched | None = None

    def start(self, out: Outbox) -> None:
        self._computer.start(out)

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        match message:
            case Annealed() if sender == self._computers[0]:
                stage = self._pace.next(message)
                for computer in self._computers:
                    out.send(computer, stage)
            case Searched() if sender == self._computers[0]:
                self._searched = message
            case Delivered() if sender != SCHEDULER:
                self._awaited.discard(sender)
            case _:
                self._computer.receive(sender, message, out)
        match self._searched:
            case Searched(has_plan=False, is_exact=is_exact):
                out.finish("unsat" if is_exact else "unknown")
            case Searched(is_exact=is_exact) if not self._awaited:
                out.found(0, PROVED if is_exact else FOUND)
                out.finish("optimal" if is_exact else "sat")

    def work(self, out: Outbox) -> bool:
        return self._computer.work(out)
