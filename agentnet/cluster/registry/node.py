"""The registry: admits agents and clients, notices who is lost, and passes their messages to the jobs."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from agentnet.cluster.node import GREETING_SECONDS, Node
from agentnet.cluster.registry.jobs import Caller, Jobs
from agentnet.cluster.registry.member import Member
from agentnet.cluster.registry.names import Names
from agentnet.cluster.registry.store import Store
from agentnet.protocols.errors import InputError
from agentnet.wire import membership
from agentnet.wire.address import RELAYED
from agentnet.wire.codec import ProtocolError
from agentnet.wire.connection import Connection, Hello, Refusal, Welcome, read_greeting
from agentnet.wire.identity import Key
from agentnet.wire.link import SILENCE_SECONDS, Link
from agentnet.wire.tls import Credentials
from agentnet.wire.world import World

MAX_SESSIONS = 4096
MAX_RELAY_BACKLOG_BYTES = 64 * 2**20
_RETURN_SHARE = 0.4  # of the silence limit: the time in which an agent that hung up shows that it lives
_LEFT, _DISCONNECTED = "agent left", "agent disconnected"

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Session:
    """A link that outlives its connections, and who is at its far end."""

    token: str
    key: Key | None
    link: Link
    has_asked: bool = False
    member: Member | None = None
    client: Caller | None = None
    missed_seconds: float | None = None  # since its connection closed, until there is a sign of life
    is_probed: bool = False
    watched: frozenset[str] = frozenset()  # parts

    @property
    def key_name(self) -> str | None:
        return self.key.name if self.key else None


class RegistryNode(Node):
    """With `probes`, a joining agent is dialled first, to check its address."""

    def __init__(
        self,
        world: World,
        secret: str = "",
        silence_limit: float = SILENCE_SECONDS,
        probes: bool = True,
        credentials: Credentials | None = None,
        version: str = "",
        store: Store | None = None,
    ) -> None:
        super().__init__(world, secret, credentials)
        self._silence_limit, self._probes, self._version = silence_limit, probes, version
        self.sessions: dict[str, Session] = {}
        self.members: dict[str, Member] = {}  # by name
        self.jobs = Jobs(world, self.members.values(), silence_limit, credentials, store or Store())
        self.agents_lost = self.relayed_bytes = 0
        self._member_sessions: dict[str, Session] = {}
        self._departed: dict[str, None] = {}  # of whom the others have not been told yet
        self._names = Names()

    @property
    def is_idle(self) -> bool:
        """No job runs, and every client has its answer."""
        links = (session.link for session in self.sessions.values() if session.client)
        return not self.jobs.running and not any(link.channel.unacknowledged for link in links)

    @property
    def silence_limit(self) -> float:
        return self._silence_limit

    def greet(self, connection: Connection, hello: Hello) -> None:
        session = self.sessions.get(hello.session)
        if session and session.key_name != connection.key_name:
            raise ProtocolError("that session belongs to another key")
        if hello.purpose == "pulse":
            if session and session.member:
                self._hear_pulse(session.member)
            connection.close()
        elif hello.purpose not in ("agent", "client"):
            raise ProtocolError("this is the address of the registry")
        elif session:
            if bool(session.client) != (hello.purpose == "client"):
                raise ProtocolError("that session has another purpose")
            session.key, session.missed_seconds = connection.key, None
            session.link.admit(connection, hello)
        elif hello.resume:
            connection.refuse("the session has expired", "expired")
        elif self.is_leaving:
            connection.refuse("it is shutting down", "transient")
        elif len(self.sessions) >= MAX_SESSIONS:
            raise ProtocolError(f"the registry already serves {MAX_SESSIONS} agents and clients")
        else:
            self._open(connection, hello)

    def tick(self, seconds: float) -> None:
        for session in list(self.sessions.values()):
            session.link.tick(seconds)
            if session.link.is_silent:
                self._drop(session, f"agent silent for {self.silence_limit:g} s")
            elif session.missed_seconds is not None:
                session.missed_seconds += seconds
                if session.missed_seconds > _RETURN_SHARE * self.silence_limit:
                    self._drop(session, _DISCONNECTED)
                else:
                    self._look_for(session)
        self._tell_departures()
        self.jobs.tick(seconds)

    def review_keys(self, credentials: Credentials) -> None:
        for session in list(self.sessions.values()):
            if session.key and (objection := credentials.objection(session.key)):
                if session.member:
                    session.link.send(membership.Rejected(objection))
                self._drop(session, objection)

    def renew_connections(self) -> None:
        for session in list(self.sessions.values()):
            session.link.reset()

    def revoke(self, revocations: bytes, source: str) -> None:
        """Put a revocation list in force, here and at every agent. Raises InputError."""
        assert self.credentials
        if self.credentials.key.serial in self.credentials.serials_in(revocations, source):
            raise InputError(f"{source} revokes the registry's own key; give the registry a new one first")
        self.credentials.revoke(revocations, source)
        self.review_keys(self.credentials)
        for member in self.members.values():
            member.link.send(membership.Revoked(revocations))

    def stop(self) -> None:
        super().stop()
        for session in self.sessions.values():
            session.link.close()

    def _hear_pulse(self, sender: Member) -> None:
        process = sender.join.process
        for member in self.members.values():
            if member is sender or (process and member.join.process == process):
                session = self._member_sessions[member.name]
                session.link.silent_seconds, session.missed_seconds = 0.0, None
                if connection := session.link.connection:
                    connection.idle_seconds = 0.0
                member.busy_until = self.world.now() + self.silence_limit

    def _tell_departures(self) -> None:
        """In one record, since an aggregator's hundreds of agents leave at once."""
        departed, self._departed = tuple(self._departed), {}
        for member in self.members.values() if departed else ():
            member.link.send(membership.Left(departed))

    def _open(self, connection: Connection, hello: Hello) -> None:
        link = Link(lambda message: self._handle(session, message), self.silence_limit)
        session = self.sessions[hello.session] = Session(hello.session, connection.key, link)
        if hello.purpose == "client":
            session.client = Caller(link, connection.key_name, connection.version)
        link.on_mended, link.on_lost = partial(self._mended, session), partial(self._hung_up, session)
        link.admit(connection, hello)

    def _drop(self, session: Session, event: str) -> None:
        if self.sessions.pop(session.token, None) is None:
            return
        session.link.close()
        if member := session.member:
            del self.members[member.name], self._member_sessions[member.name]
            self.agents_lost += event != _LEFT
            log.log(logging.INFO if event == _LEFT else logging.WARNING, "%s: %s", member.name, event)
            self._departed[member.name] = None
            self._tell_watchers(member.join.part)
            self.jobs.member_lost(member, event)
        if session.client:
            self.jobs.client_lost(session.client)

    def _mended(self, session: Session, event: str, action: str) -> None:
        if party := session.member or session.client:
            self.jobs.mended(party, event, action)

    def _hung_up(self, session: Session) -> None:
        if session.member:
            session.missed_seconds = 0.0
            self._look_for(session)

    def _look_for(self, session: Session) -> None:
        """A reset and a death close a connection alike. After a death, the agent's port is closed too."""

        def answered(why: Refusal | None) -> None:
            session.is_probed = False
            if why is None:
                session.missed_seconds = None
            elif (
                session.missed_seconds is not None and why.kind in ("absent", "expired") and not self.stopped
            ):
                self._drop(session, _DISCONNECTED)

        if session.member and session.member.join.address != RELAYED and not session.is_probed:
            session.is_probed = True
            self._probe(session, session.member.join, answered)

    def _handle(self, session: Session, message: Any) -> None:
        match message:
            case membership.Bye():
                self._drop(session, _LEFT)
            case membership.Call() | membership.Relayed() if session.member:
                self._pass_on(session.member, message)
            case membership.Leaving() if session.member:
                session.member.is_leaving = True
            case membership.Readiness(is_unreadable) if session.member:
                session.member.is_unreadable = is_unreadable
            case membership.Watch(parts) if session.member:
                session.watched = frozenset(parts)
                self._tell_presence(session)
            case _ if session.member:
                self.jobs.from_member(session.member, message)
            case membership.Ask() if session.client:
                session.link.send(self._status())
            case _ if session.client:
                self.jobs.from_client(session.client, message)
            case membership.Join() if not session.has_asked:
                session.has_asked = True
                self._consider(session, message)
            case _:
                raise ProtocolError(f"`{type(message).__name__.lower()}` is out of place")

    def _pass_on(self, sender: Member, message: membership.Call | membership.Relayed) -> None:
        # What is dropped here is asked for again by the link between the two.
        receiver = self.members.get(message.peer)
        if receiver and receiver.link.channel.backlog_bytes < MAX_RELAY_BACKLOG_BYTES:
            size = receiver.link.send(message._replace(peer=sender.name))
            self.relayed_bytes += size if isinstance(message, membership.Relayed) else 0

    def _consider(self, session: Session, join: membership.Join) -> None:
        def answered(why: Refusal | None) -> None:
            if why is None:
                self._enrol(session, join)
                return
            reason = f"the registry cannot reach this agent at {join.address} ({why.reason})"
            self._reject(
                session, join, f"{reason}; check --listen, --advertise and the firewall, or use --relay"
            )

        if objection := membership.name_objection(join.name):
            self._reject(session, join._replace(name="an agent"), objection)
        elif self._probes and join.address != RELAYED:
            # Dialled as its peers will, so that a wrong address is found now and not in a job.
            self._probe(session, join, answered)
        else:
            self._enrol(session, join)

    def _probe(self, session: Session, join: membership.Join, done: Callable[[Refusal | None], None]) -> None:
        probe = Connection(Hello("probe", session.token, self.secret))

        def answered(frame: Any) -> None:
            answer = read_greeting(frame)
            if isinstance(answer, Welcome):
                probe.on_close = lambda why: done(None)
            probe.close(answer if isinstance(answer, Refusal) else None)

        probe.on_frame, probe.on_close = answered, done
        self.world.later(GREETING_SECONDS, lambda: probe.close(Refusal("no answer")))
        self.world.dial(join.address, probe)

    def _enrol(self, session: Session, join: membership.Join) -> None:
        if session.link.closed:
            return
        if session.key and (objection := self._names.objection(join, session.key)):
            self._reject(session, join, objection)
            return
        for other in list(self.members.values()):
            same_part = join.part is not None and other.join.part == join.part
            if other.name != join.name and not same_part:
                continue
            if session.key and session.key.owns(other.name) and other.key_name != session.key_name:
                self._drop(self._member_sessions[other.name], "the key that owns its name has joined")
            elif other.link.connection or other.key_name != session.key_name:
                taken = f"with the part of {join.part}" if same_part else f"named {join.name}"
                self._reject(session, join, f"an agent {taken} has already joined", may_clear=True)
                return
            else:
                self._drop(self._member_sessions[other.name], "agent restarted")
        if join.name in self._departed:
            self._tell_departures()
        session.member = self.members[join.name] = Member(join, session.key_name, session.link)
        self._member_sessions[join.name] = session
        if session.key:
            self._names.remember(join.name, session.key)
        if self.credentials and self.credentials.revocations:
            session.link.send(membership.Revoked(self.credentials.revocations))
        session.link.send(membership.Joined())
        log.info("%s joined from %s", join.name, join.address)
        self._tell_watchers(join.part)
        self.jobs.member_joined()

    def _tell_watchers(self, part: str | None) -> None:
        for session in self._member_sessions.values():
            if part in session.watched:
                self._tell_presence(session)

    def _tell_presence(self, session: Session) -> None:
        parts = (member.join.part for member in self.members.values())
        session.link.send(membership.Present(tuple(part for part in parts if part in session.watched)))

    def _reject(self, session: Session, join: membership.Join, reason: str, may_clear: bool = False) -> None:
        if not session.link.closed:
            log.warning("turned %s away: %s", join.name, reason)
            session.link.send(membership.Rejected(reason, may_clear))

    def _status(self) -> membership.Status:
        agents = (
            {
                "name": name,
                "address": str(member.join.address),
                "key": member.key_name,
                "part": member.join.part,
                "jobs": member.runs,
                **_standing(member.join.version, self._member_sessions[name].key, member.is_leaving),
                **({"state": "cannot read its part"} if member.is_unreadable else {}),
            }
            for name, member in sorted(self.members.items())
            if member.link.connection
        )
        key = self.credentials.key if self.credentials else None
        own = {"key": key.name if key else None, **_standing(self._version, key, self.is_leaving)}
        return membership.Status(tuple(agents), self.jobs.describe(), own)


def _standing(version: str, key: Key | None, is_leaving: bool) -> dict[str, Any]:
    state = "leaving" if is_leaving else "key expires soon" if key and key.expires_soon else "ready"
    return {"version": version or None, "key_expires": key.expiry if key else None, "state": state}
