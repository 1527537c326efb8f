"""What a long-running registry and agent share: a key, files to reload, metrics, and a gentle end."""

import asyncio
import contextlib
import logging
import math
import os
import socket
from collections.abc import Callable, Iterable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Annotated, Generic, Self, TypeAlias, TypeVar

from agentnet.cluster.node import Node, Reading
from agentnet.cluster.watchdog import Watchdog
from agentnet.protocols.errors import InputError
from agentnet.system.declared import About
from agentnet.system.files import stamp_of
from agentnet.system.platforms import require_posix
from agentnet.wire.address import Address
from agentnet.wire.identity import Role
from agentnet.wire.tcp import TcpWorld, address_of, bind
from agentnet.wire.tls import Credentials

PathLike: TypeAlias = str | os.PathLike[str]
KeyFile: TypeAlias = Annotated[
    PathLike | None, About("A key from `agentnet keygen`, which turns on mutual TLS.", "", "FILE")
]
Insecure: TypeAlias = Annotated[bool, About("Listen beyond loopback with no key.", "")]
MetricsAddress: TypeAlias = Annotated[
    str | None,
    About(
        "Serve /metrics for Prometheus, and the checks /health and /live, over plain HTTP.", "", "HOST:PORT"
    ),
]
_Node = TypeVar("_Node", bound=Node)

_POLL_SECONDS = 0.02
_UPKEEP_SECONDS = 1.0
_REMINDER_SECONDS = 86400.0

log = logging.getLogger(__name__)


class Service(Generic[_Node]):
    """A node on the running event loop. It installs no signal handler, and prints nothing."""

    _node: _Node
    _watchdog: Watchdog

    def __init__(self, role: Role, key: PathLike | None, insecure: bool, metrics: str | None) -> None:
        require_posix("a registry or an agent")
        self._role, self._is_protected = role, bool(key) or insecure
        self._credentials = Credentials(Path(key)) if key else None
        if self._credentials and (objection := self._credentials.key.objection_to(role)):
            raise InputError(f"{key}: {objection}; see `agentnet keygen --help`")
        self._metrics = None if metrics is None else Address.parse(metrics, 0)
        self._state = "not started"
        self._cleanup = contextlib.AsyncExitStack()
        self._closed = asyncio.Event()
        self._stamps: dict[Path, object] = {}
        self._cautioned: tuple[float, list[str]] = (-math.inf, [])

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    @property
    def metrics_address(self) -> str | None:
        """Where /metrics, /health and /live are served."""
        return str(self._metrics) if self._metrics else None

    async def start(self) -> None:
        """Begin to serve, as `async with` does. Raises InputError if an address cannot be had."""
        if self._state != "not started":
            raise RuntimeError(f"{self!r} cannot be started again; make a new one")
        self._state = "starting"
        try:
            world = TcpWorld(asyncio.get_running_loop(), self._credentials, self._restart)
            self._cleanup.push_async_callback(world.close_async)
            metrics = self._bind(self._metrics, is_public=True) if self._metrics else None
            self._changed(self._files())
            await self._open(world)
            if metrics:
                self._serve_metrics(metrics)
        except BaseException:
            await self.close()
            raise
        self._state = "running"
        self._cleanup.callback(asyncio.create_task(self._keep_up()).cancel)

    async def close(self, grace: float = 0.0) -> None:
        """Stop. With `grace`, first take no new jobs, and give the present ones that many seconds."""
        try:
            if grace and self._state == "running":
                self._node.leave()
                if not self._node.is_idle:
                    log.info("stopping once the present jobs have ended, or in %g s", grace)
                await self._until(lambda: self._node.is_idle, grace)
        finally:
            if self._state != "closed":
                self._state = "closed"
                try:
                    await self._cleanup.aclose()
                finally:
                    self._closed.set()
        await self._closed.wait()

    async def wait_closed(self) -> None:
        """Return once this node has stopped."""
        await self._closed.wait()

    def reload(self) -> bool:
        """Read this node's files again, as SIGHUP does for the command. Tells whether all were good.

        A bad file is logged. The old key or list then stays in force, but jobs on a bad part are refused.
        """
        if self._state != "running":
            return False
        self._changed(self._files())
        outcomes = [self._attempt(step) for step in self._reloaders()]
        if all(outcomes):
            log.info("reloaded")
        return all(outcomes)

    async def _open(self, world: TcpWorld) -> None:
        """Make the node, and hand it to `_run`."""
        raise NotImplementedError

    def _readings(self) -> list[Reading]:
        """Called by another thread, so it only reads numbers and copies."""
        running = Reading("healthy", "1 while /health answers 200.", not self._trouble())
        if not self._credentials:
            return [running]
        expires = self._credentials.key.expires
        return [running, Reading("key_expiry_timestamp_seconds", "When this node's key expires.", expires)]

    def _trouble(self) -> str | None:
        """Why this node cannot take a job now."""
        if self._credentials and self._credentials.objection(self._credentials.key):
            return "its key has expired or is revoked"
        return self._stuck() or ("it is stopping" if self._node.is_leaving else None)

    def _stuck(self) -> str | None:
        return "its event loop is stuck" if self._watchdog.is_stuck else None

    def _reloaders(self) -> list[Callable[[], bool | None]]:
        """Each raises an error if its file is bad, or else sees to that itself and returns False."""
        return [self._reload_key]

    def _files(self) -> set[Path]:
        """The files that take effect only when they are reloaded."""
        return self._credentials.files if self._credentials else set()

    def _upkeep(self) -> None:
        for path in self._changed(self._files()):
            log.warning("%s has changed, and takes effect after SIGHUP", path)
        if self._credentials:
            now, cautions = self._node.world.now(), self._credentials.cautions()
            if cautions != self._cautioned[1] or now - self._cautioned[0] > _REMINDER_SECONDS:
                self._cautioned = (now, cautions)
                for caution in cautions:
                    log.warning("%s", caution)

    def _restart(self, seconds: float) -> None:
        """An injected crash asks for a successor. Only the command can start one."""

    def _bind(self, address: Address, is_public: bool = False) -> socket.socket:
        return self._cleanup.enter_context(bind(address, is_public or self._is_protected))

    async def _run(self, world: TcpWorld, node: _Node, listener: socket.socket | None) -> None:
        self._node, self._watchdog = node, Watchdog.watching(world, node)
        self._cleanup.callback(self._watchdog.release, node)
        self._cleanup.callback(node.stop)
        if listener:
            # A copy, since the server closes the socket that it is given.
            await world.listen_async(listener.dup(), node.accept)
            listener.close()

    async def _until(self, condition: Callable[[], object], seconds: float) -> None:
        deadline = self._node.world.now() + seconds
        while not condition() and not self._node.stopped and self._node.world.now() < deadline:
            await asyncio.sleep(_POLL_SECONDS)

    def _attempt(self, step: Callable[[], bool | None]) -> bool:
        try:
            return step() is not False
        except Exception as error:  # whatever a file holds, the node must go on
            is_foreseen = isinstance(error, InputError)
            log.error("not reloaded, so the old one stays in force: %s", error, exc_info=not is_foreseen)
            return False

    def _changed(self, paths: Iterable[Path]) -> list[Path]:
        """Those of the files that differ from when they were last looked at."""
        stamps = {path: stamp_of(path) for path in paths}
        changed = [path for path, stamp in stamps.items() if self._stamps.get(path, stamp) != stamp]
        self._stamps |= stamps
        return changed

    def _reload_key(self) -> None:
        if self._credentials and self._credentials.reload(self._role):
            log.info("the new key expires at %s", self._credentials.key.expiry)
            self._node.renew_connections()

    def _serve_metrics(self, listener: socket.socket) -> None:
        from agentnet.cluster.metrics import MetricsServer  # an agent imports only what it needs

        self._metrics = address_of(listener)
        server = MetricsServer(listener, self._readings, {"/health": self._trouble, "/live": self._stuck})
        self._cleanup.push_async_callback(asyncio.to_thread, server.close)
        log.info("metrics at http://%s/metrics", self._metrics)

    async def _keep_up(self) -> None:
        while not self._node.stopped:
            self._upkeep()
            await asyncio.sleep(_UPKEEP_SECONDS)


@cache
def software_version() -> str:
    """The version of this package."""
    try:
        return metadata.version("agentnet-dcsp")
    except metadata.PackageNotFoundError:  # a checkout that is not installed
        return ""
