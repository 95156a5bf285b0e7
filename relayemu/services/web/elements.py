"""An element's time-current curve or plane, and live changes to its settings."""

import math
from typing import Any

import numpy as np
from aiohttp import web

from relayemu.elements.inverse_time.times import operate_times
from relayemu.engine.curves import Curve
from relayemu.errors import UserError, quoted, suggestion
from relayemu.services.host import Host, Relay
from relayemu.services.web.element_state import active_elements, active_group
from relayemu.services.web.messages import Refusal, answer, finite, json_body, relay_of
from relayemu.services.web.pacing import Pacer
from relayemu.system.native.layout import Floats

_POINTS = 160
_LAST_MULTIPLE = 100.0
_USABLE = (1e-30, 1e30)  # pickups beyond these have no place on a chart, and would overflow


def _element_name(relay: Relay, request: web.Request) -> str:
    asked, names = request.match_info["element"], relay.settings.elements
    if asked.upper() not in names:
        raise Refusal(404, f"{relay.name} has no element {quoted(asked)}{suggestion(asked, names)}")
    return asked.upper()


def _quantities(curve: Curve, pickup: float, curve_pickup: float) -> Floats:
    """Where to take the curve: densely near pickup, where it is steep, and at each of its corners."""
    start = max(pickup, curve_pickup)
    corners = [multiple * curve_pickup * (1 + 1e-12) for multiple, _ in curve.points]
    corners += [curve.flat_above * curve_pickup] if curve.flat_above < _LAST_MULTIPLE else []
    spread = start * (1 + np.append([1e-3, 2e-3, 5e-3], np.geomspace(0.01, _LAST_MULTIPLE - 1, _POINTS)))
    return np.unique([*spread, *(corner for corner in corners if start < corner < math.inf)])


def curve_now(relay: Relay, name: str) -> dict[str, Any]:
    snapshot = relay.snapshot()
    group = active_group(relay, snapshot)
    active = active_elements(relay.program, group)[name]
    if not (curve := active.element.curve):
        raise Refusal(404, f"{name} of {relay.name} is not an inverse-time element and has no curve")
    values = active.values(relay, snapshot)
    pickup, dial, backup = values["PU"], snapshot[f"{name}.TD"], values.get("backup.PU")
    curve_pickup = pickup if backup is None else backup
    points = []
    if all(_USABLE[0] < each < _USABLE[1] for each in (pickup, curve_pickup)):
        at = _quantities(curve, pickup, curve_pickup)
        base = next(each for each in relay.program.elements if each.name == name)
        block = relay.program.element_block(base, group).within(relay.program.block_memory)
        times = operate_times(curve, at / curve_pickup, dial, block)
        points = [
            [quantity, finite(time)] for quantity, time in zip(at.tolist(), times.tolist(), strict=True)
        ]
    settings = {key: finite(value) for key, value in values.items() if key.endswith(("PU", "TD"))}
    return {"curve": curve.name, "settings": settings, "points": points}


def _changes(body: Any) -> dict[str, str]:
    if not (isinstance(body, dict) and body and all(isinstance(v, str | float) for v in body.values())):
        raise UserError('a change is an object of keys and their new text, such as {"TD": "0.4*IN101"}')
    changes = {
        key: str(value).removesuffix(".0") if isinstance(value, float) else value
        for key, value in body.items()
    }
    try:
        "".join([*changes, *changes.values()]).encode()
    except UnicodeError:
        raise UserError("a change must be valid Unicode text") from None
    return changes


def plane_now(relay: Relay, name: str) -> dict[str, Any]:
    program, group = relay.program, active_group(relay, relay.snapshot())
    element = next(each for each in program.elements if each.name == name)
    if not (plane := element.kind.display.plane):
        raise Refusal(404, f"{name} of {relay.name} has no plane")
    block = program.element_block(element, group).within(program.block_memory)
    outlines = plane.outlines(element.own, block, relay.machine.arrays["word"])
    return {
        "title": plane.title,
        "axes": plane.axes,
        "to_scale": plane.to_scale,
        "points": [(label, name + x, name + y) for label, x, y in plane.points],
        "outlines": {
            label: [(point.real, point.imag) for point in points]
            for label, points in outlines.items()
            if np.isfinite(points).all()
        },
    }


class ElementRoutes:
    def __init__(self, host: Host, pacer: Pacer) -> None:
        self._host, self._pacer = host, pacer

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/relays/{relay}/elements/{element}/curve", self._curve),
            web.get("/api/relays/{relay}/elements/{element}/plane", self._plane),
            web.patch("/api/relays/{relay}/elements/{element}", self._change),
            web.post("/api/reload", self._reload),
        ]

    async def _curve(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)
        return await self._pacer.run(lambda: answer(curve_now(relay, _element_name(relay, request))))

    async def _plane(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)
        return await self._pacer.run(lambda: answer(plane_now(relay, _element_name(relay, request))))

    async def _change(self, request: web.Request) -> web.Response:
        relay = relay_of(self._host, request)
        name = _element_name(relay, request)
        if not relay.settings.live_settings:
            raise Refusal(
                403, f"the settings of {relay.name} are locked; set live_settings: true to allow this"
            )
        changes = _changes(await json_body(request))
        await self._host.change_element(relay.name, name, changes)
        return answer(changes)

    async def _reload(self, _: web.Request) -> web.Response:
        changed = await self._host.reload()
        warnings = [str(problem) for problem in self._host.lab.warnings]
        return answer({"changed": changed} | ({"warnings": warnings} if warnings else {}))
