import numpy as np
import pytest

from tests.support.panel import STEPPED, TRANSFORMER, running_panel, very_inverse

ELEMENT = "/api/relays/T1/elements/51P"
# Each curve's settings beside its seconds at a current, at a pickup of 2 A and a dial of 0.5.
CURVES = {
    "curve: IEEE-VI": lambda i: very_inverse(i / 2, 0.5),
    "curve: U3": lambda i: 0.5 * (3.88 / (np.minimum(i / 2, 30) ** 2 - 1) + 0.0963),
    "A: 0.14, N: 0.02, adder: 0.1 s, min_time: 1.5 s": lambda i: np.maximum(
        0.5 * 0.14 / ((i / 2) ** 0.02 - 1) + 0.1, 1.5
    ),
    "curve: IAC-I": lambda i: 0.5 * np.polyval([0.1947, -0.418, 0.863, 0.2078], 1 / (i / 2 - 0.8)),
    "curve: definite": lambda i: np.full_like(i, 0.5),
    "curve: {equation: 8/M}": lambda i: 0.5 * 8 / (i / 2),
    "curve: {points: [[1.5, 10], [3, 2], [10, 0.5]], interpolate: linear}": lambda i: (
        0.5 * np.interp(i / 2, [1.5, 3, 10], [10, 2, 0.5], left=np.nan)
    ),
}


async def curve_of(panel, element="51P"):
    curve = await panel.get(f"/api/relays/T1/elements/{element}/curve")
    return np.array(curve["points"], float).T


async def test_every_kind_of_curve_follows_its_equation():
    lines = [
        f"  E{n}: {{type: inverse-time, OQ: IA, PU: 2, TD: 0.5, {keys}}}" for n, keys in enumerate(CURVES)
    ]
    async with running_panel({"T1": "\n".join([STEPPED, "elements:", *lines])}) as panel:
        await panel.feed(0.05)
        for number, expected in enumerate(CURVES.values()):
            currents, times = await curve_of(panel, f"E{number}")
            assert 2 < currents[0] < 2.01 and currents[-1] == pytest.approx(200)
            np.testing.assert_allclose(times, expected(currents), rtol=1e-6)
        assert currents[np.isfinite(times)][0] == pytest.approx(3)


async def test_a_backup_follows_its_primary_with_a_live_pickup():
    relay = f"""
        {STEPPED}
        inputs: {{RA01: 190}}
        elements:
          51P:
            type: inverse-time
            OQ: IA
            PU: 240
            backup: {{curve: IEEE-MI, PU: RA01, TD: 0.2, CTI: 0.3 s}}
    """
    async with running_panel({"T1": relay}) as panel:
        await panel.feed(0.05)
        currents, times = await curve_of(panel)
        assert currents[0] > 240 and np.interp(900, currents, times) == pytest.approx(0.6488, abs=1e-3)
        await panel.ask("PUT", "/api/relays/T1/signals/RA01", json=0)
        await panel.feed(0.05)
        assert (await panel.get(f"{ELEMENT}/curve"))["points"] == []


async def test_the_active_group_is_what_is_shown():
    grouped = TRANSFORMER + "    groups: {2: {select: RB01, elements: {51P: {TD: 2, TC: RB02}}}}\n"
    async with running_panel({"T1": grouped + "    group_dead_time: 0\n"}) as panel:
        await panel.feed(0.05)
        before = await panel.get("/api/relays/T1/live")
        await panel.ask("PUT", "/api/relays/T1/signals/RB01", json=1)
        await panel.feed(0.1)
        settings, live = await panel.get("/api/relays/T1/settings"), await panel.get("/api/relays/T1/live")
        equations = settings["elements"][0]["equations"]
        assert before["revision"] != live["revision"] == settings["revision"]
        assert (equations["TD"]["text"], equations["TD"]["editable"], equations["PU"]["editable"]) == (
            "2",
            0,
            1,
        )
        assert (before["equations"]["51P"]["TC"], live["equations"]["51P"]["TC"]) == (1, 0)
        currents, times = await curve_of(panel)
        np.testing.assert_allclose(times, very_inverse(currents / 3, 2), rtol=1e-6)


async def test_every_type_of_element_shows_its_equations_values():
    relay = f"""
        {STEPPED}
        elements:
          50P: {{type: instantaneous, OQ: 2*IA, PU: 40, delay: 2 cycles}}
          32P: {{type: directional, TC: IA > 5}}
          SV1: {{type: timer, input: IA < 5, PU: 1 s}}
          LT1: {{type: latch, set: SV1, reset: RB01}}
          CT1: {{type: counter, input: SV1, reset: NOT RB01}}
    """
    async with running_panel({"T1": relay}) as panel:
        await panel.feed(0.05, 1)
        assert (await panel.get("/api/relays/T1/live"))["equations"] == {
            "50P": {"OQ": pytest.approx(2), "PU": 40, "TC": 1},
            "32P": {"TC": 0},
            "SV1": {"input": 1},
            "LT1": {"set": 1, "reset": 0},
            "CT1": {"input": 1, "down": 0, "reset": 1},
        }
        assert (await panel.get("/api/relays/T1/settings"))["elements"][0]["fixed"] == {"delay": "2 cycles"}
        assert (await panel.ask("GET", "/api/relays/T1/elements/SV1/curve"))[0] == 404


async def test_settings_in_sections_and_lists_are_shown_and_marked_when_changed():
    relay = f"""
        {STEPPED}
        live_settings: true
        elements:
          21: {{type: distance, Z1: 10 @ 80, Z0: 30 @ 75, zones: {{Z1: 8, Z2: {{reach: 12, delay: 0.3 s}}}}}}
          79: {{type: recloser, shots: [0.5 s, 20 cycles]}}
    """
    async with running_panel({"T1": relay}) as panel:
        assert [each["fixed"] for each in (await panel.get("/api/relays/T1/settings"))["elements"]] == [
            {"Z1": "10 @ 80", "Z0": "30 @ 75", "zones.Z2.delay": "0.3 s"},
            {"shots": "0.5 s, 20 cycles"},
        ]
        await panel.host.change_element("T1", "21", {"zones.Z1.delay": "0.1 s", "Z1": "11 @ 80"})
        await panel.host.change_element("T1", "79", {"shots": "1 s"})
        assert (await panel.get("/api/relays/T1/settings"))["changed"] == {
            "21": {"Z1": "10 @ 80", "zones.Z1.delay": "0 s"},
            "79": {"shots": "0.5 s, 20 cycles"},
        }


async def test_a_change_takes_effect_and_a_wrong_one_says_why():
    locked = TRANSFORMER.replace("live_settings: true", "live_settings: false")
    async with running_panel({"T1": TRANSFORMER, "T2": locked}) as panel:
        for body, cause in (
            ({"TD": "IN1001"}, "IN101"),
            ({"TD": None}, "new text"),
            ({"TD": "\ud800"}, "Unicode"),
        ):
            status, answer = await panel.ask("PATCH", ELEMENT, json=body)
            assert status == 400 and cause in answer["error"]
        assert (await panel.ask("PATCH", ELEMENT.replace("T1", "T2"), json={"TD": "1"}))[0] == 403
        assert (await panel.ask("PATCH", ELEMENT, json={"TD": "3*IN101", "PU": 4}))[0] == 200
        await panel.feed(0.05)
        currents, times = await curve_of(panel)
        np.testing.assert_allclose(times, very_inverse(currents / 4, 3), rtol=1e-6)
