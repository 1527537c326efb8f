"""The registry's side of approval: it passes the parties' signed decisions on to their agents.

Owners keep their own proposals and announce the open ones whenever they join, so the registry can forget one
and lose only the decisions that no agent has heard yet.
"""

import logging
from collections.abc import Collection
from dataclasses import dataclass

from agentnet.cluster.registry.member import Member
from agentnet.cluster.registry.store import Store, StoreError
from agentnet.wire.approval import Declined, Proposal
from agentnet.wire.control import JOB_ID
from agentnet.wire.link import Link
from agentnet.wire.tls import Credentials

MAX_PROPOSALS = 10_000
_FILING_SECONDS = 2.0
_ENDING_SECONDS = 5.0  # an owner has its result a moment before the job ends

log = logging.getLogger(__name__)


@dataclass
class _Reply:
    """It waits until the agents that are there have filed the decision, so a script can read their files."""

    link: Link
    job: str
    awaited: set[Member]
    seconds_left: float = _FILING_SECONDS


class Approvals:
    """`members` and `running` are live views. A job that runs may still change its plan."""

    def __init__(
        self,
        members: Collection[Member],
        running: Collection[str],
        credentials: Credentials | None,
        store: Store,
    ) -> None:
        self._members, self._running, self._credentials, self._store = members, running, credentials, store
        self.proposals = {proposal.job: proposal for proposal in store.proposals()}
        self._replies: list[_Reply] = []
        self._early: dict[
            Link, tuple[str | None, Proposal, float]
        ] = {}  # and the seconds that each has waited

    def propose(self, proposal: Proposal) -> None:
        try:
            self._keep(proposal)
        except StoreError as error:
            log.error("job %s: %s", proposal.job, error)
            self.proposals[proposal.job] = proposal

    def reopen(self, job: str) -> bool:
        """Forget the plan of a job that is to run again. False if a party has decided on it, so it stands."""
        if job in self.proposals and not self.proposals[job].decisions:
            self._store.drop_proposal(job)
            del self.proposals[job]
        return job not in self.proposals

    def decide(self, link: Link, key_name: str | None, request: Proposal, waited: float = 0.0) -> None:
        if request.job in self._running and waited < _ENDING_SECONDS:
            self._early[link] = key_name, request, waited
            return
        held = self.proposals.get(request.job) or request._replace(decisions=())
        if objection := self._objection(held, request, key_name):
            log.warning("job %s: declined a decision of %s: %s", request.job[:32], key_name, objection)
            link.send(Declined(objection))
            return
        try:
            self._take(held, request)
        except StoreError as error:
            log.error("job %s: %s", request.job, error)
            link.send(Declined("the registry cannot store the decision; see its log"))
            return
        self._replies.append(_Reply(link, request.job, self._tell(request.job)))

    def hear(self, member: Member, heard: Proposal, is_answer: bool) -> None:
        """An answer is itself answered only if it brings news, so the exchange ends."""
        held = self.proposals.get(heard.job) or heard._replace(decisions=())
        is_sound = JOB_ID.fullmatch(heard.job) and member.join.part in held.parties and held[:3] == heard[:3]
        if not (is_sound and self._credentials) or heard.job in self._running:
            return
        try:
            if self._take(held, heard):
                self._tell(heard.job)
            elif not is_answer:
                member.link.send(held)
        except StoreError as error:
            log.error("job %s: %s", heard.job, error)
        for reply in self._replies:
            if reply.job == heard.job and len(heard.decisions) >= len(held.decisions):
                reply.awaited.discard(member)
        self.tick(0.0)

    def tick(self, seconds: float) -> None:
        early, self._early = self._early, {}
        for link, (key_name, request, waited) in early.items():
            self.decide(link, key_name, request, waited + seconds)
        for reply in list(self._replies):
            reply.seconds_left -= seconds
            if not reply.awaited or reply.seconds_left <= 0:
                self._replies.remove(reply)
                reply.link.send(
                    self.proposals.get(reply.job) or Declined("the registry has too many proposals")
                )

    def _objection(self, held: Proposal, request: Proposal, key_name: str | None) -> str | None:
        if not self._credentials:
            return "a decision is signed, so it needs a cluster with keys"
        from agentnet.agreement.signatures import flaw

        if not JOB_ID.fullmatch(request.job) or [each.party for each in request.decisions] != [key_name]:
            return "a key gives its own decision, and no other"
        if key_name not in held.parties:
            return f"{key_name} is no party to that job"
        if request.job in self._running:
            return "the job is still running, so its plan may change"
        if held[:3] != request[:3]:
            return "that is not the plan that the job proposed"
        if cause := flaw(request.decisions[0], held.digest, self._credentials.authority):
            return f"the signature {cause}"
        return held.objection_to(request.decisions[0])

    def _take(self, held: Proposal, heard: Proposal) -> bool:
        """Whether there was news."""
        from agentnet.agreement.signatures import merged

        assert self._credentials
        proposal = merged(held, heard, self._credentials.authority)
        if proposal == self.proposals.get(held.job):
            return False
        self._keep(proposal)
        for decision in proposal.decisions[len(held.decisions) :]:
            log.info(
                "job %s: %s by %s", held.job, "approved" if decision.approves else "rejected", decision.party
            )
        return True

    def _keep(self, proposal: Proposal) -> None:
        if proposal.job not in self.proposals and len(self.proposals) >= MAX_PROPOSALS:
            oldest = min(self.proposals.values(), key=lambda each: each.state == "proposed").job
            self._store.drop_proposal(oldest)
            del self.proposals[oldest]
        self._store.save_proposal(proposal)
        self.proposals[proposal.job] = proposal

    def _tell(self, job: str) -> set[Member]:
        proposal = self.proposals[job]
        parties = set(proposal.parties)
        members = [member for member in self._members if member.join.part in parties]
        for member in members:
            member.link.send(proposal)
        return {member for member in members if member.is_responsive}
