"""Phasors and faults from the page, for a relay on the built-in test set or on held phasors."""

import asyncio
from collections.abc import Mapping
from typing import Any, Protocol, cast

from aiohttp import web

from relayemu.engine import rows
from relayemu.engine.rows import CHANNELS
from relayemu.errors import RunError, UserError, quoted
from relayemu.services.host import Host, Relay
from relayemu.services.web.messages import Refusal, answer, as_json, json_body, number_in, relay_of
from relayemu.settings.web import WebSettings
from relayemu.system.native.layout import Records

Phasors = Mapping[str, tuple[float, float]]  # secondary magnitude and degrees; a channel left out is 0

MAX_MAGNITUDE = 1e5
MAX_FAULT_SECONDS = 600.0
_RETRY_SECONDS = 0.05


class Stimulus(Protocol):
    def hold(self, relay: str, phasors: Phasors) -> None:
        """Put these out until told otherwise."""

    def fault(self, relay: str, phasors: Phasors, seconds: float) -> None:
        """Put these out for a time, and then what was there before."""


class BuiltInTestSet(Stimulus, Protocol):
    """What `host.test_set` offers. `hold` and `fault` stop its script. Any call may raise `UserError`."""

    def feeds(self, relay: str) -> bool: ...

    def scripted(self, relay: str) -> bool: ...

    def resume(self, relay: str) -> None:
        """Play the script again."""


class HeldPhasors:
    """Writes phasors as an MQTT or Modbus client would. The last writer wins."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._faults: dict[str, tuple[asyncio.TimerHandle, Records]] = {}  # each with the row that ends it

    def hold(self, relay: str, phasors: Phasors) -> None:
        if not self._host.relays[relay].submit(rows.held(rows.from_polar(phasors))):
            raise RunError(f"{relay} has no room for more phasors now; try again")
        if fault := self._faults.pop(relay, None):
            fault[0].cancel()

    def fault(self, relay: str, phasors: Phasors, seconds: float) -> None:
        before = self._faults[relay][1] if relay in self._faults else self._present(relay)
        self.hold(relay, phasors)
        self._end_after(seconds, relay, before)

    def _present(self, relay: str) -> Records:
        now = self._host.relays[relay].snapshot()
        if not (valid := sum(now.is_known(name) << place for place, name in enumerate(CHANNELS))):
            return rows.lost()  # good zeros in place of no source would trip an undervoltage element
        return rows.held(rows.from_polar({name: (now[name], now[f"{name}.ANG"]) for name in CHANNELS}), valid)

    def _end_after(self, seconds: float, relay: str, before: Records) -> None:
        self._faults[relay] = asyncio.get_running_loop().call_later(seconds, self._end, relay), before

    def _end(self, relay: str) -> None:
        _, before = self._faults.pop(relay)
        if not self._host.relays[relay].submit(before):
            self._end_after(_RETRY_SECONDS, relay, before)

    def stop(self) -> None:
        for timer, _ in self._faults.values():
            timer.cancel()


def _phasors(body: Any) -> Phasors:
    if not isinstance(body, dict):
        raise UserError('phasors are an object such as {"IA": [15, -30]}')
    phasors = {}
    for key, pair in body.items():
        if (name := key.upper()) not in CHANNELS:
            raise UserError(f"{quoted(key)} is not one of {', '.join(CHANNELS)}")
        if name in phasors:
            raise UserError(f"{name} is given twice")
        if not isinstance(pair, list) or len(pair) != 2:
            raise UserError(f"{name} takes [magnitude, degrees], not {as_json(pair)}")
        phasors[name] = (
            number_in(pair[0], f"the magnitude of {name}", 0, MAX_MAGNITUDE),
            number_in(pair[1], f"the angle of {name}", -720, 720),
        )
    return phasors


class StimulusRoutes:
    def __init__(self, host: Host, settings: WebSettings) -> None:
        self._host, self._settings, self._held = host, settings, HeldPhasors(host)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.put("/api/relays/{relay}/phasors", self._hold),
            web.delete("/api/relays/{relay}/phasors", self._resume),
            web.post("/api/relays/{relay}/fault", self._fault),
        ]

    def stop(self) -> None:
        self._held.stop()

    def state(self, relay: Relay) -> str | None:
        """`script` or `manual` on the test set, `held` on held phasors; None if the page may not drive it."""
        if test_set := self._test_set(relay):
            return "script" if test_set.scripted(relay.name) else "manual"
        source = relay.settings.source
        if not (self._settings.set_phasors and source) or source.lockstep:
            return None
        return "held" if source.is_written else None

    def _test_set(self, relay: Relay) -> BuiltInTestSet | None:
        test_set = cast(BuiltInTestSet | None, self._host.test_set)
        return test_set if test_set and test_set.feeds(relay.name) else None

    def _stimulus(self, relay: Relay) -> Stimulus:
        if self.state(relay) is None:
            needs = "the built-in test set, or web.set_phasors and held phasors (mqtt or modbus) in real time"
            raise Refusal(403, f"the phasors of {relay.name} cannot be set here: that needs {needs}")
        return self._test_set(relay) or self._held

    async def _hold(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)
        self._stimulus(relay).hold(relay.name, _phasors(await json_body(request)))
        return answer({"stimulus": self.state(relay)})

    async def _fault(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)
        stimulus, body = self._stimulus(relay), await json_body(request)
        if not isinstance(body, dict) or body.keys() != {"phasors", "seconds"}:
            raise UserError('a fault is an object such as {"phasors": {"IA": [15, -80]}, "seconds": 1}')
        seconds = number_in(body["seconds"], "seconds", 0.01, MAX_FAULT_SECONDS)
        stimulus.fault(relay.name, _phasors(body["phasors"]), seconds)
        return answer({"stimulus": self.state(relay)})

    async def _resume(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)
        if not (test_set := self._test_set(relay)):
            raise Refusal(403, f"{relay.name} is not fed by the built-in test set")
        test_set.resume(relay.name)
        return answer({"stimulus": self.state(relay)})
