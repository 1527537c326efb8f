"""One run of an algorithm on a fixed set of agents, as the registry conducts it.

preparing --all ready--> running --a verdict--> halting --all reported--> over

Unless it is elastic, a run never mends itself. When an agent is lost the job drops the run and starts another
under a new id, which is what makes late messages harmless.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol

from agentnet.cluster.handover import Handover
from agentnet.cluster.host import REGISTRY, Host, explain
from agentnet.cluster.registry.crew import Crew
from agentnet.cluster.registry.findings import Findings
from agentnet.cluster.registry.ledger import Ledger
from agentnet.cluster.registry.member import Member
from agentnet.protocols.errors import InputError
from agentnet.protocols.role import SCHEDULER, Algorithm, Role, Verdict
from agentnet.wire import control
from agentnet.wire.codec import ProtocolError
from agentnet.wire.control import Envelope, Task
from agentnet.wire.world import World

_STALL_AFTER = 2  # silence limits, so that no report still under way can tell of work


class JobContext(Protocol):
    """The job, as its runs see it."""

    id: str
    world: World
    submit: control.Submit
    client: str | None
    ledger: Ledger
    findings: Findings

    def advance(self) -> None:
        """The run is over."""

    def cut(self, caller: Member, unreached: Member) -> None: ...

    def do_without(self, member: Member, reason: str) -> bool: ...

    def give_up(self, reason: str, bad_input: bool = False) -> None: ...

    def notice(self, event: str, agents: Sequence[str], action: str) -> None: ...


class Run:
    """The carrier of the scheduler's host. It sends nothing before `begin`."""

    congested = False

    def __init__(
        self,
        job: JobContext,
        task: Task,
        algorithm: Algorithm,
        scheduler: Role | None,
        crew: Crew,
        seats: Sequence[control.SeatOrder],
        faults: Mapping[str, tuple[str, ...]],
    ) -> None:
        self.job, self.task, self._seats, self._faults = job, task, seats, faults
        self.id = job.world.token()
        self._crew, members, placement = crew, crew.members, crew.placement
        self.members, self.placement = members, placement
        self.index = {member: number for number, member in enumerate(members)}
        self.phase: Literal["preparing", "running", "halting", "over"] = "preparing"
        self.verdict: Verdict | None = None
        self.failure: str | None = None  # the first that an agent reported
        self.awaited = set(members)
        self._unreported = set(members)
        best = job.findings.incumbent
        handover = Handover(best.score if best and not best.sealed_score else None)
        self.host = Host(job.world, self, algorithm, task, placement, REGISTRY, "registry", handover)
        self.host.seat({SCHEDULER: scheduler} if scheduler else {})
        self._idle: set[Member] = set()
        self._stalled_seconds, self._stalled_at = 0.0, -1
        for member in members:
            member.runs += 1

    @property
    def has_all_reports(self) -> bool:
        return not self._unreported

    def begin(self) -> None:
        orders: dict[int, list[control.SeatOrder]] = {host: [] for host in self.index.values()}
        for seat, host in zip(self._seats, self.placement, strict=True):
            orders[host].append(seat)
        self._prepare(self.members, orders, self._faults)

    def _prepare(
        self,
        members: Sequence[Member],
        orders: Mapping[int, Sequence[control.SeatOrder]],
        faults: Mapping[str, tuple[str, ...]],
    ) -> None:
        job, submit, crew = self.job, self.job.submit, self._crew
        pledge = submit.terms.agreement
        origin = (job.client, submit.task.algorithm, submit.terms.previous_job, pledge and pledge.digests)
        # An explanation must account for every value itself.
        removed = {} if self.task.goal.explain else job.ledger.removed()
        for member in members:
            host = self.index[member]
            own = (host, crew.tickets[host], tuple(orders[host]), removed, faults.get(member.name, ()))
            member.link.send(
                control.Prepare(self.id, job.id, self.task, crew.roster_for(member), *own, *origin)
            )

    def handle(self, member: Member, message: Any) -> None:
        match message, self.phase:
            case control.Mail(_, envelopes), "running":
                self.host.receive(self.index[member], envelopes)
            case control.Ready(), "preparing":
                if self._is_last(member):
                    self.phase = "running"
                    self._broadcast(control.Go(self.id))
                    self.host.start()
            case control.Finished(_, verdict), _:
                self.finished(verdict)
            case control.Report(), _:
                self._reported(member, message)
            case control.Unreachable(_, host), "running" if 0 <= host < len(self.members):
                self.job.cut(member, self.members[host])
            case control.Failed(reason=reason, bad_input=False, refused=True), _ if self.job.do_without(
                member, reason
            ):
                pass
            case control.Failed(_, reason, bad_input, refused), phase:
                if self.verdict != "unsat":
                    verb = "refused the job" if refused else "failed"
                    self.failure = self.failure or f"agent {member.name} {verb}: {reason}"
                    self.job.give_up(self.failure, bad_input)
                self.halt(None)
                if phase != "running":  # then no last report will follow
                    self.excuse(member)

    def halt(self, verdict: Verdict | None) -> None:
        """Stop the roles, and ask every agent for its last report."""
        if self.phase in ("preparing", "running"):
            self.phase, self.verdict, self.awaited = "halting", verdict, set(self.members)
            self._enter(REGISTRY, self.host.report(self.id))
            self.host.close()
            self._broadcast(control.Halt(self.id, verdict))

    def excuse(self, member: Member) -> None:
        """Do without an agent's last report."""
        if self.phase == "halting" and self._is_last(member):
            self.job.advance()

    def close(self) -> None:
        self.halt(None)
        self.phase = "over"
        for member in self.members:
            member.runs -= 1

    def watch(self, seconds: float, silence_limit: float) -> None:
        """Take in the scheduler's counts, and end a run in which nothing can happen any more."""
        if self.phase != "running":
            return
        own = self.host.report(self.id)
        self._enter(REGISTRY, own)
        total = self.job.ledger.current_run()
        all_idle = own.idle and len(self._idle) == len(self.members) and not self._is_anyone_busy()
        if all_idle and self._stalled_at == total.handled == sum(total.messages.values()):
            self._stalled_seconds += seconds
        else:
            self._stalled_seconds, self._stalled_at = 0.0, total.handled
        if self._stalled_seconds > _STALL_AFTER * silence_limit:
            self.job.give_up(f"{self.task.algorithm} stalled: every role is idle, and none gave a verdict")

    # The scheduler's carrier

    def post(self, host: int, envelopes: list[Envelope]) -> int:
        return self.members[host].link.send_fields("mail", (self.id, envelopes))

    def turn_ended(self) -> None:
        if self.host.handover.waiting and self.phase == "running":
            self.job.findings.enter(REGISTRY, self.host.handover.take())

    def finished(self, verdict: Verdict) -> None:
        self.halt(verdict)

    def failed(self, error: Exception) -> None:
        self.job.give_up(explain(self.job.id, error), isinstance(error, InputError))

    def _is_anyone_busy(self) -> bool:
        return any(member.busy_until > self.job.world.now() for member in self.members)

    def _reported(self, member: Member, report: control.Report) -> None:
        host, gains = self.index[member], report.gains
        for seat in {proposal[0] for proposal in gains.proposals} | dict(gains.conflicts).keys():
            if seat not in range(len(self.placement)) or self.placement[seat] != host:
                raise ProtocolError(f"an agent reported for seat {seat}, which it does not host")
        self._enter(host, report)
        (self._idle.add if report.idle else self._idle.discard)(member)
        if report.last:
            self._unreported.discard(member)
            self.excuse(member)

    def _enter(self, host: int, report: control.Report) -> None:
        self.job.ledger.enter(host, report)
        self.job.findings.enter(host, report.gains)

    def _is_last(self, member: Member) -> bool:
        awaited = member in self.awaited
        self.awaited.discard(member)
        return awaited and not self.awaited

    def _broadcast(self, message: Any) -> None:
        for member in self.members:
            member.link.send(message)
