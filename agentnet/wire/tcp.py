"""The real world: asyncio, sockets and signals."""

import asyncio
import contextlib
import os
import secrets
import signal
import socket
import threading
import time
from collections.abc import Callable, Coroutine
from ipaddress import ip_address
from typing import Any, TypeVar, cast

from agentnet.protocols.errors import InputError
from agentnet.wire import tls
from agentnet.wire.address import Address
from agentnet.wire.connection import Connection, Refusal, greeting
from agentnet.wire.versions import OLDEST_CLIENT_VERSION

_CONNECT_SECONDS = 10.0
_CLOSE_SECONDS = 1.0
_BACKLOG = 1024

_Result = TypeVar("_Result")


def new_event_loop() -> asyncio.AbstractEventLoop:
    # The loop would take the number of a standard stream that is closed, and libuv aborts on closing that.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(spare, True)
    os.close(spare)
    try:
        import uvloop
    except ImportError:
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()


def bind(address: Address, protected: bool) -> socket.socket:
    """A listening socket. Beyond loopback it must be `protected` by a key, or by the user's word."""
    try:
        found = socket.getaddrinfo(address.host or "0.0.0.0", address.port, type=socket.SOCK_STREAM)
        family, _, _, _, where = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        if not protected and not ip_address(where[0]).is_loopback:
            raise InputError(
                f"anyone who can reach {address} could join: pass --key FILE (see `agentnet keygen`), "
                "or --insecure on a network that you trust"
            )
        return socket.create_server(where, family=family, backlog=_BACKLOG, dualstack_ipv6=where[0] == "::")
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot listen on {address}: {_cause(error)}") from None


def address_of(listener: socket.socket) -> Address:
    return Address(*listener.getsockname()[:2])


def _cause(error: Exception) -> str:
    if isinstance(error, socket.gaierror | UnicodeError):
        return "the host name is not known"
    if isinstance(error, ConnectionRefusedError):  # Windows gives it the number of another error
        return "connection refused"
    number = getattr(error, "errno", None)
    return os.strerror(number).lower() if number else str(error) or "no answer"


class TcpWorld:
    """The World of a real process, on one event loop."""

    def __init__(
        self,
        loop: asyncio.AbstractEventLoop,
        credentials: tls.Credentials | None = None,
        restart: Callable[[float], object] = lambda seconds: None,
    ) -> None:
        self.loop, self.credentials, self._restart = loop, credentials, restart
        self.frozen = False
        self.streams: set[_Stream] = set()
        self._servers: list[asyncio.Server] = []
        self._dialing: set[asyncio.Task[None]] = set()

    def now(self) -> float:
        return time.monotonic()

    patience_clock = now

    def calendar_clock(self) -> float:
        return time.time()

    def soon(self, callback: Callable[[], object]) -> None:
        self.loop.call_soon(callback)

    def later(self, seconds: float, callback: Callable[[], object]) -> None:
        # uvloop counts in milliseconds, and would spin on a shorter wait.
        self.loop.call_later(max(seconds, 0.001) if seconds else 0, callback)

    def token(self) -> str:
        return secrets.token_hex(8)

    def listen(self, listener: socket.socket, accept: Callable[[], Connection]) -> None:
        """For a loop that is not running yet."""
        self._complete(self.listen_async(listener, accept))

    async def listen_async(self, listener: socket.socket, accept: Callable[[], Connection]) -> None:
        server = await self.loop.create_server(
            lambda: _Stream(self, accept(), True), sock=listener, backlog=_BACKLOG
        )
        self._servers.append(server)

    def dial(self, address: Address, connection: Connection) -> None:
        task = self.loop.create_task(self._dial(address, connection))
        self._dialing.add(task)
        task.add_done_callback(self._dialing.discard)

    def freeze(self, seconds: float) -> None:
        # To others this is a stopped process, and unlike SIGSTOP it needs nobody to end it.
        self.frozen = True
        time.sleep(seconds)
        self.frozen = False

    def crash(self, restart_seconds: float | None) -> None:
        if restart_seconds is not None:
            self._restart(restart_seconds)
        os.kill(os.getpid(), signal.SIGKILL)

    def run(self) -> None:
        """Run until stopped. Ctrl-C is raised from here, since in a callback uvloop would swallow it."""
        ours = threading.current_thread() is threading.main_thread()
        if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            self.loop.run_forever()
            return
        interrupted = threading.Event()

        def interrupt(*_: object) -> None:
            interrupted.set()
            signal.signal(signal.SIGINT, signal.default_int_handler)
            self.loop.call_soon_threadsafe(self.loop.stop)

        signal.signal(signal.SIGINT, interrupt)
        try:
            self.loop.run_forever()
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if interrupted.is_set():
            raise KeyboardInterrupt

    def close(self) -> None:
        """Close the sockets and the loop, which is not running any more."""
        self._complete(self.close_async())
        self.loop.close()

    async def close_async(self) -> None:
        """Close the sockets, and leave the loop running."""
        for server in self._servers:
            server.close()
        for task in self._dialing:
            task.cancel()
        for stream in list(self.streams):
            stream.transport.abort()
        await asyncio.wait([*self._dialing, self.loop.create_task(asyncio.sleep(0))])

    def _complete(self, work: Coroutine[Any, Any, _Result]) -> _Result:
        """Like `run_until_complete`, which would raise if a node or a signal stopped the loop meanwhile."""
        task = self.loop.create_task(work)
        while not task.done():
            self.loop.call_soon(self.loop.stop)
            self.loop.run_forever()
        return task.result()

    async def _dial(self, address: Address, connection: Connection) -> None:
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                await self.loop.create_connection(lambda: _Stream(self, connection, False), *address)
        except (OSError, UnicodeError, OverflowError, ValueError) as error:
            is_absent = isinstance(error, ConnectionRefusedError)
            connection.close(Refusal(_cause(error), "absent" if is_absent else "transient"))


class _Stream(asyncio.Protocol):
    """A TCP connection as a Pipe."""

    transport: asyncio.Transport
    _deliver: Callable[[bytes], None]

    def __init__(self, world: TcpWorld, connection: Connection, listening: bool) -> None:
        self._world, self._connection, self._listening = world, connection, listening
        self._expects_first_byte = listening
        self.local_host = self.remote_host = ""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._world.streams.add(self)
        # asyncio's own loop leaves Nagle's delay on for a listener from `socket.create_server`.
        with contextlib.suppress(OSError):  # the caller has already gone
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.local_host, self.remote_host = (
            (transport.get_extra_info(end) or ["?"])[0] for end in ("sockname", "peername")
        )
        self._deliver = tls.attach(self._connection, self, self._world.credentials, self._listening)

    def data_received(self, data: bytes) -> None:
        if self._expects_first_byte:
            self._expects_first_byte = False
            has_key = bool(self._world.credentials)
            if (data[0] == tls.HANDSHAKE_RECORD) != has_key:
                reason = tls.KEY_NEEDED if has_key else tls.NO_KEYS
                self.write(greeting(Refusal(reason, "denied"), OLDEST_CLIENT_VERSION))
                self.transport.close()
                self._connection.refuse(reason)
                return
        self._deliver(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._world.streams.discard(self)
        self._connection.close(Refusal(_cause(exc)) if exc else None)

    def write(self, data: bytes) -> None:
        if not self.transport.is_closing():
            self.transport.write(data)

    def close(self) -> None:
        self.transport.close()
        if self.transport.get_write_buffer_size():
            self._world.later(_CLOSE_SECONDS, self.transport.abort)
