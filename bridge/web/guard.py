"""Who may look, and who may touch the lights."""

import asyncio
import contextlib
import hmac
import socket
import time
from collections.abc import Awaitable, Callable, Iterable
from ipaddress import ip_address
from urllib.parse import urlsplit

from aiohttp import web

from bridge.web.client import refusal
from bridge.web.tokens import WrongTokens

HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

_NOT_FOR_ONLOOKERS = "/api/recordings", "/api/patch", "/api/backup", "/page/patch", "/page/looks"


class Guard:
    def __init__(
        self, listen_ip: str, token: str | None, hosts: Iterable[str], tell_wrong: Callable[[str], Awaitable[object]]
    ) -> None:
        self._token = token
        self._tell_wrong = tell_wrong
        self._wrong = WrongTokens()
        own = socket.gethostname().lower()
        self.names = {"localhost", own, own.split(".")[0] + ".local", *hosts}
        self.control = "token" if token else "open" if ip_address(listen_ip).is_loopback else "read-only"

    async def admit(self, request: web.Request) -> bool:
        """Raises a refusal, or returns whether the request works the controls."""
        host = request.headers.get("Host", "").lower()
        if not self._is_ours(host):
            raise refusal(403, "unknown host name; use the bridge's IP address, or add the name to hosts under [web]")
        origin = request.headers.get("Origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise refusal(403, "another site's page may not use the bridge")
        if request.method in ("GET", "HEAD") and not request.path.startswith(_NOT_FOR_ONLOOKERS):
            return False
        if self.control == "read-only":
            raise refusal(403, "read-only: set token under [web] to work the controls from another machine")
        if self._token:
            await self._check_token(request.headers.get("Authorization", ""), request.remote or "")
        return True

    async def _check_token(self, given: str, address: str) -> None:
        if given.strip() in ("", "Bearer"):  # the page asks like this whether it needs a token
            raise refusal(401, "wrong or missing token")
        wait_s = self._wrong.wait_s(address, time.monotonic())
        if wait_s is None:
            raise refusal(429, "too many wrong tokens have come from your address; wait a few seconds")
        if wait_s:
            await asyncio.sleep(wait_s)
        if hmac.compare_digest(given.encode(errors="surrogateescape"), f"Bearer {self._token}".encode()):
            self._wrong.note_right(address)
            return
        if self._wrong.note_wrong(address, time.monotonic()):
            with contextlib.suppress(web.HTTPException):
                await self._tell_wrong(address)
        raise refusal(401, "wrong or missing token")

    def _is_ours(self, host: str) -> bool:
        """Another site can point a name of its own at this address (DNS rebinding), but cannot own an address."""
        try:
            name = (urlsplit(f"//{host}").hostname or "").removesuffix(".")
            return name in self.names or ip_address(name) is not None
        except ValueError:
            return False
