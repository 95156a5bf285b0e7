"""The point lists, their settings, and which changes become events."""

import json
import types

import pytest

from relayemu.compiler import lab_from_text
from relayemu.engine import quality
from relayemu.engine.readings import Snapshot
from relayemu.errors import SettingsError
from relayemu.services.dnp3.listing import PROFILE as DNP3
from relayemu.services.iec104.listing import PROFILE as IEC104
from relayemu.services.telecontrol.points import point_list
from relayemu.services.telecontrol.station import Station
from relayemu.settings.telecontrol import Dnp3Settings
from relayemu.system.net.failures import Line
from tests.support.daemon import relayemu
from tests.support.telecontrol import Iec104Client, lab

RELAY = """
relays:
  R:
    terminals: {W2: {}}
    logic: PSV01 := TRIP
    elements: {50P: {type: instantaneous, OQ: IMAX, PU: 5}, 67P: {type: directional}}
"""


def places(profile, text=RELAY):
    found = lab_from_text(text)
    points = point_list(profile, found.programs["R"], found.settings.relays["R"])
    at = {(each.type, each.address): each.signal for each in points}
    assert len(at) == len(points)
    return at


def test_the_standard_maps_keep_their_addresses():
    bits = {1: "TRIP", 3: "52A", 19: "OUT101", 51: "IN101", 114: "RB32", 202: "W2.SRCOK", 1001: "50PT"}
    bits |= {1010: "67P", 30_000: "67P.REV", 50_000: "PSV01"}
    numbers = {0: "IA", 17: "IA.ANG", 38: "FREQ", 54: "DFDT", 73: "RA16", 238: "W2.FREQ", 1004: "50P.TRAVEL"}
    switches = {1: "TRGTR", 3: "CMD.OPEN", 5: "IN101", 68: "RB32"}
    dnp3 = {"binary-input": bits, "analog-input": numbers | {57: "52A.POS"}, "counter": {1: "52A.COUNT"}}
    dnp3 |= {"binary-output": switches | {0: "52A.POS"}, "analog-output": {15: "RA16"}}
    at = places(DNP3)
    assert {kind: {number: at[kind, number] for number in some} for kind, some in dnp3.items()} == dnp3
    assert {kind for kind, _ in at} == dnp3.keys()
    iec104 = [bits, {0: "52A.POS"}, numbers | {55: "TRIP.COUNT"}, switches, {0: "52A.POS"}, {15: "RA16"}]
    at = {address: signal for (_, address), signal in places(IEC104).items()}
    assert [{n: at[100_000 * k + n] for n in some} for k, some in enumerate(iec104, 1)] == iec104


def test_own_points_replace_those_at_their_address_and_map_prints_them(tmp_path):
    own = "    iec104: {address: 700, points: [{signal: ia, address: 100001, scale: 120}]}\n"
    at = places(IEC104, RELAY + own)
    assert at["float", 100_001] == "IA" and ("single-point", 100_001) not in at
    (file := tmp_path / "lab.yaml").write_text(RELAY + own.replace("700", "700, standard_map: no"))
    [point] = json.loads(relayemu("map", file, "--protocol", "iec104", "--json").stdout)
    wanted = {"relay": "R", "signal": "IA", "type": "float", "address": 100_001, "unit": 700, "scale": 120}
    assert wanted.items() <= point.items()


@pytest.mark.parametrize(
    ("top", "own", "message"),
    [
        ("", "dnp3: {points: [{signal: TRPI, address: 0}]}", "no signal"),
        ("", "dnp3: {points: [{signal: IA, address: 0, type: binary-input}]}", "IA is a number"),
        ("", "dnp3: {points: [{signal: TRIP, address: 0, type: binary-output}]}", "cannot be written"),
        ("", "dnp3: {points: [{signal: TRIP, address: 0, scale: 2}]}", "has no scale"),
        ("", "dnp3: {points: [{signal: RB01, address: 0, type: binary-output, class: 1}]}", "no events"),
        ("", "iec104: {points: [{signal: TRIP, address: 1}, {signal: IA, address: 1}]}", "holds TRIP"),
        ("", "iec104: {points: [{signal: RB01, address: 1, type: setpoint}]}", "not a number"),
        ("", "iec104: {listen: 2405}", "is off"),
        ("iec104: {}", "unit: 0", "no address 0"),
        ("dnp3: {}", "dnp3: {address: 2}", "R already has the dnp3 address 2"),
        ("iec104: {t1: 5, t2: 5}", "", "shorter than t1"),
        ("dnp3: {select_timeout: 9 cycles}", "", "not in cycles"),
    ],
)
def test_mistakes(top, own, message):
    with pytest.raises(SettingsError, match=message):
        lab_from_text(f"{top}\nrelays: {{R: {{{own}}}, S: {{}}}}")


def test_deadbands():
    found = lab_from_text("""
        relays:
          R:
            elements: {25: {type: synch-check}, 49: {type: thermal, PU: 5, time_constant: 60}}
            dnp3: {points: [{signal: RA02, address: 59, scale: 10, deadband: 5}]}
    """)
    program = found.programs["R"]
    word = Snapshot(program, 1, program.initial_word * 0, program.initial_quality * 0)
    relay = types.SimpleNamespace(line=Line(), settings=found.settings.relays["R"], snapshot=lambda: word)
    relay.machine = types.SimpleNamespace(epoch=0)
    relay.forced_slots = list
    station, heard = Station(relay, DNP3, Dnp3Settings()), []
    station.listeners.append(heard.extend)

    def reported(values):
        heard.clear()
        for name, value in values.items():
            word.values[program.signal(name).slot] = value
        station.scan()
        return {each.point.signal for each in heard}

    first = {"IA": 10, "IA.ANG": 179.8, "FREQ": 60, "RA01": 1e-6}
    assert reported(first | {"3I0": 0.009, "3I0.ANG": 90, "RA02": 0.4}) == first.keys()
    assert reported({"IA": 10.04, "IA.ANG": -179.8, "FREQ": 60.02}) == set()
    second = {"IA": 10.06, "IA.ANG": -179, "FREQ": 60.04, "RA02": 0.6}
    assert reported(second) == second.keys()
    of_elements = {"25.SLIP": 0.05, "25.DV": 0.1, "49.LEVEL": 0.05, "49.TRAVEL": 0.05}
    assert reported({name: value / 20 for name, value in of_elements.items()}) == set()
    assert reported(of_elements) == of_elements.keys()
    word.quality[program.signal("IA").slot] = quality.LOST
    assert reported({"TRIP": 1}) == {"IA"} and heard[0].is_unknown
    assert reported({}) == {"TRIP"}, "a bit whose event was lost"


async def test_a_relay_with_its_own_listener_and_a_change_of_its_points():
    relays = "relays: {A: {source: {clock: lockstep}}, B: {source: {clock: lockstep}, iec104: {listen: 0%s}}}"
    async with lab("iec104", relays=relays % "") as daemon, Iec104Client(daemon, "iec104.B") as client:
        assert {each[4] for each in await client.start()} == {2}
        changed = lab("iec104", relays=relays % ", standard_map: 0, points: [{signal: RB01, address: 7}]").lab
        await daemon.change_settings(lambda: changed)
        await daemon.run("B", RB01=1)
        assert [each[6:10] for each in await client.rest()] == [bytes([7, 0, 0, 1])]
