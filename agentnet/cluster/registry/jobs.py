"""The registry's jobs. The node hands over each message about a job, and tells who came and went."""

import logging
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from agentnet.cluster.registry.approvals import Approvals
from agentnet.cluster.registry.checkpoints import Checkpoints
from agentnet.cluster.registry.history import History
from agentnet.cluster.registry.job import Job
from agentnet.cluster.registry.member import Member
from agentnet.cluster.registry.staffing import Staffing
from agentnet.cluster.registry.store import Store, StoredJob, StoredResult, StoreError
from agentnet.wire import approval, control
from agentnet.wire.codec import ProtocolError
from agentnet.wire.link import Link
from agentnet.wire.tls import Credentials
from agentnet.wire.world import World

MAX_RUNNING = 1000
_REMEMBERED_DEPARTURES = 1000
_STATUSES = ("sat", "optimal", "unsat", "consistent", "unknown", "bad input")
_ORPHANED_FOR = 6  # silence limits, in which a client that was suspended or cut off may come back

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Caller:
    """A client's session, as the jobs see it."""

    link: Link
    key_name: str | None
    version: int  # of the wire


class Jobs:
    """Every job of one registry. `members` is a live view of the agents that have joined."""

    def __init__(
        self,
        world: World,
        members: Collection[Member],
        silence_limit: float,
        credentials: Credentials | None,
        store: Store,
    ) -> None:
        self.world, self.members, self.silence_limit = world, members, silence_limit
        self.running: dict[str, Job] = {}
        self.ended = Counter(dict.fromkeys(_STATUSES, 0))  # Prometheus sees no rise in a series that is new
        self.approvals = Approvals(members, self.running, credentials, store)
        self._store, self._history = store, History(store)
        self._checkpoints: dict[str, Checkpoints] = {}
        self._departures: dict[str, str] = {}
        self._followed: dict[Caller, str] = {}
        self._orphans: dict[str, float] = {}  # for how long each has had no client
        for job_id, stored in store.jobs():
            self._resume(job_id, stored)

    def from_client(self, client: Caller, message: Any) -> None:
        """Raises ProtocolError if the message is out of place."""
        followed = self._followed.get(client)
        match message:
            case control.Submit() if not followed:
                self._submit(client, message)
            case control.Fetch(job_id) if not followed:
                if not self._follow(client, job_id):
                    client.link.send(control.NoSuchJob())
            case approval.Decide(proposal):
                self.approvals.decide(client.link, client.key_name, proposal)
            case control.Cancel(reason):
                if job := self.running.get(followed or ""):
                    job.give_up(reason)
            case _:
                raise ProtocolError(f"`{type(message).__name__.lower()}` is out of place")

    def from_member(self, member: Member, message: Any) -> None:
        match message:
            case approval.Proposal():
                self.approvals.hear(member, message, is_answer=False)
            case approval.Filed(proposal):
                self.approvals.hear(member, proposal, is_answer=True)
            case _:
                self._to_job(member, message)

    def _to_job(self, member: Member, message: Any) -> None:
        for job in self.running.values():
            if isinstance(message, control.Noticed):
                if message.job == job.id and member in job.involved:
                    job.notice(
                        message.event, sorted({member.name, message.peer or member.name}), message.action
                    )
            elif job.step and job.step.id == getattr(message, "run", None) and member in job.step.members:
                job.step.handle(member, message)
                return

    def member_joined(self) -> None:
        for job in list(self.running.values()):
            outline = job.submit.outline
            if not outline.private or len(self.members) >= len(outline.agents):  # else the tick will do
                job.try_to_start()

    def member_lost(self, member: Member, event: str) -> None:
        if member.join.part:
            self._departures[member.join.part] = event
            if len(self._departures) > _REMEMBERED_DEPARTURES:
                del self._departures[next(iter(self._departures))]
        for job in list(self.running.values()):
            job.lose(member, event)

    def client_lost(self, client: Caller) -> None:
        job = self.running.get(self._followed.pop(client, ""))
        if not job:
            return
        job.bulletin.followers.pop(client.link, None)
        if job.submit.terms.memo is None and not job.bulletin.followers:
            if client.link.is_silent and job.submit.terms.token:
                self._orphans[job.id] = 0.0
            else:
                job.give_up("its client is gone")

    def mended(self, party: Member | Caller, event: str, action: str) -> None:
        """The link to an agent or a client has recovered from a fault."""
        for job in self.running.values():
            if isinstance(party, Member) and party in job.involved:
                job.notice(event, [party.name, "registry"], action)
            elif isinstance(party, Caller) and job.id == self._followed.get(party):
                job.notice(event, ["client", "registry"], action)

    def tick(self, seconds: float) -> None:
        for job in list(self.running.values()):
            job.tick(seconds)
        for checkpoints in self._checkpoints.values():
            checkpoints.tick(seconds)
        self.approvals.tick(seconds)
        for job_id in list(self._orphans):
            self._orphans[job_id] += seconds
            if self._orphans[job_id] > _ORPHANED_FOR * self.silence_limit:
                self.running[job_id].give_up("its client is gone")

    def describe(self) -> tuple[dict[str, Any], ...]:
        """A row for each job, for `agentnet status`."""
        return tuple(job.describe() for job in self.running.values())

    def _submit(self, client: Caller, submit: control.Submit) -> None:
        job_id = control.job_id(submit.terms.token or self.world.token())
        if self._follow(client, job_id):
            return
        if job_id in self.running or job_id in self._history:
            raise ProtocolError("that job is another client's")
        if len(self.running) >= MAX_RUNNING:
            client.link.send(control.no_outcome(f"the registry already has {MAX_RUNNING} jobs"))
            return
        try:
            if not self.approvals.reopen(job_id):
                reason = "a party has already decided on the plan of this job; each owner has its result"
                client.link.send(control.no_outcome(reason))
                return
            if submit.terms.memo is not None:
                # It must not wait again for agents that are lost meanwhile, nor strike those that are left.
                kept = submit._replace(insist=False, faults=(), terms=submit.terms._replace(token=""))
                self._store.save_job(job_id, StoredJob(client.key_name, self.world.calendar_clock(), kept))
        except StoreError as error:
            log.error("job %s: %s", job_id, error)
            client.link.send(control.no_outcome("the registry cannot store the job; see its log"))
            return
        log.info("job %s: submitted by %s", job_id, client.key_name or "a client with no key")
        job = self._add(job_id, client.key_name, submit)
        self._followed[client] = job_id
        job.bulletin.follow(client.link)
        job.try_to_start()
        if job_id in self.running:
            job.report()

    def _add(self, job_id: str, client: str | None, submit: control.Submit) -> Job:
        staffing = Staffing(self.members, self._departures, submit)
        job = self.running[job_id] = Job(
            self.world, staffing, self.silence_limit, client, submit, self._ended, job_id
        )
        if submit.terms.memo is not None:
            self._checkpoints[job_id] = Checkpoints(self._store, job_id, job.findings)
        return job

    def _resume(self, job_id: str, stored: StoredJob) -> None:
        log.info("job %s: resumed", job_id)
        job = self._add(job_id, stored.client, stored.submit)
        job.submitted_at -= max(self.world.calendar_clock() - stored.submitted_at, 0.0)
        action = "the job goes on from its best plan" if job.findings.solutions else "the job begins anew"
        job.notice("registry restarted", ["registry"], action)
        job.try_to_start()

    def _follow(self, client: Caller, job_id: str) -> bool:
        """False if there is no such job, and also if it is another's."""
        job = self.running.get(job_id)
        bulletin = (
            job.bulletin if job else self._history.bulletin(job_id) if job_id in self._history else None
        )
        if not bulletin or bulletin.client != client.key_name:
            return False
        if bulletin.outcome and (settled := bulletin.outcome.settled) and job_id in self.approvals.proposals:
            settled = settled._replace(proposal=self.approvals.proposals[job_id])
            bulletin.outcome = bulletin.outcome._replace(settled=settled)
        self._followed[client] = job_id
        bulletin.follow(client.link)
        if job and self._orphans.pop(job_id, None) is not None:
            job.notice("client silent", ["client"], "the job went on")
        return True

    def _ended(self, job: Job, outcome: control.Outcome) -> None:
        """The outcome is stored before any client is told of it."""
        del self.running[job.id]
        self._orphans.pop(job.id, None)
        self._checkpoints.pop(job.id, None)
        if outcome.settled and outcome.settled.proposal:
            self.approvals.propose(outcome.settled.proposal)
        self._history.add(
            job.id, StoredResult(job.client, outcome.memo is not None, job.bulletin.progress, outcome)
        )
        job.bulletin.close(outcome)
        ending = job.findings.goal.status(outcome.proved) if outcome.status == "sat" else outcome.status
        log.info("job %s: %s", job.id, f"{ending}: {outcome.reason}" if outcome.reason else ending)
        self.ended[ending] += 1
