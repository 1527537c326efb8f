"""An agent's links to other agents. Each is opened on first use, and then serves run after run."""

from collections.abc import Callable
from functools import partial
from typing import Protocol, TypeAlias

from agentnet.cluster.agent.peer_link import PeerLink
from agentnet.cluster.agent.relay import Tunnels
from agentnet.faults.injector import Injector
from agentnet.wire import membership
from agentnet.wire.address import RELAYED, Address, is_loopback
from agentnet.wire.codec import ProtocolError
from agentnet.wire.connection import Connection, Hello
from agentnet.wire.control import Envelope, Noticed, Prepare
from agentnet.wire.link import Dialer
from agentnet.wire.roster import Contact
from agentnet.wire.tls import Credentials
from agentnet.wire.world import World

# Short of the four minutes after which some NAT routers forget a connection.
UNUSED_SECONDS = 180.0
MAX_UNUSED_CONNECTIONS = 256

Receive: TypeAlias = Callable[[int, tuple[Envelope, ...]], None]


class PeersContext(Protocol):
    """The node, as its links to other agents see it."""

    world: World
    secret: str
    credentials: Credentials | None
    uplink: Dialer
    injector: Injector | None
    registry_host: str

    def accept(self) -> Connection: ...


class Peers:
    """All of one agent's links to other agents, and the runs that use them."""

    def __init__(self, node: PeersContext) -> None:
        self._node = node
        self.links: dict[Contact, PeerLink] = {}
        self.connections_made = 0
        self._runs: dict[str, RunPeers] = {}
        self._tunnels = Tunnels(lambda piece: node.uplink.send(piece), node.accept, node.credentials)

    def begin(self, order: Prepare, receive: Receive) -> "RunPeers":
        """Take this run's mail from now on."""
        is_by_party = bool(self._node.credentials) and any(seat.part is None for seat in order.seats)
        run = self._runs[order.run] = RunPeers(self, order, is_by_party, receive)
        for contact, link in self.links.items():
            run.listen(contact, link)
        return run

    def end(self, run: "RunPeers") -> None:
        self._runs.pop(run.order.run, None)
        for link in list(self.links.values()):
            if link.inboxes.pop(run.order.run, None) and not link.inboxes:
                link.rest()

    def link(self, run: "RunPeers", host: int) -> PeerLink:
        """The link to a host of the run. It is a closed one if that host has left the cluster."""
        contact = run.contact(host)
        if run.host_of(contact[0]) is None:
            link = self._new_link(run, host)
            link.close()
            return link
        if contact not in self.links:
            link = self.links[contact] = self._new_link(run, host)
            for shared in self._shared(contact):
                shared.listen(contact, link)
        return self.links[contact]

    def admit(self, connection: Connection, hello: Hello) -> None:
        """Take up another agent's connection, once it has shown that it is a host of a present run."""
        run_id, caller, callee, ticket = [*hello.session.split("/", 3), "", "", ""][:4]
        run = self._runs.get(run_id)
        if not run:
            connection.refuse("that run is over", "expired")
            return
        order, host = run.order, int(caller) if caller.isdecimal() else -1
        if not 0 <= host < len(run.roster.names):
            raise ProtocolError("no such host in this run")
        if host == order.host:
            raise ProtocolError("a peer's address leads back to this agent; check that peer's --advertise")
        if callee != str(order.host):
            raise ProtocolError(f"this is the address of the agent {run.own_name}")
        name, key_name = run.contact(host)
        if connection.key_name != key_name or not run.roster.honours(ticket, host):
            raise ProtocolError(f"the caller is not {name}")
        link = self.link(run, host)
        if link.closed or link.dials:
            raise ProtocolError(f"{name} has left, or is not the one to dial")
        self.connections_made += 1
        link.admit(connection, hello)

    def handle(self, message: membership.Call | membership.Relayed | membership.Left) -> None:
        """What the registry passes on from another agent, or says of one."""
        if isinstance(message, membership.Relayed):
            may_open = not message.sequence and any(
                message.peer < run.own_name for run, _ in self._named(message.peer)
            )
            self._tunnels.receive(message, may_open)
        elif isinstance(message, membership.Call):
            for run, host in self._named(message.peer):
                self.link(run, host).called()
        else:
            departed = set(message.peers)
            for run in self._runs.values():
                run.departed |= departed
            for contact in [contact for contact in self.links if contact[0] in departed]:
                self.links.pop(contact).close()
            for peer in message.peers:
                self._tunnels.close(peer)

    def tick(self, seconds: float) -> None:
        unused = []
        for link in list(self.links.values()):
            link.tick(seconds)
            if link.connection and not link.inboxes:
                link.unused_seconds += seconds
                if link.unused_seconds > UNUSED_SECONDS:
                    link.reset()
                else:
                    unused.append(link)
        if len(unused) > MAX_UNUSED_CONNECTIONS:
            for link in sorted(unused, key=lambda link: link.unused_seconds)[MAX_UNUSED_CONNECTIONS:]:
                link.reset()

    def close(self) -> None:
        """This agent is no member any more, so the others forget their ends too."""
        self._runs.clear()
        while self.links:
            self.links.popitem()[1].close()
        self._tunnels.close_all()

    def _new_link(self, run: "RunPeers", host: int) -> PeerLink:
        node, contact, order = self._node, run.contact(host), run.order
        name, address = contact[0], run.roster.address(host)
        is_relayed = RELAYED in (address, run.roster.address(order.host))
        if is_loopback(address.host) and not is_loopback(node.registry_host):
            # A peer that joined over loopback is on the registry's host, which is not this one.
            address = Address(node.registry_host, address.port)
        link = PeerLink(
            node.world,
            partial(self._hello, contact),
            node.uplink.silence_limit,
            partial(self._connect, name, RELAYED if is_relayed else address) if run.own_name < name else None,
            lambda: node.uplink.send(membership.Call(name)),
        )
        link.expected_key, link.on_mended = contact[1], partial(self._mended, contact)
        if node.injector:
            node.injector.watch(name, link)
        return link

    def _connect(self, name: str, address: Address, connection: Connection) -> None:
        self.connections_made += 1
        if address == RELAYED:
            self._tunnels.dial(name, connection)
        else:
            self._node.world.dial(address, connection)

    def _hello(self, contact: Contact) -> Hello | None:
        for run in self._shared(contact):
            order = run.order
            return Hello(
                "peer",
                f"{order.run}/{order.host}/{run.host_of(contact[0])}/{order.ticket}",
                self._node.secret,
            )
        return None

    def _mended(self, contact: Contact, event: str, action: str) -> None:
        for run in self._shared(contact):
            self._node.uplink.send(Noticed(run.order.job, event, contact[0], action))

    def _shared(self, contact: Contact) -> "list[RunPeers]":
        return [run for run in self._runs.values() if run.includes(contact)]

    def _named(self, name: str) -> "list[tuple[RunPeers, int]]":
        return [(run, host) for run in self._runs.values() if (host := run.host_of(name)) is not None]


class RunPeers:
    """The links as one run sees them: by the number of the host."""

    def __init__(self, peers: Peers, order: Prepare, is_by_party: bool, receive: Receive) -> None:
        self._peers, self.order, self._is_by_party, self.receive = peers, order, is_by_party, receive
        self.roster = order.roster
        self.own_name = self.roster.names[order.host]
        self.departed: set[str] = set()
        self._used: dict[int, PeerLink] = {}

    def contact(self, host: int) -> Contact:
        """Mail for a party goes to the key of its name, whichever key the registry lists."""
        name, key_name = self.roster.contact(host)
        return name, "".join(self.roster.agents[host : host + 1]) if self._is_by_party else key_name

    def host_of(self, name: str) -> int | None:
        """If it is another host, and still a member."""
        return None if name == self.own_name or name in self.departed else self.roster.numbers.get(name)

    def includes(self, contact: Contact) -> bool:
        return (host := self.host_of(contact[0])) is not None and self.contact(host) == contact

    def listen(self, contact: Contact, link: PeerLink) -> None:
        if self.includes(contact):
            link.inboxes[self.order.run] = partial(self.receive, self.roster.numbers[contact[0]])

    def to(self, host: int) -> PeerLink:
        link = self._used.get(host)
        if link is None:
            link = self._used[host] = self._peers.link(self, host)
            link.dial()
        return link

    @property
    def backlog_bytes(self) -> int:
        """The most that waits for any one host."""
        return max((link.channel.backlog_bytes for link in self._used.values()), default=0)

    def unreachable(self) -> set[int]:
        links = self._peers.links.items()
        return {self.roster.numbers[c[0]] for c, link in links if link.is_silent and self.includes(c)}

    def close(self) -> None:
        self._peers.end(self)
        self.receive = lambda host, envelopes: None  # the run refers to this, and must be freed at once
        self._used.clear()
