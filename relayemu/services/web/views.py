"""What the page polls: the lab at a glance, and one relay in full."""

import functools
import secrets
from collections import Counter
from typing import Any

from aiohttp import web

from relayemu.compiler import Lab
from relayemu.engine import word as w
from relayemu.engine.unknown import unknown_signals
from relayemu.services.host import Host, Relay
from relayemu.services.web.description import changed_live, describe, has_breaker
from relayemu.services.web.element_state import active_elements, active_group
from relayemu.services.web.guard import Guard
from relayemu.services.web.messages import answer, answer_encoded, encoded, finite, real_number, relay_of
from relayemu.services.web.pacing import Pacer
from relayemu.services.web.sampler import Sampler
from relayemu.services.web.stimulus import StimulusRoutes
from relayemu.services.web.upsets import upsets_of

_STATUS = (w.ENABLED, w.TRIP, w.SRCOK, w.LOP, w.MATHERR)


def _at_a_glance(filed: Lab, relay: Relay) -> str:
    snapshot = relay.snapshot()
    program, values = snapshot.program, snapshot.values
    protection = [element for element in program.elements if element.protection]
    furthest = max(protection, key=lambda element: values[element.slot + w.TRAVEL], default=None)
    glance = {
        "name": relay.name,
        "description": relay.settings.description,
        **{program.signals[slot].name: int(values[slot]) for slot in _STATUS},
        "52A": int(values[w.BREAKER_CLOSED]) if has_breaker(program) else None,
        "IMAX": values[w.IMAX],
        "picked_up": [element.name for element in protection if values[element.slot + w.PICKED_UP]],
        "targets": [element.name for element in protection if values[element.slot + w.TARGET]],
        "travel": values[furthest.slot + w.TRAVEL] if furthest else 0.0,
        "element": furthest.name if furthest else None,
        "changed": list(changed_live(relay, filed)),
        "unknown": [program.signals[slot].name for slot in (*_STATUS, w.IMAX) if snapshot.quality[slot]],
    }
    return encoded(glance)


class ViewRoutes:
    def __init__(self, host: Host, pacer: Pacer, guard: Guard, stimulus: StimulusRoutes) -> None:
        self._host, self._pacer, self._guard, self._stimulus = host, pacer, guard, stimulus
        self._sampler = Sampler()
        self._run = secrets.token_hex(4)  # lets a page see that the daemon has restarted
        self._changes: Counter[str] = Counter()
        host.on_settings(self._changes.update)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/lab", self._lab),
            web.get("/api/overview", self._overview),
            web.get("/api/relays/{relay}/settings", self._settings),
            web.get("/api/relays/{relay}/live", self._live),
        ]

    @property
    def watched(self) -> int:
        return len(self._sampler)

    def stop(self) -> None:
        self._sampler.stop()

    async def _lab(self, _: web.Request) -> web.Response:
        host = self._host
        lab = {"run": self._run, "relays": list(host.relays), "writes": self._guard.writes}
        return answer(lab | {"stored": host.state_dir is not None})

    async def _overview(self, _: web.Request) -> web.Response:
        members = await self._pacer.map(
            functools.partial(_at_a_glance, self._host.filed), self._host.relays.values()
        )
        return answer_encoded(f"[{','.join(members)}]")

    def _revision(self, relay: Relay, group: int) -> str:
        # A reload may only make the live changes the file's own.
        is_edited = self._host.lab is not self._host.filed
        return f"{self._run}.{self._changes[relay.name]}.{group}{'*' * is_edited}"

    async def _settings(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)

        def described() -> web.Response:
            group = active_group(relay, relay.snapshot())
            return answer(
                {"revision": self._revision(relay, group), **describe(relay, group, self._host.filed)}
            )

        return await self._pacer.run(described)

    async def _live(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)
        after = real_number(request, "after", -1.0)
        return await self._pacer.run(lambda: answer(self._state(relay, after)))

    def _state(self, relay: Relay, after: float) -> dict[str, Any]:
        trace, snapshot = self._sampler.since(relay, after), relay.snapshot()
        group = active_group(relay, snapshot)
        return {
            "revision": self._revision(relay, group),
            "t": snapshot.t,
            "signals": snapshot.as_dict(),
            "quality": unknown_signals(snapshot),
            "equations": {
                name: {key: finite(value) for key, value in element.values(relay, snapshot).items()}
                for name, element in active_elements(relay.program, group).items()
            },
            "trace": trace,
            "stimulus": self._stimulus.state(relay),
            **upsets_of(self._host, relay),
        }
