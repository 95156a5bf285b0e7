from unittest.mock import Mock

import pytest

from tests.support.panel import STEPPED, running_panel, until

HELD = {"T1": "source: {mqtt: {}}\nelements: {50P: {type: instantaneous, OQ: IA, PU: 10}}"}
ALLOWED = "listen: 0, set_phasors: true"
FAULT = {"phasors": {"ia": [15, -80]}, "seconds": 0.3}


async def test_held_phasors_are_set_and_come_back_after_a_fault():
    async with running_panel(HELD, ALLOWED) as panel:
        now = panel.host.relays["T1"].snapshot
        await panel.ask("PUT", "/api/relays/T1/phasors", json={"IA": [2, -30], "VA": [66.4, 0]})
        await until(lambda: now()["SRCOK"])
        assert await panel.ask("POST", "/api/relays/T1/fault", json=FAULT) == (200, {"stimulus": "held"})
        await until(lambda: now()["TRIP.COUNT"] and now()["IA"] < 10)
        assert (now()["IA"], now()["IA.ANG"], now()["VA"]) == pytest.approx((2, -30, 66.4))


async def test_a_fault_on_a_relay_without_phasors_leaves_it_without():
    async with running_panel(HELD, ALLOWED) as panel:
        now = panel.host.relays["T1"].snapshot
        await panel.ask("POST", "/api/relays/T1/fault", json=FAULT)
        await until(lambda: now()["TRIP.COUNT"] and now()["IA"] < 10)
        assert now()["SRCOK"] == 0


async def test_the_file_must_allow_it():
    for relays, web in ((HELD, "listen: 0"), ({"T1": "ctr: 1"}, ALLOWED), ({"T1": STEPPED}, ALLOWED)):
        async with running_panel(relays, web) as panel:
            status, answer = await panel.ask("POST", "/api/relays/T1/fault", json=FAULT)
            assert status == 403 and "web.set_phasors" in answer["error"]


async def test_the_built_in_test_set_gets_checked_commands():
    async with running_panel({"T1": "ctr: 1", "T2": "ctr: 1"}) as panel:
        panel.host.test_set = test_set = Mock(feeds=lambda relay: relay == "T1", scripted=lambda relay: False)
        for wrong in ([], {"IX": [1, 0]}, {"IA": 5}, {"IA": [-1, 0]}, {"IA": [1, "0"]}, {"IA": [1e9, 0]}):
            assert (await panel.ask("PUT", "/api/relays/T1/phasors", json=wrong))[0] == 400
        assert (await panel.ask("POST", "/api/relays/T1/fault", json=FAULT | {"seconds": 601}))[0] == 400
        assert (await panel.ask("POST", "/api/relays/T2/fault", json=FAULT))[0] == 403
        await panel.ask("PUT", "/api/relays/t1/phasors", json={"VA": [66, 0]})
        await panel.ask("POST", "/api/relays/T1/fault", json=FAULT)
        await panel.ask("DELETE", "/api/relays/T1/phasors")
        assert [(name, arguments) for name, arguments, _ in test_set.method_calls] == [
            ("hold", ("T1", {"VA": (66, 0)})),
            ("fault", ("T1", {"IA": (15, -80)}, 0.3)),
            ("resume", ("T1",)),
        ]
