"""The page's server. It has a thread and an event loop of its own, so no browser can hold up the agent's."""

import asyncio
import logging
import socket
import ssl
import threading
from concurrent.futures import Future
from pathlib import Path

from aiohttp import web
from cryptography import x509

from agentnet.cluster.agent.node import AgentNode
from agentnet.cluster.agent.owner import Owner
from agentnet.options import PathLike
from agentnet.protocols.errors import InputError
from agentnet.web.guard import HEADERS, Guard, Handler
from agentnet.web.results import History
from agentnet.web.site import Site
from agentnet.wire.address import Address, is_loopback
from agentnet.wire.tcp import address_of, bind

MAX_CONNECTIONS = 64
_MAX_FORM_BYTES = 64 * 2**10
_SWEEP_SECONDS = 0.25
_IDLE_SECONDS = 30.0
_CLOSE_SECONDS = 0.5
_ANY_HOST = ("", "0.0.0.0", "::")
_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")

log = logging.getLogger(__name__)
# aiohttp quotes a malformed request in its log, and that may hold the token.
_silent = logging.Logger("aiohttp", logging.CRITICAL + 1)


class PageServer:
    """Raises InputError for settings that would leave the page open to the network."""

    def __init__(
        self,
        listen: str,
        cert: PathLike | None,
        key: PathLike | None,
        proxy: str | None,
        owner: Owner,
        results: PathLike | None,
    ) -> None:
        self._listen, self._cert, self._key = Address.parse(listen, 0), cert, key
        self._proxy = None if proxy is None else _public_address(proxy)
        if key and not cert:
            raise InputError("--web-key is the key of a certificate, so it needs --web-cert")
        if not (cert or self._proxy or self._listen.host == "localhost" or is_loopback(self._listen.host)):
            raise InputError(
                f"anyone on the way to {self._listen} could read the page and take its token: give "
                "--web-cert FILE, or --web-proxy HOST if a proxy provides TLS, or listen on 127.0.0.1"
            )
        self._tls = (
            _with_certificate(ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), cert, key)
            if cert
            else None
        )
        self._names = _names_on(cert) if cert else []
        self._history = History(owner.name, Path(results) if results else None)
        owner.keep = self._history.keep
        self.address: str | None = None
        self._listener: socket.socket | None = None
        self._thread: threading.Thread | None = None
        self._is_closing = threading.Event()

    def bind(self) -> None:
        self._listener = bind(self._listen, protected=bool(self._tls or self._proxy))

    async def start(self, node: AgentNode) -> None:
        assert self._listener
        node.watches_parties = True
        port, proxy = address_of(self._listener).port, self._proxy
        given = [] if self._listen.host in _ANY_HOST else [self._listen.host]
        hosts = [*([proxy.host] if proxy else []), *self._names, *given, *_LOOPBACK_NAMES]
        guard = Guard(hosts, port, bool(self._tls or proxy), proxy)
        started: Future[None] = Future()
        serving = self._serve(Site(node, self._history, guard.form_token), guard, started)
        self._thread = threading.Thread(target=asyncio.run, args=[serving], name="agentnet page", daemon=True)
        self._thread.start()
        await asyncio.shield(asyncio.wrap_future(started))
        host = next(host for host in (*(h for h in given if h in self._names), *hosts) if "*" not in host)
        origin = (
            f"https://{proxy or Address(host, port)}"
            if self._tls or proxy
            else f"http://{Address(host, port)}"
        )
        self.address = f"{origin.removesuffix(':443') if self._tls or proxy else origin}/?token={guard.token}"

    def reload(self) -> bool:
        """Take up a renewed certificate. A bad one is tried on a spare context, so the old one stays."""
        if self._tls and self._cert:
            _with_certificate(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), self._cert, self._key)
            _with_certificate(self._tls, self._cert, self._key)
        return True

    async def close(self) -> None:
        self._is_closing.set()
        if self._thread:
            await asyncio.to_thread(self._thread.join)
        if self._listener:
            self._listener.close()

    async def _serve(self, site: Site, guard: Guard, started: Future[None]) -> None:
        @web.middleware
        async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
            try:
                return await guard.check(request, handler)
            except (web.HTTPException, ConnectionError):
                raise
            except Exception:
                log.exception("the page cannot show %s", request.path)
                raise web.HTTPInternalServerError(
                    text="This cannot be shown. See the agent's log.\n"
                ) from None

        async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(HEADERS)

        try:
            app = web.Application(middlewares=[guarded], client_max_size=_MAX_FORM_BYTES)
            app.add_routes(site.routes())
            app.on_response_prepare.append(add_headers)
            runner = web.AppRunner(
                app,
                access_log=None,
                logger=_silent,
                keepalive_timeout=_IDLE_SECONDS,
                shutdown_timeout=_CLOSE_SECONDS,
            )
            await runner.setup()
            assert self._listener and runner.server
            server = await asyncio.get_running_loop().create_server(
                runner.server,
                sock=self._listener,
                ssl=self._tls,
                ssl_handshake_timeout=5.0 if self._tls else None,
            )
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(None)
        while not self._is_closing.is_set():
            await asyncio.sleep(_SWEEP_SECONDS)
            # The page shares its process's files with the agent, so idle browsers must not use them up.
            for connection in runner.server.connections[:-MAX_CONNECTIONS]:
                if connection.transport:
                    connection.transport.abort()
        server.close()
        for connection in runner.server.connections:
            if connection.transport:
                connection.transport.abort()
        await runner.cleanup()


def _public_address(proxy: str) -> Address:
    text = proxy.removeprefix("https://").removesuffix("/") if isinstance(proxy, str) else proxy
    if not text or "/" in str(text) or not (address := Address.parse(text, 443)).host:
        raise InputError(
            f"--web-proxy takes the name that browsers use, such as plans.example.org, not {proxy!r}"
        )
    return address._replace(host=address.host.lower())


def _with_certificate(context: ssl.SSLContext, cert: PathLike, key: PathLike | None) -> ssl.SSLContext:
    try:
        context.load_cert_chain(cert, key, password="")  # or it would ask for one on the terminal
    except ssl.SSLError:
        files = f"{cert} and {key} are" if key else f"{cert} is"
        raise InputError(
            f"{files} not a certificate with its unencrypted private key, in PEM form; see --web-key"
        ) from None
    except OSError as error:
        raise InputError(f"cannot read {cert}{f' or {key}' if key else ''}: {error.strerror}") from None
    return context


def _names_on(cert: PathLike) -> list[str]:
    try:
        extensions = x509.load_pem_x509_certificates(Path(cert).read_bytes())[0].extensions
        names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (x509.ExtensionNotFound, ValueError):
        return []
    return [*names.get_values_for_type(x509.DNSName), *map(str, names.get_values_for_type(x509.IPAddress))]
