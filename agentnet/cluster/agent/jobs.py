"""An agent's jobs. The node hands over each message from the registry that is not about membership."""

import logging
from dataclasses import dataclass
from typing import Any

from agentnet.cluster.agent.context import AgentContext
from agentnet.cluster.agent.owner import Owner
from agentnet.cluster.agent.participation import Participation
from agentnet.cluster.agent.policy import Admission
from agentnet.cluster.agent.run import AgentRun, failure
from agentnet.cluster.host import REGISTRY
from agentnet.cluster.memory import hand_back_memory
from agentnet.protocols import secure
from agentnet.protocols.auto import ON_PRIVATE_PARTS
from agentnet.protocols.introduction import MisfitError
from agentnet.protocols.role import RefusalError
from agentnet.protocols.stages import STAGES
from agentnet.wire import control
from agentnet.wire.codec import ProtocolError

log = logging.getLogger(__name__)


@dataclass
class AgentJob:
    """A job that this agent has admitted."""

    began_at: float
    private: Participation | None
    roster: bytes = b""  # of its last run


class AgentJobs:
    """Every job that one agent has a share in."""

    def __init__(self, node: AgentContext, owner: Owner | None) -> None:
        self.node, self.owner = node, owner
        self.running: dict[str, AgentJob] = {}  # until they are released
        self.runs: dict[str, AgentRun] = {}
        self._admission = Admission(node.settings.policy)
        self._has_garbage = False

    def handle(self, message: Any) -> None:
        """Raises ProtocolError if a registry does not send such a message."""
        match message:
            case control.Mail(run, envelopes):
                if agent_run := self.runs.get(run):
                    agent_run.host.receive(REGISTRY, envelopes)
            case control.Go(run):
                if agent_run := self.runs.get(run):
                    agent_run.host.start()
            case control.Halt(run, verdict):
                if agent_run := self.runs.pop(run, None):
                    agent_run.halt(verdict)
            case control.Prepare() | control.Open() | control.Confirm() | control.Publish():
                self._obey(message)
            case control.Standing(job):
                if self.owner and (course := self.owner.courses.get(job)):
                    course.add(message)
            case control.Release(job):
                self._release(job)
            case _:
                raise ProtocolError(f"a registry does not send `{type(message).__name__.lower()}`")

    def tick(self, seconds: float) -> None:
        for agent_run in list(self.runs.values()):
            agent_run.tick(seconds)
            job = self.running.get(agent_run.order.job)
            excess = job and self._admission.excess(self.node.world.now() - job.began_at)
            if excess and not agent_run.host.over:
                log.warning("job %s: stopped, since %s", agent_run.order.job, excess)
                agent_run.failed(RefusalError(excess))
        if self._has_garbage:
            self._has_garbage = False
            hand_back_memory()

    def abandon(self) -> None:
        """Drop every job: the agent stops, or has lost its registry."""
        for job in list(self.running):
            self._release(job)

    def _obey(self, order: control.Prepare | control.Open | control.Confirm | control.Publish) -> None:
        is_private = not isinstance(order, control.Prepare) or any(seat.part is None for seat in order.seats)
        try:
            if isinstance(order, control.Prepare):
                self._prepare(order, is_private)
                return
            private = self.running[order.job].private if order.job in self.running else None
            if not private:
                raise RefusalError("it has no part in this job")
            if isinstance(order, control.Open):
                self.node.uplink.send(private.open(order))
            elif isinstance(order, control.Confirm):
                self.node.uplink.send(private.confirm(order))
            else:
                self.node.uplink.send(private.publish(order))
        except Exception as error:
            self.node.uplink.send(failure(order.job, order.run, error, is_private))

    def _prepare(self, order: control.Prepare, is_private: bool) -> None:
        if not order.packed_roster:
            if order.job not in self.running:
                raise RefusalError("it has no part in this job")
            order = order._replace(packed_roster=self.running[order.job].roster)
        try:
            # Every run is checked, and not just what the registry says that the job will run.
            is_preparatory = is_private and order.task.algorithm in STAGES
            algorithm = order.search if is_preparatory else order.task.algorithm
            self._admission.check_algorithm(algorithm, is_private)
            self._admission.check_agreement(self.owner.agreement if self.owner else None, order, algorithm)
            job = self.running.get(order.job) or self._admit(order, is_private)
        except RefusalError as refusal:
            log.warning("job %s: refused, since %s", order.job, refusal)
            if self.owner:
                self.owner.note_refusal(order, str(refusal))
            self.node.uplink.send(
                control.Failed(order.run, str(refusal), isinstance(refusal, MisfitError), True)
            )
            return
        if bool(job.private) != is_private:
            raise RefusalError("a job is on private parts or on a whole problem, not on both")
        job.roster = order.packed_roster
        log.info("job %s: %s", order.job, order.task.algorithm)
        if is_private and not is_preparatory and algorithm not in (ON_PRIVATE_PARTS, secure.NAME):
            log.warning(
                "job %s: %s can show more of the part than auto does; `--algorithms auto` refuses such jobs",
                *(order.job, algorithm),
            )
        if order.faults and self.node.injector:
            self.node.injector.arm(order.job, order.faults, order.task.seed, order.task.head_start)
        self.runs[order.run] = AgentRun(self.node, order, job.private)

    def _admit(self, order: control.Prepare, is_private: bool) -> AgentJob:
        # A job's id becomes the name of a file.
        if not all(map(control.JOB_ID.fullmatch, (order.job, order.previous_job or order.job))):
            raise RefusalError("that is not the id of a job")
        if is_private and not self.owner:
            raise RefusalError("it does not hold the part that it was asked for")
        now = self.node.world.now()
        self._admission.admit(now, order.client, order.agents if is_private else ())
        private = None
        if self.owner and is_private:
            self.owner.get_ready(order)
            private = Participation(self.owner, order)
            self.owner.begin(order)
        self.running[order.job] = AgentJob(now, private)
        return self.running[order.job]

    def _release(self, job_id: str) -> None:
        for run in [run for run, agent_run in self.runs.items() if agent_run.order.job == job_id]:
            self.runs.pop(run).close()
        if self.node.injector:
            self.node.injector.disarm(job_id)
        if job := self.running.pop(job_id, None):
            self._has_garbage = True
            if job.private:
                job.private.leave()
            if self.owner:
                self.owner.courses.pop(job_id, None)
