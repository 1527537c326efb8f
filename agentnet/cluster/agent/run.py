"""One agent's share of one run: its seats, its links to the others, and its reports to the registry."""

import logging

from agentnet.cluster import algorithms
from agentnet.cluster.agent.context import AgentContext
from agentnet.cluster.agent.own_solver import IgnoredSolverError, check_own_solver
from agentnet.cluster.agent.participation import Participation, SealedHandover
from agentnet.cluster.agent.seats import seats_of
from agentnet.cluster.handover import Handover
from agentnet.cluster.host import REGISTRY, REPORT_SECONDS, Host, explain
from agentnet.protocols import catalog, introduction, start
from agentnet.protocols.agreed import baseline, settlement
from agentnet.protocols.errors import InputError
from agentnet.protocols.role import Algorithm, RefusalError, Role, Verdict, refutation, seat_roles
from agentnet.protocols.secure.limits import SEE_ITS_LOG, UnsuitedError
from agentnet.wire import control
from agentnet.wire.control import Envelope, Prepare
from agentnet.wire.world import entropy

PAUSE_BACKLOG_BYTES = 4 * 2**20  # roles stop thinking until a slow peer catches up
MAX_BACKLOG_BYTES = 512 * 2**20
_BATCH = 2000  # so many solutions are reported without waiting for the tick

log = logging.getLogger(__name__)


def failure(job: str, run: str, error: Exception, private: bool) -> control.Failed:
    """What the registry is told of an error. Unless it is a refusal, its text may quote a private part."""
    reason = explain(job, error)
    if private and not isinstance(error, RefusalError):
        log.error("job %s: %s", job, reason)
        reason = "the cause is in its own log, as it may quote its private part"
    elif isinstance(error, UnsuitedError) and error.detail:
        log.error("job %s: %s: %s", job, reason.removesuffix(SEE_ITS_LOG), error.detail)
    refused = isinstance(error, IgnoredSolverError)
    return control.Failed(run, reason, refused or isinstance(error, introduction.MisfitError), refused)


class AgentRun:
    """The carrier of an agent's host. `private` is given if the run is on the agent's own part."""

    def __init__(self, agent: AgentContext, order: Prepare, private: Participation | None) -> None:
        self.agent, self.order, self.private, self.uplink = agent, order, private, agent.uplink
        self.congested = False
        self._unreported_seconds = 0.0
        self._messages_seen, self._by_position = 0, False
        self._is_introduction = bool(private) and order.task.algorithm == introduction.NAME
        if private:
            private.check_mode(order)
        self.host = (private and self._without_seat(private)) or self._search()
        self.peers = agent.peers.begin(order, self.host.receive)
        if self.host.recorder:
            self._report()  # names its roles, even if it dies at once
        self.uplink.send(control.Ready(order.run))

    def post(self, host: int, envelopes: list[Envelope]) -> int:
        link = self.uplink if host == REGISTRY else self.peers.to(host)
        if self.private and host != REGISTRY:
            self.private.note_sent(host, envelopes, self._by_position)
        size = link.send_fields("mail", (self.order.run, envelopes))
        if link.channel.backlog_bytes > PAUSE_BACKLOG_BYTES:
            self.congested = True
            if link.channel.backlog_bytes > MAX_BACKLOG_BYTES:
                raise OverflowError(f"over {MAX_BACKLOG_BYTES >> 20} MB wait for a peer that does not read")
        return size

    def turn_ended(self) -> None:
        if self.host.handover.waiting >= _BATCH:
            self._report()
        if self.agent.injector:
            seen = self.host.handled + sum(self.host.messages.values())
            seen, self._messages_seen = seen - self._messages_seen, seen
            self.agent.injector.count(self.order.job, seen)

    def finished(self, verdict: Verdict) -> None:
        self.uplink.send(control.Finished(self.order.run, verdict))

    def failed(self, error: Exception) -> None:
        self.host.over = True
        self.uplink.send(failure(self.order.job, self.order.run, error, bool(self.private)))

    def tick(self, seconds: float) -> None:
        backlog = max(self.uplink.channel.backlog_bytes, self.peers.backlog_bytes)
        self.congested = backlog > PAUSE_BACKLOG_BYTES
        self.host.schedule()
        self._unreported_seconds += seconds
        has_news = self.host.removed or self.host.handover.waiting
        if self.uplink.connection and (self._unreported_seconds >= REPORT_SECONDS or has_news):
            self._report()
            for host in self.peers.unreachable():
                self.uplink.send(control.Unreachable(self.order.run, host))

    def halt(self, verdict: Verdict | None) -> None:
        """Send the last report."""
        try:
            if self.private and self._is_introduction and verdict == "consistent":
                self.private.end_introduction()
            if verdict in ("sat", "optimal"):
                self._propose_answers()
            self._report(last=True)
        except Exception as error:
            self.failed(error)
        self.close()

    def close(self) -> None:
        self.host.close()
        self.peers.close()

    def _report(self, last: bool = False) -> None:
        self._unreported_seconds = 0.0
        report = self.host.report(self.order.run)._replace(last=last)
        self.uplink.send(report._replace(removed={}) if self.private else report)

    def _propose_answers(self) -> None:
        """An algorithm that announces no solutions leaves its one solution in its roles."""
        if self.host.handover.has_proposed or self.order.seats[0].incumbent:
            return
        for seat, values in self.host.answers().items():
            if not self.private or self.private.own_names <= values.keys():
                self.host.handover.propose(seat, control.ANSWER, values)

    def _new_host(self, algorithm: Algorithm, handover: Handover) -> Host:
        order, agent, self._by_position = self.order, self.agent, algorithm.by_position
        task = order.task._replace(trace_events=0) if self.private else order.task
        return Host(
            agent.world,
            self,
            algorithm,
            task,
            order.roster.placement,
            order.host,
            agent.settings.name,
            handover,
        )

    def _without_seat(self, private: Participation) -> Host | None:
        """The runs in which the part is not searched."""
        order, role = self.order, Role()
        if self._is_introduction:
            algorithm, role = introduction.INTRODUCTION, private.introduce(order, entropy(self.agent.world))
        elif order.task.algorithm == settlement.NAME:
            algorithm, role = settlement.SETTLEMENT, private.settle(order, entropy(self.agent.world))
        else:
            return None
        host = self._new_host(algorithm, Handover())
        host.seat({order.seats[0].seat: role})
        return host

    def _search(self) -> Host:
        order, private, algorithm = self.order, self.private, self._find_algorithm()
        check_own_solver(self.agent.settings.local_solver, order, algorithm, bool(private))
        if private and private.ask_planner and order.search not in catalog.MODULES:
            raise IgnoredSolverError(f"its planner would be ignored by {order.search}; use auto")
        seats = list(seats_of(self.agent, order, algorithm, private))
        to_beat = seats[0].incumbent.score if seats[0].incumbent else None
        handover = SealedHandover(private, order.task.goal, to_beat) if private else Handover(to_beat)
        host = self._new_host(algorithm, handover)
        for seat in seats:
            if seat.goal.explain and refutation(seat.part) is not None:
                handover.refuted.add(seat.index)
            # A part that cannot hold would end the job at once, and so show whose it is.
            host.seat(algorithm.roles(seat) if private and private.is_secure else seat_roles(algorithm, seat))
        return host

    def _find_algorithm(self) -> Algorithm:
        if self.private and self.order.task.algorithm == start.NAME:
            return start.START
        if self.private and self.private.deal and self.order.task.algorithm == baseline.NAME:
            return self.private.deal.baseline_search()
        try:
            algorithm = algorithms.find(self.order.task.algorithm)
        except InputError as error:
            raise RefusalError(error) from None
        if self.private and algorithm.deal:
            raise RefusalError("a private part does not take an algorithm that needs the whole problem")
        return algorithm
