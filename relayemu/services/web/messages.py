"""Reading requests and writing answers. Every refusal is `{"error": "one sentence"}`."""

import json
import math
import re
from typing import Any

from aiohttp import web

from relayemu.errors import UserError, quoted, suggestion
from relayemu.services.host import Host, Relay
from relayemu.settings.values import parse_number

MAX_BODY = 64 * 1024


class Refusal(Exception):
    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


def encoded(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def answer(value: object, status: int = 200) -> web.Response:
    return answer_encoded(encoded(value), status)


def answer_encoded(text: str, status: int = 200) -> web.Response:
    return web.Response(text=text, status=status, content_type="application/json")


def finite(value: float) -> float | None:
    """JSON has no infinity and no NaN."""
    return value if math.isfinite(value) else None


async def json_body(request: web.Request) -> Any:
    """The body, whatever type it claims to have, with every number as a float."""
    try:
        body = await request.read()
    except web.HTTPRequestEntityTooLarge:
        raise Refusal(413, f"a request's body may hold up to {MAX_BODY} bytes") from None
    except (web.RequestPayloadError, ConnectionError):
        raise UserError("the request's body is cut short or wrongly encoded") from None
    try:
        return json.loads(body, parse_int=float)
    except (ValueError, RecursionError):
        raise UserError(f"the body must be JSON, not {quoted(body.decode(errors='replace'))}") from None


def as_json(value: Any) -> str:
    """A refused value as the client wrote it, and not as Python would."""
    try:
        return quoted(re.sub(r"\.0\b", "", json.dumps(value)))
    except RecursionError:
        return "a nest of lists or objects"


def number_in(value: Any, what: str, low: float, high: float) -> float:
    if not isinstance(value, float) or not low <= value <= high:
        raise UserError(f"{what} must be a number from {low:g} to {high:g}, not {as_json(value)}")
    return value


def whole_number(request: web.Request, key: str, default: int, highest: int = 2**53) -> int:
    text = request.query.get(key, str(default))
    if not (text.isascii() and text.isdigit() and len(text) < 20 and int(text) <= highest):
        raise UserError(f"{key} must be a whole number from 0 to {highest}, not {quoted(text)}")
    return int(text)


def real_number(request: web.Request, key: str, default: float) -> float:
    try:
        return parse_number(request.query[key]) if key in request.query else default
    except ValueError as error:
        raise UserError(f"{key}: {error}") from None


def find_relay(host: Host, name: str) -> Relay:
    """By its name in any letter case."""
    folded = name.casefold()
    found = host.relays.get(name) or next((r for n, r in host.relays.items() if n.casefold() == folded), None)
    if found is None:
        raise Refusal(404, f"no relay {quoted(name)} runs here{suggestion(name, host.relays)}")
    return found


def relay_of(host: Host, request: web.Request) -> Relay:
    return find_relay(host, request.match_info["relay"])


def relays_asked_for(host: Host, request: web.Request) -> list[str]:
    """The one that the query names, or all."""
    name = request.query.get("relay")
    return [find_relay(host, name).name] if name else list(host.relays)
