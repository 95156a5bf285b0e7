"""A running lab, reached by its HTTP API."""

import http.client
import json
import os
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlencode, urlsplit

from relayemu.errors import RunError, UserError, quoted

if TYPE_CHECKING:
    from relayemu.settings.lab import LabSettings

DEFAULT_URL = "http://127.0.0.1:8080"
PATIENCE = 300.0  # seconds; a reload may have to compile
_CONNECT_PATIENCE = 5.0
_CONNECTIONS = {"http": http.client.HTTPConnection, "https": http.client.HTTPSConnection}


def _url_in(settings: "LabSettings") -> str:
    if not (settings.web and (listen := settings.web.listen).port):
        raise UserError("these settings have no `web` section with a fixed port; add one, or give --url")
    return f"localhost:{listen.port}" if listen.host in ("0.0.0.0", "::") else str(listen)


class LabApi:
    def __init__(self, url: str | None, token: str | None, settings: "LabSettings | None" = None) -> None:
        """What is not given comes from the settings, then the environment."""
        url = (
            url or (_url_in(settings) if settings else os.environ.get("RELAYEMU_URL")) or DEFAULT_URL
        ).strip()
        token = token or (settings.web.token if settings and settings.web else "")
        self._token = (token or os.environ.get("RELAYEMU_TOKEN", "")).strip()
        if not (self._token.isascii() and self._token.isprintable()):
            raise UserError("a token has only ASCII letters, digits and marks")
        self.url = url if "://" in url else f"http://{'127.0.0.1:' * url.isdecimal()}{url}"
        try:
            parts = urlsplit(self.url)
            if parts.username or not (parts.hostname and url.isascii()):
                raise ValueError
            self._connection = _CONNECTIONS[parts.scheme](
                parts.hostname, parts.port, timeout=_CONNECT_PATIENCE
            )
        except (ValueError, KeyError, http.client.InvalidURL):
            raise UserError(f"--url {quoted(url.rpartition('@')[2])}: write it like {DEFAULT_URL}") from None
        self._root = quote(parts.path.rstrip("/").removesuffix("/api"), "/%")

    def get(self, *route: str, **query: object) -> Any:
        return self.ask("GET", *route, query=urlencode(query))

    def ask(self, method: str, *route: str, body: object = None, query: str = "") -> Any:
        parts = (quote(part, "", errors="replace") for part in route)
        path = "/".join([self._root, "api", *parts]) + f"?{query}" * bool(query)
        headers = {"Authorization": f"Bearer {self._token}"} if self._token and method != "GET" else {}
        connection = self._connection
        try:
            connection.connect()
            connection.sock.settimeout(PATIENCE if method != "GET" else 2 * _CONNECT_PATIENCE)
            connection.request(method, path, None if body is None else json.dumps(body), headers)
            response = connection.getresponse()
            answer = json.load(response)
            cause = answer["error"] if response.status != 200 else ""
        except (OSError, UnicodeError) as error:
            remedy = "is it running, with a `web` section? Give its address with --url"
            cause = getattr(error, "strerror", None) or error
            raise RunError(f"no lab answers at {self.url} ({cause}); {remedy}") from None
        except (ValueError, TypeError, KeyError, http.client.HTTPException):
            raise RunError(f"what answers at {self.url} is not relayemu's `web` listener") from None
        finally:
            connection.close()
        if response.status == 401:
            raise UserError("this needs the lab's web.token; give it in RELAYEMU_TOKEN or with --token")
        if cause:
            raise (UserError if response.status < 500 else RunError)(cause)
        return answer
