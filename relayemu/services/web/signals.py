"""Reading and writing signals."""

from aiohttp import web

from relayemu.engine.word import Signal
from relayemu.errors import UserError, quoted
from relayemu.services.host import Host, Relay
from relayemu.services.web.messages import Refusal, answer, answer_encoded, encoded, json_body, relay_of
from relayemu.services.web.pacing import Pacer


def _signal_of(relay: Relay, request: web.Request) -> Signal:
    try:
        return relay.program.signal(request.match_info["signal"])
    except UserError as error:
        raise Refusal(404, str(error)) from None


def _member(relay: Relay) -> str:
    return f"{encoded(relay.name)}:{encoded(relay.snapshot().as_dict())}"


class SignalRoutes:
    def __init__(self, host: Host, pacer: Pacer) -> None:
        self._host, self._pacer = host, pacer

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/relays", self._read_lab),
            web.get("/api/relays/{relay}", self._read_relay),
            web.get("/api/relays/{relay}/signals/{signal}", self._read_signal),
            web.put("/api/relays/{relay}/signals/{signal}", self._write_signal),
        ]

    async def _read_lab(self, _: web.Request) -> web.Response:
        members = await self._pacer.map(_member, self._host.relays.values())
        return answer_encoded("{" + ",".join(members) + "}")

    async def _read_relay(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)
        return await self._pacer.run(lambda: answer(relay.snapshot().as_dict()))

    async def _read_signal(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)
        signal = _signal_of(relay, request)
        value = relay.snapshot()[signal.name]
        return answer(int(value) if signal.bit else value)

    async def _write_signal(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)
        signal, value = _signal_of(relay, request), await json_body(request)
        if not isinstance(value, float | bool):
            raise UserError(f"{signal.name} takes a JSON number, true or false, not {quoted(value)}")
        relay.write(signal.name, float(value))
        return answer({signal.name: int(value) if signal.bit else float(value)})
