"""An agent's side of approval: it asks after its open proposals, and files the decisions that it is told."""

import logging
from collections.abc import Callable
from itertools import filterfalse
from typing import Any

from agentnet.cluster.agent.owner import Owner
from agentnet.protocols.errors import InputError
from agentnet.wire.approval import Filed, Proposal
from agentnet.wire.tls import Credentials

_RETRY_SECONDS = 10.0

log = logging.getLogger(__name__)


class Approvals:
    def __init__(
        self, owner: Owner | None, credentials: Credentials | None, send: Callable[[Any], object]
    ) -> None:
        self._owner, self._credentials, self._send = owner, credentials, send
        self._retry_in: float | None = None

    def announce(self) -> None:
        """A registry that has forgotten a proposal learns it again, and one that knows more says so."""
        if not (self._owner and self._owner.proposals and self._credentials):
            return
        proposals = self._owner.proposals
        for job in filterfalse(proposals.is_decided, proposals.jobs()):
            try:
                if proposal := proposals.get(job):
                    self._owner.undecided.add(job)
                    self._send(proposal)
            except InputError as error:
                log.error("job %s: %s", job, error)

    def hear(self, heard: Proposal) -> None:
        owner = self._owner
        if not (owner and owner.proposals and self._credentials):
            return
        try:
            proposal = owner.proposals.file(heard, self._credentials.authority)
        except InputError as error:
            log.error("job %s: cannot file a decision, and will try again: %s", heard.job, error)
            self._retry_in = _RETRY_SECONDS
            return
        if proposal:
            self._send(Filed(proposal))
            if proposal.state != "proposed":
                owner.tell_decision(proposal.job, proposal.state)

    def tick(self, seconds: float) -> None:
        if self._retry_in is not None:
            self._retry_in -= seconds
            if self._retry_in <= 0:
                self._retry_in = None
                self.announce()
