"""What a person gets to see of the distance and differential elements."""

import json

import numpy as np
import pytest

from relayemu.engine import rows
from relayemu.records.store.reports import list_reports
from tests.elements.test_distance import LOAD, relay, seeing
from tests.support.bench import Bench, one_relay
from tests.support.line import Line, polar
from tests.support.panel import STEPPED, running_panel
from tests.support.recording import RecordedBench

DIFFERENTIAL = "terminals: {W2: {}}\nelements: {87: {type: differential, PU: 1, %s}}"


def outlines(bench):
    (element,) = bench.program.elements
    block = bench.program.element_block(element).within(bench.program.block_memory)
    return element.kind.display.plane.outlines(element.own, block, bench.run(0.01).machine.arrays["word"])


@pytest.mark.parametrize("zone", ["Z1", "Q1", "Z3"])
def test_a_zone_picks_up_inside_its_outline_and_not_outside(zone):
    corners = np.array(outlines(Bench(relay()))[zone])
    middle, edges = corners[:-1].mean(), (corners[1:] + corners[:-1]) / 2
    for edge in edges[len(edges) // 8 :: max(len(edges) // 4, 1)]:
        states = (seeing(middle + share * (edge - middle)) for share in (0.97, 1.03))
        unloaded = LOAD | dict.fromkeys(("IA", "IB", "IC"), (0, 0))
        assert [Bench(relay()).hold(0.1, unloaded).hold(0.05, each)[f"21.{zone}"] for each in states] == [
            1,
            0,
        ]


@pytest.mark.parametrize(
    ("keys", "corners"), [("", [1j, 4 + 1j, 10 + 2.5j]), ("breakpoint: 2", [1j, 3 + 1j])]
)
def test_the_restraint_outline_has_the_pickup_and_both_slopes(keys, corners):
    *near, far = outlines(Bench(DIFFERENTIAL % keys))["trips"]
    assert near == pytest.approx(corners) and (far - near[-1]).imag == pytest.approx(
        0.5 * (far - near[-1]).real
    )


def test_the_history_has_the_location_of_its_own_fault_only(tmp_path, command):
    bench = RecordedBench(relay("length: 50", more="source: {sv: {udp: '127.0.0.1:0'}}"), tmp_path)
    bench.feed(Line("CAG", 0.3, 1, opens=0.26, load_angle=15).rows(0.6)).set(**{"CMD.REPORT": 1}).run(0.5)
    trip, later = list_reports(tmp_path)
    assert (trip.phases, trip.location, later.location) == ("CAG", pytest.approx(15, abs=0.25), None)
    assert f"Location: {trip.location:.2f}" in bench.reports[0].with_suffix(".hdr").read_text()
    table = command("events", "--state-dir", tmp_path, "--reports").out.splitlines()
    assert [line.split()[-1] for line in table[:2]] == ["location", f"{trip.location:.2f}"]
    listed = json.loads(command("events", "--state-dir", tmp_path, "--reports", "--json").out)
    assert [each.get("location") for each in listed] == [trip.location, None]


def test_replay_states_the_location_and_draws_the_plane(tmp_path, command):
    t, waves = Line("AG", 0.4, opens=0.26).waves(0.3)
    np.savetxt(tmp_path / "a.csv", np.c_[t, waves], "%.8f", ",", header="time,IA,IB,IC,VA,VB,VC", comments="")
    (tmp_path / "a.yaml").write_text(one_relay(relay()))
    result = command("replay", tmp_path / "a.yaml", tmp_path / "a.csv", "--plot", tmp_path / "a.svg")
    assert float(result.out.partition("locates the last fault at ")[2].split()[0]) == pytest.approx(
        40, abs=0.5
    )
    assert "21: impedance plane" in (tmp_path / "a.svg").read_text()


async def test_the_panel_has_the_plane_and_it_follows_a_live_change():
    async with running_panel({"T1": relay(more=f"{STEPPED}\nlive_settings: true")}) as panel:
        path = "/api/relays/T1/elements/21"
        assert (await panel.ask("PATCH", path, json={"zones.z1.reach": "2 + 3"}))[0] == 200
        assert (await panel.ask("PATCH", path, json={"zones.Z7.reach": "1", "zones.Z1": "4"}))[0] == 400
        panel.host.relays["T1"].submit(rows.phasors([0, 0.1], rows.from_polar(seeing(polar(20, 30), 3))))
        await panel.host.settled()
        plane, live = await panel.get(f"{path}/plane"), await panel.get("/api/relays/T1/live")
        reaches = {name: max(np.hypot(*np.transpose(each))) for name, each in plane["outlines"].items()}
        assert (reaches["Z1"], reaches["Z2"]) == pytest.approx((5, 9.36))
        ((_, across, up),) = plane["points"]
        assert complex(live["signals"][across], live["signals"][up]) == pytest.approx(polar(20, 30))
