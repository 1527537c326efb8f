"""Who may use the page: the holder of the token, at one of its own names, and never another site."""

import hmac
import secrets
from collections.abc import Awaitable, Callable, Collection
from fnmatch import fnmatchcase

from aiohttp import web

from agentnet.protocols.errors import InputError
from agentnet.wire.address import Address

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; "
    "img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # with `no-referrer`, a browser would also withhold a form's origin
    "X-Content-Type-Options": "nosniff",
    "Server": "agentnet",
}
_NO_TOKEN = (
    "This page needs its token.\n\nOpen the whole address that the agent printed when it started. "
    "It is a new one after each start.\n"
)


class Guard:
    """`hosts` may be patterns. `proxy` is the address that browsers use, if another server stands between."""

    def __init__(self, hosts: Collection[str], port: int, is_secure: bool, proxy: Address | None) -> None:
        self.token = secrets.token_urlsafe(32)
        self.form_token = secrets.token_urlsafe(32)
        self._hosts, self._is_secure, self._proxy = [host.lower() for host in hosts], is_secure, proxy
        self._cookie = (
            f"agentnet-{proxy.port if proxy else port}"  # a browser has one jar for all of a host's ports
        )

    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        # Not the port, which a tunnel may change.
        address = self._address(request.headers.get("Host", ""))
        if not (address and any(fnmatchcase(address.host, host) for host in self._hosts)):
            raise web.HTTPMisdirectedRequest(text="This page is not served under that host name.\n")
        offered = request.query.get("token")
        if not _is_same(offered or request.cookies.get(self._cookie), self.token):
            raise web.HTTPForbidden(text=_NO_TOKEN)
        if not await self._is_own(request, self._proxy or address):
            raise web.HTTPForbidden(text="This request did not come from the page. Load the page again.\n")
        response = await handler(request)
        if offered:
            response.set_cookie(
                self._cookie, self.token, httponly=True, samesite="Lax", secure=self._is_secure
            )
        return response

    async def _is_own(self, request: web.Request, own: Address) -> bool:
        """Another site may link to the page, and do nothing else."""
        headers, is_reading = request.headers, request.method in ("GET", "HEAD")
        is_foreign = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        if is_foreign and not (is_reading and headers.get("Sec-Fetch-Dest") == "document"):
            return False
        scheme, _, origin = headers.get("Origin", "").partition("://")
        if scheme and (scheme, self._address(origin)) != ("https" if self._is_secure else "http", own):
            return False
        try:
            return is_reading or _is_same((await request.post()).get("form_token"), self.form_token)
        except (ValueError, LookupError):  # no form, or one in an unknown encoding
            return False

    def _address(self, text: str) -> Address | None:
        try:
            return Address.parse(text.lower(), 443 if self._is_secure else 80) if text else None
        except InputError:
            return None


def _is_same(given: object, secret: str) -> bool:
    return isinstance(given, str) and hmac.compare_digest(given.encode(errors="replace"), secret.encode())
