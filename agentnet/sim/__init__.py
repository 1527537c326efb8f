"""The seeded simulator: the registry, agents and client that ship, on a simulated network."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from agentnet.cluster.agent.context import AgentSettings
from agentnet.cluster.agent.node import AgentNode
from agentnet.cluster.agent.owner import Owner, PrivateParts
from agentnet.cluster.client import Client, Request
from agentnet.cluster.registry.node import RegistryNode
from agentnet.cluster.registry.store import Store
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
        store: Store | None = None,
    ) -> None:
        self.network = Network(simulation.seed, simulation.latency, simulation.charge_compute)
        if synchronous:
            self.network.make_instant()
        self.machines: dict[str, Machine] = {}
        self._allow_faults, self._silence_limit, self._store = allow_faults, silence_limit, store
        self.network.idle()
        self.start_registry()
        for seat, name in enumerate(names):
            self.start_agent(name, private.owner(seat) if private else None)

    def start_registry(self) -> None:
        machine = self.machines[_REGISTRY.host] = Machine(self.network, _REGISTRY.host, self.start_registry)
        machine.node = self._registry = RegistryNode(
            machine, silence_limit=self._silence_limit, probes=False, store=self._store
        )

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
            # What comes before and after a search is needed for its answer.
            is_stopped = not client.stopped and request.stop_reason() is not None
            self.network.is_stopping = is_stopped and any(
                job.is_searching for job in self._registry.jobs.running.values()
            )
            return client.stopped

        self.network.run(until=is_over)
        return client.answer()

    def close(self) -> None:
        for machine in self.machines.values():
            machine.node.stop()
