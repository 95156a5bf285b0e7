"""Who may read and who may write."""

import hmac
import ipaddress
import re
from typing import Literal

from aiohttp import web

from relayemu.errors import quoted
from relayemu.services.web.messages import Refusal
from relayemu.settings.web import WebSettings

READING = ("GET", "HEAD", "OPTIONS")
_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)(?:%\w+)?\]|([a-z0-9_.-]+?)\.?)(?::([0-9]{1,5}))?")
_DEFAULT_PORTS = {"http": "80", "https": "443"}


def _split(authority: str) -> tuple[str, str | None]:
    match = _AUTHORITY.fullmatch(authority.lower())
    return (match[1] or match[2], match[3]) if match else ("", None)


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


class Guard:
    def __init__(self, settings: WebSettings, *, on_loopback: bool) -> None:
        self._settings = settings
        self._names = {"localhost", settings.listen.host.lower(), *settings.hosts}
        self.writes: Literal["open", "token", "off"] = "off"
        if not settings.read_only and (settings.token or on_loopback):
            self.writes = "token" if settings.token else "open"

    def check(self, request: web.Request) -> None:
        """Raises `Refusal` unless the request may go on."""
        self._check_host(request)
        self._check_origin(request)
        if request.method not in READING:
            self._check_write(request)

    def _check_host(self, request: web.Request) -> None:
        # Another site can point a name of its own at this address, but it cannot own a bare address.
        authority = request.headers.get("Host", "localhost")  # HTTP/1.0 probes send none
        name, _ = _split(authority)
        if name not in self._names and not _is_address(name):
            raise Refusal(403, f"the host {quoted(authority)} is not known; list its name in web.hosts")

    def _check_origin(self, request: web.Request) -> None:
        headers = request.headers
        # Browsers leave Origin off a plain GET, but say there too who asked. A link to the page is fine.
        foreign = headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        if request.path == "/" and headers.get("Sec-Fetch-Dest") == "document":
            foreign = False
        if "Origin" in headers:
            scheme, _, authority = headers["Origin"].lower().partition("://")
            default = _DEFAULT_PORTS.get(scheme)
            (name, port), (own_name, own_port) = _split(authority), _split(headers.get("Host", ""))
            foreign = not (default and name and (name, port or default) == (own_name, own_port or default))
        if foreign:
            raise Refusal(403, "requests from another origin are refused")

    def _check_write(self, request: web.Request) -> None:
        if self._settings.read_only:
            raise Refusal(403, "writes are off: web.read_only is set")
        if self.writes == "off":
            raise Refusal(403, "writes need a token when web.listen is not loopback; set web.token")
        if self.writes == "token":
            scheme, _, token = request.headers.get("Authorization", "").partition(" ")
            given = token.strip().encode(errors="replace")
            if not (hmac.compare_digest(given, self._settings.token.encode()) and scheme.lower() == "bearer"):
                raise Refusal(401, "this write needs the right token, as Authorization: Bearer TOKEN")
