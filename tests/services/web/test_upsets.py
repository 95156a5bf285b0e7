"""The routes of failures on demand."""

import pytest

from tests.support.panel import running_panel

WRONG_BODIES = ["", "[]", "{}", '"silent"', '{"mode": "slow"}', '{"mode": ["busy"]}', '{"mode": "delay"}']
WRONG_BODIES += ['{"mode": "busy", "for": 1}', '{"mode": "busy", "time": 1}']
WRONG_BODIES += [
    f'{{"mode": "delay", "time": {time}}}' for time in ("-1", "NaN", "1e9", "true", '"soon"', "{}")
]


@pytest.mark.asyncio
async def test_a_failure_is_started_replaced_and_mended_and_a_wrong_one_changes_nothing():
    async with running_panel() as panel:
        route = "/api/relays/t1/failures"
        late = {"mqtt": {"mode": "delay", "time": 0.5}}
        await panel.ask("PUT", f"{route}/all", json={"mode": "busy"})
        assert await panel.ask("PUT", f"{route}/mqtt", json={"mode": "delay", "time": "0.5 s"}) == (200, late)
        for body in WRONG_BODIES:
            assert (await panel.ask("PUT", f"{route}/mqtt", data=body))[0] == 400, body
        assert (await panel.ask("PUT", "/api/relays/T9/failures/mqtt", json={"mode": "busy"}))[0] == 404
        assert (await panel.ask("PUT", "/api/relays/T1/forced/NONE", json={"value": 1}))[0] == 404
        assert await panel.get(route) == late
        assert await panel.ask("DELETE", f"{route}/all") == (200, {"mqtt": None})


@pytest.mark.asyncio
async def test_a_read_only_panel_takes_none_of_it():
    async with running_panel(web="listen: 0, read_only: true") as panel:
        for method, route in (("PUT", "failures/all"), ("PUT", "forced/IA"), ("POST", "restart")):
            assert (await panel.ask(method, f"/api/relays/T1/{route}", json={"mode": "busy"}))[0] == 403
        assert (await panel.get("/api/events"))["events"] == []
