"""Where jobs run: on a registry that is already there, or on a cluster started for the purpose."""

from collections.abc import Sequence
from pathlib import Path
from secrets import token_hex
from typing import Any, Protocol

from agentnet.cluster.agent.owner import PrivateParts
from agentnet.cluster.client import Client, Request
from agentnet.cluster.launcher import LOOPBACK, Launch, Launcher
from agentnet.cluster.process import raise_file_limit
from agentnet.cluster.registry.node import RegistryNode
from agentnet.system.platforms import require_posix
from agentnet.wire.address import Address
from agentnet.wire.tcp import TcpWorld, address_of, bind, new_event_loop
from agentnet.wire.tls import load_credentials


class Cluster(Protocol):
    """A registry and its agents, as a client sees them."""

    def ask(self, request: Request) -> Any:
        """What `Client.answer` gives."""

    def close(self) -> None: ...


class RemoteCluster:
    """A registry that is reached over TCP."""

    def __init__(self, registry: Address, key: Path | None = None, secret: str = "") -> None:
        credentials = load_credentials(key) if key else None
        self._registry, self._secret = registry, secret
        self._world = TcpWorld(new_event_loop(), credentials)

    def ask(self, request: Request) -> Any:
        client = Client(self._world, self._registry, self._secret, request, self._world.loop.stop)
        try:
            self._world.run()
        finally:
            if not client.stopped:
                client.stop()  # on Ctrl-C, this frees the agents at once
        return client.answer()

    def close(self) -> None:
        self._world.close()


class LocalCluster(RemoteCluster):
    """Agents as processes of their own, and their registry in this one."""

    def __init__(
        self,
        names: Sequence[str],
        algorithms: Sequence[str],
        allow_faults: bool,
        silence_limit: float,
        private: PrivateParts | None = None,
    ) -> None:
        require_posix("agents", ", or --simulate, or a cluster elsewhere with --registry")
        raise_file_limit()
        listener, secret = bind(LOOPBACK, protected=False), token_hex(16)
        address = address_of(listener)
        self._launcher = Launcher(
            Launch(tuple(names), address, secret, tuple(algorithms), allow_faults, private)
        )
        super().__init__(address, secret=secret)
        self._node = RegistryNode(self._world, secret, silence_limit, probes=False)
        self._world.listen(listener, self._node.accept)

    def close(self) -> None:
        self._launcher.close()
        self._node.stop()
        super().close()
