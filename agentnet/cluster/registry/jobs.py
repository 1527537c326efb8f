"""The registry's jobs. The node hands over each message about a job, and tells who came and went."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

from agentnet.cluster.registry.bulletin import Bulletin
from agentnet.cluster.registry.job import Job
from agentnet.cluster.registry.member import Member
from agentnet.cluster.registry.staffing import Staffing
from agentnet.wire import control
from agentnet.wire.codec import ProtocolError, pack
from agentnet.wire.link import Link
from agentnet.wire.world import World

MAX_RUNNING = 1000
HISTORY_JOBS = 200
HISTORY_BYTES = 64 * 2**20
_REMEMBERED_DEPARTURES = 1000
_STATUSES = ("sat", "optimal", "unsat", "consistent", "unknown", "bad input")
_ORPHANED_FOR = 6  # silence limits, in which a client that was suspended or cut off may come back


@dataclass(eq=False)
class Caller:
    """A client's session, as the jobs see it."""

    link: Link
    key_name: str | None
    version: int  # of the wire


class _Past(NamedTuple):
    bulletin: Bulletin
    is_detached: bool
    size: int


class Jobs:
    """Every job of one registry. `members` is a live view of the agents that have joined."""

    def __init__(self, world: World, members: Collection[Member], silence_limit: float) -> None:
        self.world, self.members, self.silence_limit = world, members, silence_limit
        self.running: dict[str, Job] = {}
        self.ended = Counter(dict.fromkeys(_STATUSES, 0))  # Prometheus sees no rise in a series that is new
        self._history: dict[str, _Past] = {}
        self._departures: dict[str, str] = {}
        self._followed: dict[Caller, str] = {}
        self._orphans: dict[str, float] = {}  # for how long each has had no client

    def from_client(self, client: Caller, message: Any) -> None:
        """Raises ProtocolError if the message is out of place."""
        followed = self._followed.get(client)
        match message:
            case control.Submit() if not followed:
                self._submit(client, message)
            case control.Fetch(job_id) if not followed:
                if not self._follow(client, job_id):
                    client.link.send(control.NoSuchJob())
            case control.Cancel(reason):
                if job := self.running.get(followed or ""):
                    job.give_up(reason)
            case _:
                raise ProtocolError(f"`{type(message).__name__.lower()}` is out of place")

    def from_member(self, member: Member, message: Any) -> None:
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
        for job_id in list(self._orphans):
            self._orphans[job_id] += seconds
            if self._orphans[job_id] > _ORPHANED_FOR * self.silence_limit:
                self.running[job_id].give_up("its client is gone")

    def describe(self) -> tuple[dict[str, Any], ...]:
        """A row for each job, for `agentnet status`."""
        return tuple(job.describe() for job in self.running.values())

    def _submit(self, client: Caller, submit: control.Submit) -> None:
        staffing = Staffing(self.members, self._departures, submit)
        job = Job(self.world, staffing, self.silence_limit, client.key_name, submit, self._ended)
        if self._follow(client, job.id):
            return
        if job.id in self.running or job.id in self._history:
            raise ProtocolError("that job is another client's")
        if len(self.running) >= MAX_RUNNING:
            client.link.send(control.no_outcome(f"the registry already has {MAX_RUNNING} jobs"))
            return
        self.running[job.id], self._followed[client] = job, job.id
        job.bulletin.follow(client.link)
        job.try_to_start()
        if job.id in self.running:
            job.report()

    def _follow(self, client: Caller, job_id: str) -> bool:
        """False if there is no such job, and also if it is another's."""
        job = self.running.get(job_id) or self._history.get(job_id)
        if not job or job.bulletin.client != client.key_name:
            return False
        self._followed[client] = job_id
        job.bulletin.follow(client.link)
        if isinstance(job, Job) and self._orphans.pop(job_id, None) is not None:
            job.notice("client silent", ["client"], "the job went on")
        return True

    def _ended(self, job: Job, status: str) -> None:
        del self.running[job.id]
        self._orphans.pop(job.id, None)
        self.ended[status] += 1
        history, bulletin = self._history, job.bulletin
        size = len(pack(bulletin.outcome)) + len(bulletin.solutions) * len(pack(bulletin.solutions[:1]))
        history[job.id] = _Past(bulletin, job.submit.terms.memo is not None, size)
        # Nobody may have seen a detached job's outcome yet, so the others go first.
        for job_id in sorted(history, key=lambda job_id: history[job_id].is_detached):
            if len(history) <= HISTORY_JOBS and sum(past.size for past in history.values()) <= HISTORY_BYTES:
                break
            if job_id != job.id:
                del history[job_id]
