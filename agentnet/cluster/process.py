"""An agent of a local cluster, as a process of its own."""

import contextlib
import signal
import socket

from agentnet.cluster.agent.context import AgentSettings
from agentnet.cluster.agent.node import AgentNode
from agentnet.cluster.agent.owner import Owner
from agentnet.cluster.watchdog import Watchdog
from agentnet.wire.tcp import TcpWorld


def raise_file_limit() -> None:
    """A node may hold a socket for each of hundreds of agents."""
    import resource  # Windows has none, and imports this module for its clients

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 10240 if hard < 0 else min(hard, 65536)), hard))


def serve_agent(
    world: TcpWorld, settings: AgentSettings, listener: socket.socket, owner: Owner | None = None
) -> None:
    """Serve jobs until SIGTERM or SIGINT, or until the registry will not have this agent."""
    agent = AgentNode(world, settings, owner, lambda reason: world.loop.stop())
    watchdog = Watchdog.watching(world, agent)
    world.listen(listener, agent.accept)
    for number in (signal.SIGTERM, signal.SIGINT):
        world.loop.add_signal_handler(number, world.loop.stop)
    if not agent.stopped:
        world.loop.run_forever()
    watchdog.release(agent)
    agent.stop()
    world.close()
