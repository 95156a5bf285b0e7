"""Liveness, the state of every stream and client, and the same for Prometheus."""

from typing import Any

from aiohttp import web

from relayemu.services.host import Health, Host
from relayemu.services.web.messages import answer, answer_encoded, encoded, finite
from relayemu.services.web.metrics import CONTENT_TYPE, Metrics
from relayemu.services.web.pacing import Pacer


def _described(entry: Health) -> dict[str, Any]:
    return {
        "kind": entry.kind,
        "name": entry.name,
        "relay": entry.relay,
        "ok": bool(entry.ok),
        "detail": entry.detail,
        "counters": {name: int(count) for name, count in entry.counters.items()},
        "gauges": {name: finite(float(value)) for name, value in entry.gauges.items()},
    }


class HealthRoutes:
    def __init__(self, host: Host, reads: Pacer, urgent: Pacer) -> None:
        self._host, self._reads, self._urgent = host, reads, urgent

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/healthz", self._liveness),
            web.get("/api/health", self._everything),
            web.get("/metrics", self._metrics),
        ]

    async def _liveness(self, _: web.Request) -> web.Response:
        """Only the bus counts: a restart would not bring back a lost stream or a broker."""
        buses = [entry for entry in await self._urgent.run(self._host.health) if entry.kind == "bus"]
        causes = [bus.detail or "the process bus has stopped" for bus in buses if not bus.ok]
        if causes or not buses:
            return answer({"ok": False, "error": "; ".join(causes) or "the process bus has not started"}, 503)
        return answer({"ok": True})

    async def _everything(self, _: web.Request) -> web.Response:
        entries = await self._reads.run(self._host.health)
        members = await self._reads.map(lambda entry: encoded(_described(entry)), entries)
        return answer_encoded(f"[{','.join(members)}]")

    async def _metrics(self, _: web.Request) -> web.Response:
        metrics = Metrics()
        await self._reads.map(metrics.add_health, await self._reads.run(self._host.health))
        await self._reads.map(metrics.add_relay, self._host.relays.values())
        parts = await self._reads.map(metrics.text_of, metrics.names())
        return web.Response(body=b"".join(parts), headers={"Content-Type": CONTENT_TYPE})
