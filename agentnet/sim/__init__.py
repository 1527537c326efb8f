"""The seeded simulator: the registry, agents and client that ship, on a simulated network."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from agentnet.cluster.agent.context import AgentSettings
from agentnet.cluster.agent.node import AgentNode
from agentnet.cluster.agent.owner import Owner, PrivateParts
from agentnet.cluster.client import Client, Request
from agentnet.cluster.registry.node import RegistryNode
from agentnet.sim.settings import Simulation as Simulation
from agentnet.sim.world import Machine, Network
from agentnet.wire.address import Address
from agentnet.wire.link import SILENCE_SECONDS

_REGISTRY = Address("(registry)", 1)


class SimulatedCluster:
    """Simulated machines: a registry, and an agent for each name."""

    def __init__(
        self,
        simulation: Simulation,
        names: Sequence[str],
        allow_faults: bool = False,
        silence_limit: float = SILENCE_SECONDS,
        private: PrivateParts | None = None,
        synchronous: bool = False,
    ) -> None:
        self.network = Network(simulation.seed, simulation.latency, simulation.charge_compute)
        if synchronous:
            self.network.make_instant()
        self.machines: dict[str, Machine] = {}
        self._allow_faults, self._silence_limit = allow_faults, silence_limit
        self.network.idle()
        self.start_registry()
        for seat, name in enumerate(names):
            self.start_agent(name, private.owner(seat) if private else None)

    def start_registry(self) -> None:
        machine = self.machines[_REGISTRY.host] = Machine(self.network, _REGISTRY.host, self.start_registry)
        machine.node = RegistryNode(machine, silence_limit=self._silence_limit, probes=False)

    def start_agent(self, name: str, owner: Owner | None = None, **settings: Any) -> None:
        machine = self.machines[name] = Machine(
            self.network, name, partial(self.start_agent, name, owner, **settings)
        )
        own = AgentSettings(name, _REGISTRY, machine.address, allow_faults=self._allow_faults, **settings)
        machine.node = AgentNode(machine, own, owner)

    def ask(self, request: Request) -> Any:
        self.network.idle()
        client = Client(Machine(self.network, "(client)"), _REGISTRY, "", request, lambda: None)

        def is_over() -> bool:
            self.network.is_stopping = not client.stopped and request.stop_reason() is not None
            return client.stopped

        self.network.run(until=is_over)
        return client.answer()

    def close(self) -> None:
        for machine in self.machines.values():
            machine.node.stop()
