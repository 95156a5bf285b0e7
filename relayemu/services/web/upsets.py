"""Failures, forced signals and restarts on demand."""

from typing import Any

from aiohttp import web

from relayemu.errors import UserError
from relayemu.services.host import Host, Relay
from relayemu.services.web.messages import answer, json_body, relay_of
from relayemu.services.web.signals import signal_of
from relayemu.settings.upsets import parse_failure, parse_forced


def upsets_of(host: Host, relay: Relay) -> dict[str, Any]:
    failures, forced = host.failures.of(relay.name), host.failures.forced(relay.name)
    return {
        "failures": {protocol: each and each.as_dict() for protocol, each in failures.items()},
        "forced": {name: each.as_dict() for name, each in forced.items()},
    }


async def _object(request: web.Request, example: str) -> dict[str, Any]:
    if not isinstance(body := await json_body(request), dict):
        raise UserError(f"the body must be an object such as {example}")
    return body


class UpsetRoutes:
    def __init__(self, host: Host) -> None:
        self._host = host

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/relays/{relay}/failures", self._failures),
            web.put("/api/relays/{relay}/failures/{protocol}", self._fail),
            web.delete("/api/relays/{relay}/failures/{protocol}", self._fail),
            web.get("/api/relays/{relay}/forced", self._forced),
            web.delete("/api/relays/{relay}/forced", self._release_all),
            web.put("/api/relays/{relay}/forced/{signal}", self._force),
            web.delete("/api/relays/{relay}/forced/{signal}", self._force),
            web.post("/api/relays/{relay}/restart", self._restart),
        ]

    async def _failures(self, request: web.Request) -> web.Response:
        return answer(upsets_of(self._host, relay_of(self._host, request))["failures"])

    async def _forced(self, request: web.Request) -> web.Response:
        return answer(upsets_of(self._host, relay_of(self._host, request))["forced"])

    async def _fail(self, request: web.Request) -> web.Response:
        relay, failure = relay_of(self._host, request), None
        if request.method == "PUT":
            failure = parse_failure(await _object(request, '{"mode": "delay", "time": "0.5 s"}'))
        await self._host.upsets.fail(relay.name, request.match_info["protocol"], failure)
        return await self._failures(request)

    async def _force(self, request: web.Request) -> web.Response:
        relay, forced = relay_of(self._host, request), None
        signal = signal_of(relay, request)
        if request.method == "PUT":
            forced = parse_forced(await _object(request, '{"value": 7.5, "quality": "invalid"}'))
        await self._host.upsets.force(relay.name, {signal.name: forced})
        return await self._forced(request)

    async def _release_all(self, request: web.Request) -> web.Response:
        name = relay_of(self._host, request).name
        await self._host.upsets.force(name, dict.fromkeys(self._host.failures.forced(name)))
        return await self._forced(request)

    async def _restart(self, request: web.Request) -> web.Response:
        name = relay_of(self._host, request).name
        await self._host.upsets.restart(name)
        return answer({"restarted": name})
