"""`agentnet.Registry`: a registry inside a program's own event loop. The command runs this class too."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from agentnet.cluster.memory import hand_back_memory
from agentnet.cluster.node import Reading
from agentnet.cluster.registry.node import RegistryNode
from agentnet.cluster.registry.store import DiskStore, Store
from agentnet.cluster.service import Insecure, KeyFile, MetricsAddress, PathLike, Service, software_version
from agentnet.protocols.errors import InputError
from agentnet.system.declared import About, documented
from agentnet.wire.address import REGISTRY_PORT, Address
from agentnet.wire.link import SILENCE_SECONDS
from agentnet.wire.tcp import TcpWorld, address_of

log = logging.getLogger(__name__)


@documented
class Registry(Service[RegistryNode]):
    """The node that agents join and that clients give jobs to. It serves inside `async with`."""

    def __init__(
        self,
        listen: Annotated[
            str,
            About(
                "Where agents and clients connect.", "", "HOST:PORT", None, "Port 0 is any; see `address`."
            ),
        ] = f"127.0.0.1:{REGISTRY_PORT}",
        *,
        key: KeyFile = None,
        insecure: Insecure = False,
        revoked: Annotated[
            PathLike | None,
            About("The list from `agentnet keys revoke`. It is read again whenever it changes.", "", "FILE"),
        ] = None,
        state: Annotated[
            PathLike | None,
            About(
                "Keep detached jobs, results and approvals here, so that they outlive the registry.",
                "",
                "DIR",
            ),
        ] = None,
        silence: Annotated[
            float, About("A node that is silent this long is lost.", "", "SECONDS")
        ] = SILENCE_SECONDS,
        metrics: MetricsAddress = None,
    ) -> None:
        super().__init__("registry", key, insecure, metrics)
        if revoked and not key:
            raise InputError("a revocation list needs a key: pass --key FILE")
        if not isinstance(silence, int | float) or not 0.5 <= silence <= 3600:
            raise InputError(f"silence must be from 0.5 to 3600 seconds, not {silence!r}")
        self._address, self._silence = Address.parse(listen, REGISTRY_PORT), silence
        self._revoked = Path(revoked) if revoked else None
        self._state_folder = Path(state) if state else None
        self._jobs_tidied = 0

    def __repr__(self) -> str:
        return f"<Registry at {self._address}: {self._state}>"

    @property
    def address(self) -> str:
        """HOST:PORT, to pass as `registry` to `Agent` and `solve_async`."""
        return str(self._address)

    async def _open(self, world: TcpWorld) -> None:
        listener = self._bind(self._address)
        self._address = address_of(listener)
        store = DiskStore(self._state_folder) if self._state_folder else Store()
        self._cleanup.callback(store.close)
        registry = self._node = RegistryNode(
            world,
            silence_limit=self._silence,
            credentials=self._credentials,
            version=software_version(),
            store=store,
        )
        self._cleanup.callback(registry.stop)
        self._reload_revocations()  # before anyone can connect
        await self._run(world, registry, listener)
        log.info("registry listening on %s", self._address)

    def _readings(self) -> list[Reading]:
        registry = self._node
        return [
            *super()._readings(),
            Reading("agents", "Agents that have joined.", len(registry.members)),
            Reading("agents_lost_total", "Agents that went without a goodbye.", registry.agents_lost),
            Reading("jobs_running", "Jobs that run, or wait for agents.", len(registry.jobs.running)),
            Reading("jobs_total", "Jobs that have ended.", dict(registry.jobs.ended), "status"),
            Reading("relayed_bytes_total", "Bytes passed on between agents.", registry.relayed_bytes),
        ]

    def _reloaders(self) -> list[Callable[[], bool | None]]:
        return [*super()._reloaders(), self._reload_revocations]

    def _upkeep(self) -> None:
        super()._upkeep()
        if (ended := self._node.jobs.ended.total()) > self._jobs_tidied:
            self._jobs_tidied = ended
            hand_back_memory()
        # A revocation must not wait for someone to remember a signal.
        if self._revoked and self._changed([self._revoked]):
            self._attempt(self._reload_revocations)

    def _reload_revocations(self) -> None:
        if not self._revoked:
            return
        self._changed([self._revoked])
        try:
            revocations = self._revoked.read_bytes()
        except OSError as error:
            hint = "`agentnet keys revoke DIR` with no name writes an empty list"
            raise InputError(f"cannot read {self._revoked}: {error.strerror}; {hint}") from None
        self._node.revoke(revocations, str(self._revoked))
        log.info("the revocations in %s are in force", self._revoked)
