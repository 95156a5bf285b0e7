"""Every protocol maps every point of the catalogue, or declines it with a reason."""

import json
import re
from types import SimpleNamespace

import pytest

from relayemu.compiler import lab_from_text
from relayemu.compiler.catalogue import catalogue
from relayemu.engine.readings import Snapshot
from relayemu.services.dnp3.listing import PROFILE as DNP3
from relayemu.services.iec104.listing import PROFILE as IEC104
from relayemu.services.mms.nodes import DECLINED_COMMANDS, build_model
from relayemu.services.modbus.points import point_list
from relayemu.services.mqtt.state import State
from relayemu.services.mqtt.topics import topic_list
from relayemu.services.telecontrol import points as telecontrol
from relayemu.services.web.description import describe
from relayemu.settings.telecontrol import INPUT_ROLES

LAB = lab_from_text("""
relays:
  A: {}
  R:
    ctr: 100
    ctrn: 20
    ptr: 1000
    terminals: {W2: {ctr: 300, ctrn: 7, ptr: 50, ptrn: 9}}
    breaker: {}
    inputs: {RB02: {goose: {gocb: X/LLN0$GO$g, member: 0}}}
    iec61850: {goose: {interface: eth1, publish: {dataset: [TRIP, IMAX]}}}
    logic: |
      PSV01 := A.TRIP
      PMV01 := W2.IA
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4, curve: U3}
      67P: {type: directional}
      SC01: {type: counter, input: 51P, PU: 3}
    groups: {2: {select: IN101}}
""")
PROGRAM, SETTINGS = LAB.programs["R"], LAB.settings.relays["R"]
POINTS = catalogue(PROGRAM, SETTINGS)


class Numbered:
    """A relay whose every number is its own slot, and a wire that keeps what is sent."""

    name, program, settings, congested = "R", PROGRAM, SETTINGS, False
    machine = SimpleNamespace(epoch=0)

    def __init__(self):
        self.sent = {}

    def snapshot(self):
        values = PROGRAM.initial_word.copy()
        values[:] = range(len(values))
        return Snapshot(PROGRAM, 1, values, PROGRAM.initial_quality)

    def send(self, topic, payload, retain=False):
        self.sent[topic.removeprefix("relayemu/R/")] = payload


def modbus():
    points = point_list(PROGRAM, SETTINGS)
    return {each.signal for each in points}, {each.signal for each in points if each.writable}


def mqtt():
    relay = Numbered()
    State(relay, relay, "relayemu/R/").refresh(in_full=True)
    shown = {topic.removeprefix("bit/") for topic in relay.sent}
    for topic, payload in relay.sent.items():
        if topic.startswith(("meter", "element/")):
            shown |= {
                PROGRAM.signals[slot].name
                for key, slot in json.loads(payload).items()
                if key not in ("t", "time", "quality")
            }
    return shown, {topic[4:] for topic, *_ in topic_list(PROGRAM, SETTINGS) if topic.startswith("set/")}


def mms():
    bindings = build_model(SETTINGS, PROGRAM).bindings
    taken = {each.signal for each in bindings.controls if each.kind not in ("mode", "simulation", "breaker")}
    taken |= {"CMD.OPEN", "CMD.CLOSE"} if any(each.kind == "breaker" for each in bindings.controls) else set()
    declined = {name for name in POINTS if any(re.fullmatch(rule, name) for rule in DECLINED_COMMANDS)}
    assert not taken & declined
    return {each.signals[0] for each in bindings.attributes if len(each.signals) == 1}, taken | declined


def _telecontrol(profile):
    points = telecontrol.point_list(profile, PROGRAM, SETTINGS)
    shown = {each.signal for each in points if each.role in INPUT_ROLES}
    return shown, {each.signal for each in points if each.role not in INPUT_ROLES and not each.is_position}


def dnp3():
    return _telecontrol(DNP3)


def iec104():
    return _telecontrol(IEC104)


def web():
    signals = describe(Numbered(), 0, LAB)["signals"]
    return {each["name"] for each in signals}, {each["name"] for each in signals if each["writable"]}


@pytest.mark.parametrize("protocol", [modbus, mqtt, mms, dnp3, iec104, web])
def test_every_point_is_shown_and_every_command_is_taken_or_declined(protocol):
    shown, commands = protocol()
    assert {"W2.IA", "W2.SRCOK", "67P.REV", "SC01.COUNT", "A.TRIP", "RB02.OK", "GROUP"} < POINTS.keys()
    assert POINTS.keys() - shown == set()
    assert commands == {name for name, point in POINTS.items() if point.command}


def test_a_ratio_is_that_of_the_points_own_transformer():
    main = {"IA": 100, "3I0": 100, "IN": 20, "VN": 1000, "P": 100 * 1000, "IA.ANG": 1, "FREQ": 1, "RA01": 1}
    further = {"W2.IMAX": 300, "W2.IN": 7, "W2.VAB": 50, "W2.VN": 9, "W2.Q": 300 * 50}
    assert {name: POINTS[name].ratio for name in main | further} == main | further
    scales = {each.reference: each.scale for each in build_model(SETTINGS, PROGRAM).bindings.attributes}
    assert scales["RPROT/MMXU2.A.phsA.cVal.mag.f"] == 3 * scales["RPROT/MSQI2.SeqA.c2.cVal.mag.f"] == 300
    assert scales["RPROT/GGIO6.AnIn2.mag.f"] == 1, "as GOOSE sends it"


def test_further_modbus_points_keep_their_addresses():
    at = {(each.table, each.address): each.signal for each in point_list(PROGRAM, SETTINGS)}
    bits = {81: "FREQOK", 88: "SIMMODE", 8300: "67P.REV", 18_300: "67P.REV known", 45_000: "W2.IA known"}
    numbers = {214: "VAB", 264: "52A.COUNT", 50_000: "W2.IA", 52_000: "SC01.COUNT", 56_002: "PMV01"}
    assert {address: at["discrete", address] for address in bits} == bits
    for table in ("input", "holding"):
        assert {address: at[table, address] for address in numbers} == numbers


def test_modbus_declines_what_a_range_has_no_room_for():
    lab = lab_from_text(
        "relays: {R: {logic: " + json.dumps("".join(f"B{n} := TRIP\n" for n in range(1001))) + "}}"
    )
    at = {each.signal: each.address for each in point_list(lab.programs["R"], lab.settings.relays["R"])}
    assert (at["B999"], at.get("B1000")) == (9999, None)
