"""A run that outlives the loss of an agent, and takes in agents that join.

Its seats talk to the scheduler alone, so only the scheduler need hear of a change. Host n has seat n, and
neither number is ever used again.
"""

from typing import Any

from agentnet.cluster.registry.crew import Crew
from agentnet.cluster.registry.member import Member
from agentnet.cluster.registry.run import Run
from agentnet.protocols.role import SCHEDULER
from agentnet.wire import control
from agentnet.wire.control import Envelope


class ElasticRun(Run):
    """The run of an `elastic` algorithm."""

    def begin(self) -> None:
        self._hosts = dict(enumerate(self.members))  # those that are still there
        self._recruits: set[Member] = set()  # those that joined later, until they are ready
        super().begin()

    def can_spare(self, member: Member) -> bool:
        """Whether the run can go on, or end, without this agent."""
        others = set(self.members) - self._recruits - {member}
        return self.phase == "halting" or (self.phase == "running" and bool(others))

    def dismiss(self, member: Member) -> None:
        """Go on without an agent."""
        seat = self.index[member]
        del self._hosts[seat]
        self.members = list(self._hosts.values())
        member.runs -= 1
        for waited_for in (self._recruits, self._idle, self._unreported):
            waited_for.discard(member)
        if self.phase == "running" and not self.host.over:
            outbox = self.host.outboxes[SCHEDULER]
            outbox.role.lost(seat, outbox)
            outbox.wake()
            self.host.schedule()
        self.excuse(member)

    def recruit(self, member: Member) -> None:
        """Give a new seat to an agent. It starts as soon as it is ready."""
        seat = self.index[member] = len(self.placement)
        self.placement = self.host.placement = (*self.placement, seat)
        self._crew = Crew(self.job.world, [*self._crew.members, member], self._crew.agents, self.placement)
        self._hosts[seat] = member
        self.members = list(self._hosts.values())
        member.runs += 1
        self._recruits.add(member)
        self._unreported.add(member)
        self._prepare([member], {seat: [self._seats[0]._replace(seat=seat)]}, {})

    def handle(self, member: Member, message: Any) -> None:
        if member not in self._recruits or not isinstance(message, control.Ready | control.Failed):
            super().handle(member, message)
        elif isinstance(message, control.Failed):
            self.job.notice(f"failed: {message.reason}", [member.name], "the job goes on without it")
            self.dismiss(member)
        elif self.phase == "running":
            self._recruits.remove(member)
            member.link.send(control.Go(self.id))

    def post(self, host: int, envelopes: list[Envelope]) -> int:
        member = self._hosts.get(host)
        return member.link.send(control.Mail(self.id, tuple(envelopes))) if member else 0
