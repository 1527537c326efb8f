"""Tells nodes that are busy from those that are stuck, while their event loop cannot speak for them."""

import contextlib
import secrets
import socket
import threading
import time
from typing import ClassVar, Self

from agentnet.cluster.agent.node import AgentNode
from agentnet.cluster.node import TICK_SECONDS, Node
from agentnet.wire.connection import Hello, greeting
from agentnet.wire.tcp import TcpWorld

# In silence limits.
_LOOK_EVERY = 0.2
_MAX_BLOCKED = 3  # the loop stands still, and the process hardly computes
_MAX_COMPUTING = 120  # the loop stands still, whatever the process does
_PROGRESS = 0.03  # the processor time that counts as computing


class Watchdog:
    """A thread that watches the ticks of all nodes on one event loop.

    While those are late for a good reason, it tells each registry that its agents here are alive.
    """

    _by_loop: ClassVar[dict[object, Self]] = {}

    def __init__(self) -> None:
        self.is_stuck = False
        self._token = secrets.token_hex(8)
        self._nodes: dict[Node, TcpWorld] = {}
        self._stopped = threading.Event()

    @classmethod
    def watching(cls, world: TcpWorld, node: Node) -> Self:
        watchdog = cls._by_loop.setdefault(world.loop, cls())
        watchdog._nodes[node] = world
        if isinstance(node, AgentNode):
            node.process = watchdog._token
        if len(watchdog._nodes) == 1:
            threading.Thread(target=watchdog._watch, name="agentnet watchdog", daemon=True).start()
        return watchdog

    def release(self, node: Node) -> None:
        loop = self._nodes.pop(node).loop
        if not self._nodes:
            del self._by_loop[loop]
            self._stopped.set()

    def _watch(self) -> None:
        ticked_at = progressed_at = computed = 0.0
        while not self._stopped.wait(_LOOK_EVERY * (limit := self._silence_limit())):
            nodes = {node: world for node, world in self._nodes.copy().items() if not node.stopped}
            now, used = time.monotonic(), time.process_time() - time.thread_time()
            if (latest := max((node.ticked_at for node in nodes), default=now)) != ticked_at:
                ticked_at = progressed_at = latest
                computed, self.is_stuck = used, False
            elif used - computed > _PROGRESS * limit:
                progressed_at, computed = now, used
            if now - progressed_at > _MAX_BLOCKED * limit or now - ticked_at > _MAX_COMPUTING * limit:
                self.is_stuck = True
            is_frozen = any(world.frozen for world in nodes.values())
            # A heartbeat takes several ticks, so slow ones hold it up too.
            delays = (max(now - node.ticked_at, 2 * node.between_ticks - 2 * TICK_SECONDS) for node in nodes)
            if not (self.is_stuck or is_frozen) and max(delays, default=0.0) > _LOOK_EVERY * limit:
                members = (node for node in nodes if isinstance(node, AgentNode) and node.is_member)
                for agent in {agent.settings.registry: agent for agent in members}.values():
                    _pulse(agent, nodes[agent])

    def _silence_limit(self) -> float:
        return min((node.silence_limit for node in self._nodes.copy()), default=0.0)


def _pulse(agent: AgentNode, world: TcpWorld) -> None:
    patience = _LOOK_EVERY * agent.silence_limit
    with contextlib.suppress(OSError), socket.create_connection(agent.settings.registry, patience) as plain:
        stream = world.credentials.dialing.wrap_socket(plain) if world.credentials else plain
        with stream:
            stream.sendall(greeting(Hello("pulse", agent.uplink.hello.session, agent.secret)))
