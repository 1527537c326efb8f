"""Tells a node that is busy from one that is stuck, while its event loop cannot speak for it."""

import contextlib
import socket
import threading
import time
from collections.abc import Callable

from agentnet.cluster.agent.node import AgentNode
from agentnet.cluster.node import Node
from agentnet.wire.connection import Hello, greeting
from agentnet.wire.tcp import TcpWorld

# In silence limits.
_LOOK_EVERY = 0.2
_MAX_BLOCKED = 3  # the loop stands still, and the process hardly computes
_MAX_COMPUTING = 120  # the loop stands still, whatever the process does
_PROGRESS = 0.03  # the processor time that counts as computing


class Watchdog:
    """A thread that watches a node's ticks, and calls `on_busy` while they are late for a good reason."""

    def __init__(
        self, node: Node, silence_limit: Callable[[], float], on_busy: Callable[[], object] = lambda: None
    ) -> None:
        self._node, self._silence_limit, self._on_busy = node, silence_limit, on_busy
        self.is_stuck = False
        self._stopped = threading.Event()
        threading.Thread(target=self._watch, name="agentnet watchdog", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def _watch(self) -> None:
        node, ticked_at = self._node, 0.0
        progressed_at = computed = 0.0
        while not self._stopped.wait(_LOOK_EVERY * (limit := self._silence_limit())):
            now, used = node.world.now(), time.process_time() - time.thread_time()
            if node.ticked_at != ticked_at:
                ticked_at = progressed_at = node.ticked_at
                computed, self.is_stuck = used, False
            elif used - computed > _PROGRESS * limit:
                progressed_at, computed = now, used
            if now - progressed_at > _MAX_BLOCKED * limit or now - ticked_at > _MAX_COMPUTING * limit:
                self.is_stuck = True
            if not self.is_stuck and now - ticked_at > _LOOK_EVERY * limit:
                self._on_busy()


def watch_agent(world: TcpWorld, agent: AgentNode) -> Watchdog:
    """Tell the registry that this agent lives while one long thought holds up its event loop."""

    def pulse() -> None:
        if world.frozen:
            return
        patience = _LOOK_EVERY * agent.uplink.silence_limit
        with (
            contextlib.suppress(OSError),
            socket.create_connection(agent.settings.registry, patience) as plain,
        ):
            stream = world.credentials.dialing.wrap_socket(plain) if world.credentials else plain
            with stream:
                stream.sendall(greeting(Hello("pulse", agent.uplink.hello.session, agent.secret)))

    return Watchdog(agent, lambda: agent.uplink.silence_limit, pulse)
