"""Reading and writing signals."""

import asyncio

from aiohttp import web

from relayemu.engine.unknown import unknown_signals
from relayemu.engine.word import PULSED, Signal
from relayemu.errors import UserError
from relayemu.services.host import Host, Relay
from relayemu.services.web.messages import (
    Refusal,
    answer,
    answer_encoded,
    as_json,
    encoded,
    json_body,
    relay_of,
)
from relayemu.services.web.pacing import Pacer
from relayemu.system import clock

WRITE_PATIENCE = 0.25  # seconds; a debounce may be longer, and a relay's stream may just have stopped
_LONGEST_LOOK = 0.05  # the rest is a stall of the host, in which the relay could not run either
_PULSE_TAKES = 0.025  # seconds of relay time, which may be a few intervals behind as the write comes


def signal_of(relay: Relay, request: web.Request) -> Signal:
    try:
        return relay.program.signal(request.match_info["signal"])
    except UserError as error:
        raise Refusal(404, str(error)) from None


def _point_of(relay: Relay, request: web.Request) -> str:
    try:
        return relay.points.resolve(request.match_info["reference"])
    except UserError as error:
        raise Refusal(404, str(error)) from None


def _member(relay: Relay) -> str:
    return f"{encoded(relay.name)}:{encoded(relay.snapshot().as_dict())}"


async def _until_shown(relay: Relay, signal: Signal, value: float) -> None:
    """So that a client which reads next finds what it has written. In lockstep no interval may come."""
    if relay.settings.source and relay.settings.source.lockstep:
        return
    pulse_ends, waited = relay.snapshot().t + _PULSE_TAKES, 0.0
    while waited < WRITE_PATIENCE:
        began = clock.now()
        await asyncio.sleep(0.001)
        waited += min(clock.now() - began, _LONGEST_LOOK)
        now = relay.snapshot()
        if now.t >= pulse_ends if signal.slot in PULSED else now[signal.name] == value:
            return


class SignalRoutes:
    def __init__(self, host: Host, pacer: Pacer) -> None:
        self._host, self._pacer = host, pacer

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/relays", self._read_lab),
            web.get("/api/relays/{relay}", self._read_relay),
            web.get("/api/relays/{relay}/quality", self._read_quality),
            web.get("/api/relays/{relay}/signals/{signal}", self._read_signal),
            web.put("/api/relays/{relay}/signals/{signal}", self._write_signal),
            web.get("/api/relays/{relay}/points/{reference:.+}", self._read_point),
            web.put("/api/relays/{relay}/points/{reference:.+}", self._write_point),
        ]

    async def _read_lab(self, _: web.Request) -> web.Response:
        members = await self._pacer.map(_member, self._host.relays.values())
        return answer_encoded("{" + ",".join(members) + "}")

    async def _read_relay(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)
        return await self._pacer.run(lambda: answer(relay.snapshot().as_dict()))

    async def _read_quality(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)
        return await self._pacer.run(lambda: answer(unknown_signals(relay.snapshot())))

    async def _read_signal(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)
        signal = signal_of(relay, request)
        value = relay.snapshot()[signal.name]
        return answer(int(value) if signal.bit else value)

    async def _read_point(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)
        return answer(relay.points.read(_point_of(relay, request), relay.snapshot()))

    async def _write_point(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)
        reference = _point_of(relay, request)
        relay.points.set({reference: await json_body(request)})
        return answer({reference: relay.points.read(reference, relay.snapshot())})

    async def _write_signal(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)
        signal, value = signal_of(relay, request), await json_body(request)
        if not isinstance(value, float | bool):
            raise UserError(f"{signal.name} takes a JSON number, true or false, not {as_json(value)}")
        relay.write(signal.name, float(value))
        await _until_shown(relay, signal, float(value))
        return answer({signal.name: int(value) if signal.bit else float(value)})
