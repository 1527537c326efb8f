"""The agent: joins a registry, stays joined, and works on the runs that it is given."""

import logging
from collections.abc import Callable
from typing import Any

from agentnet.cluster.agent.approvals import Approvals
from agentnet.cluster.agent.context import AgentSettings
from agentnet.cluster.agent.jobs import AgentJobs
from agentnet.cluster.agent.owner import Owner
from agentnet.cluster.agent.peers import Peers
from agentnet.cluster.node import Node
from agentnet.faults.injector import Injector
from agentnet.protocols.errors import InputError
from agentnet.wire import approval, control, membership
from agentnet.wire.address import Address, is_loopback
from agentnet.wire.codec import ProtocolError
from agentnet.wire.connection import Connection, Hello, Refusal, Welcome, greeting
from agentnet.wire.link import Dialer
from agentnet.wire.tls import Credentials
from agentnet.wire.world import World

# In silence limits. By then the registry has dropped this agent, or is gone itself.
_ABANDON_AFTER = 6
_NAME_CLEARS_AFTER = 2
_REJOIN_SECONDS, _MAX_REJOIN_SECONDS = 0.5, 20.0

log = logging.getLogger(__name__)


class AgentNode(Node):
    """`give_up` is told why, if the registry will not have this agent."""

    def __init__(
        self,
        world: World,
        settings: AgentSettings,
        owner: Owner | None = None,
        give_up: Callable[[str], object] = lambda reason: None,
        credentials: Credentials | None = None,
    ) -> None:
        super().__init__(world, settings.secret, credentials)
        self.settings, self._give_up = settings, give_up
        self.peers = Peers(self)
        self.jobs = AgentJobs(self, owner)
        self._approvals = Approvals(owner, credentials, lambda record: self.uplink.send(record))
        self.injector = Injector(world, settings.name, self._struck) if settings.allow_faults else None
        self.registry_host = settings.registry.host
        self.is_member = self._has_joined = False
        self._rejected_at: float | None = None
        self.complaint = ""  # why it is no member
        self._is_unreadable = False  # its part, as the registry knows it
        self.process = ""  # see `Join`
        self.watches_parties = False
        self._watched: tuple[str, ...] = ()
        self.present: tuple[str, ...] | None = None  # of its agreement's parties, if it watches them
        self._connect(delay=0.0)

    @property
    def is_idle(self) -> bool:
        return not self.jobs.running

    @property
    def silence_limit(self) -> float:
        return self.uplink.silence_limit

    def greet(self, connection: Connection, hello: Hello) -> None:
        if hello.purpose == "probe" and hello.session == self.uplink.hello.session:
            connection.transmit(greeting(Welcome(0, self.uplink.silence_limit)))
            connection.close()
        elif hello.purpose == "peer":
            self.peers.admit(connection, hello)
        else:
            reason = f"this is the address of the agent {self.settings.name}"
            connection.refuse(reason, "expired" if hello.purpose == "probe" else "denied")

    def tick(self, seconds: float) -> None:
        self.uplink.tick(seconds)
        self.peers.tick(seconds)
        self.jobs.tick(seconds)
        if self.is_member:
            self._approvals.tick(seconds)
            self._watch_parties()
        if self.is_member and (owner := self.jobs.owner) and owner.is_unreadable != self._is_unreadable:
            self._is_unreadable = owner.is_unreadable
            self.uplink.send(membership.Readiness(owner.is_unreadable))
        if (
            self.uplink.has_connected
            and self.uplink.silent_seconds > _ABANDON_AFTER * self.uplink.silence_limit
        ):
            self._start_afresh("lost the registry")

    def review_keys(self, credentials: Credentials) -> None:
        for link in (self.uplink, *self.peers.links.values()):
            connection = link.connection
            if connection and connection.key and (objection := credentials.objection(connection.key)):
                connection.close(Refusal(objection))

    def renew_connections(self) -> None:
        if self._rejected_at is not None:
            self._rejected_at = None
            self._start_afresh("this agent has a new key")
            return
        for link in (self.uplink, *self.peers.links.values()):
            link.reset()

    def leave(self) -> None:
        super().leave()
        if self.is_member:
            self.uplink.send(membership.Leaving())

    def say_goodbye(self) -> None:
        """Leave the hanging up to the registry. A socket closed with unread input may lose its last words."""
        self.uplink.send(membership.Bye())
        self.uplink.closed = True

    def stop(self) -> None:
        super().stop()
        self.uplink.send(membership.Bye())
        self._drop_everything()

    def _watch_parties(self) -> None:
        agreement = self.jobs.owner.agreement if self.jobs.owner and self.watches_parties else None
        if agreement and agreement.parties != self._watched:
            self._watched = agreement.parties
            self.uplink.send(membership.Watch(agreement.parties))

    def _connect(self, delay: float) -> None:
        self._is_unreadable, self._watched, self.present = False, (), None
        hello = Hello("agent", self.world.token(), self.secret)
        self.uplink: Dialer = Dialer(self.world, self.settings.registry, hello, self._handle)
        self.uplink.on_first_welcome, self.uplink.on_refusal = self._join, self._refused
        if self.injector:
            self.injector.watch("registry", self.uplink)
        self.world.later(delay, self.uplink.dial)

    def _join(self) -> None:
        assert self.uplink.connection and self.uplink.connection.pipe
        settings, local_host = self.settings, self.uplink.connection.pipe.local_host
        self.registry_host = self.uplink.connection.pipe.remote_host
        address = settings.advertise or settings.listening
        if not settings.advertise and is_loopback(address.host) and not is_loopback(local_host):
            self._turned_away(
                f"this agent listens on {address} alone, so others cannot reach it at {local_host}; "
                "add --listen 0.0.0.0:PORT, or --relay"
            )
            return
        if address.host in ("", "0.0.0.0", "::"):
            address = Address(local_host, address.port)
        part = self.jobs.owner.name if self.jobs.owner else None
        self.uplink.send(
            membership.Join(
                settings.name, address, part, settings.allow_faults, settings.version, self.process
            )
        )

    def _refused(self, why: Refusal) -> None:
        if why.kind == "expired":
            self._start_afresh("the registry has restarted, or took this agent for lost")
        elif why.kind == "denied":
            self._turned_away(f"the registry at {self.settings.registry}: {why.reason}")
        else:
            self._complain(f"waiting for the registry at {self.settings.registry}: {why.reason}")

    def _turned_away(self, reason: str, may_clear: bool = False) -> None:
        """At first this is a mistake to report. An agent that has once joined keeps trying."""
        self._rejected_at = self._rejected_at or self.world.now()
        waited = self.world.now() - self._rejected_at
        if self._has_joined or (may_clear and waited < _NAME_CLEARS_AFTER * self.uplink.silence_limit):
            # Each try is a line in the registry's log, and a revoked agent may be left running for months.
            self._start_afresh(reason, min(max(waited / 10, _REJOIN_SECONDS), _MAX_REJOIN_SECONDS))
        else:
            self.stop()
            self._give_up(reason)

    def _start_afresh(self, reason: str, delay: float = 0.0) -> None:
        self._complain(f"{reason}; joining again")
        self._drop_everything()
        self._connect(delay)

    def _complain(self, complaint: str) -> None:
        if complaint != self.complaint:
            self.complaint = complaint
            log.warning("%s", complaint)

    def _drop_everything(self) -> None:
        self.is_member = False
        self.uplink.close()
        self.jobs.abandon()
        self.peers.close()

    def _handle(self, message: Any) -> None:
        match message:
            case membership.Joined():
                self.is_member, self._has_joined, self.complaint = True, True, ""
                self._rejected_at = None
                log.info("%s joined the registry at %s", self.settings.name, self.settings.registry)
                self._approvals.announce()
            case membership.Present(parts):
                self.present = parts
            case approval.Proposal():
                self._approvals.hear(message)
            case membership.Rejected(reason, may_clear):
                self._turned_away(reason, may_clear)
            case membership.Call() | membership.Relayed() | membership.Left():
                self.peers.handle(message)
            case membership.Revoked(revocations) if self.credentials:
                try:
                    self.credentials.revoke(revocations, "the registry's revocation list")
                except InputError as error:
                    raise ProtocolError(str(error)) from None
                self.review_keys(self.credentials)
            case _:
                self.jobs.handle(message)

    def _struck(self, job: str, fault: str) -> None:
        log.warning("job %s: injected %s", job, fault)
        self.uplink.send(control.Noticed(job, fault, None, "injected"))
