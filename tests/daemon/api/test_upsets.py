"""Failures, forcing and restarts from Python, and what a restart keeps."""

import json
import struct

import pytest
from pymodbus.client import ModbusTcpClient

from relayemu import UserError
from relayemu.records.store.event_log import read_events
from tests.support.mosquitto import Subscriber

BAY = """
modbus: {}
relays:
  T1:
    source: {mqtt: {}}
    close: IN103
    inputs: {RA01: {initial: 2}}
    logic: |
      PSV01 := PSV01 OR RB02
      PSV02 := F_TRIG RB01 OR R_TRIG IN101
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 1, curve: IEEE-VI}
      27: {type: instantaneous, OQ: VMIN, PU: 30, mode: under}
      L1: {type: latch, set: RB03, reset: RB04}
      CB: {type: breaker}
  T2: {trip: NOT T1.SRCOK AND RB01}
"""
LINKED = """
relays:
  A: {iec61850: {goose: {send_to: 1, publish: {dataset: [RB01], max_time: 0.1 s}}}}
  B:
    iec61850: {goose: {udp: 1}}
    inputs: {IN101: {goose: {gocb: APROT/LLN0$GO$gcb01, member: 0}, on_loss: 0}}
"""


def notes(lab):
    return [(event.name, event.value) for event in lab.events() if not event.seq]


def test_a_restart_clears_what_is_volatile_and_moves_nothing_else(relay_lab):
    lab = relay_lab(BAY)
    relay = lab["T1"]
    relay.apply(I=15, V=66)
    relay.set(IN101=1, IN103=1, RB01=1, RB02=1, RB03=1, RA01=9)
    lab["T2"].set(RB01=1)
    relay.wait_for("52A", 0)
    relay.apply(I=1, V=66)
    relay.set(RB02=0)
    relay.wait_for("TRIP", 0)
    assert relay["TRIP.COUNT"] == relay["PSV01"] == 1
    seen = len(lab.events())
    relay.restart()
    for _ in range(2):  # at once, and when it has run again
        assert [relay[name] for name in ("RB01", "RB03", "PSV01", "TRIP.COUNT", "52A.COUNT", "52A")] == [
            0
        ] * 6
        assert [relay[name] for name in ("IN101", "L1", "51P.TARGET", "CBR", "RA01")] == [1, 1, 1, 1, 2]
        lab.advance(1)
    changed = {event.name for event in lab.events()[seen:]}
    assert changed == {"RESTART", "RB01", "RB03", "PSV01"}
    assert lab["T2"]["RB01"] and not lab["T2"].events("TRIP")
    relay.apply(I=15, V=66)
    lab.advance(1)
    relay.restart()  # with the disk three quarters of the way
    began = lab.time
    assert relay.wait_for("TRIP") - began == pytest.approx(19.61 / 24 + 0.491, abs=0.005)


def test_mqtt_sees_a_restart_and_what_is_forced(relay_lab):
    lab = relay_lab("{mqtt: {}, relays: {T1: {}, T2: {}}}")
    with Subscriber(lab.address("mqtt")[1]) as heard:
        lab["T1"].set(RB01=1)
        lab.advance(0.1)
        heard.wait_for("relayemu/T1/bit/RB01", "1")
        lab["T1"].restart()
        with lab["T1"].force("trip", 1, quality="invalid"):
            heard.wait_for("relayemu/T1/bit/TRIP", "1")
            assert json.loads(heard.payloads("relayemu/T1/quality")[-1])["TRIP"] == "lost"
        assert heard.payloads("relayemu/T1/bit/RB01")[-1] == "0"
        assert heard.payloads("relayemu/T1/status") == ["online", "offline", "online"]
        assert heard.payloads("relayemu/T2/status") == ["online"]


def test_forcing_changes_what_is_served_and_not_what_the_relay_does(relay_lab):
    lab = relay_lab(BAY)
    relay, (host, port) = lab["T1"], lab.address("modbus")
    with ModbusTcpClient(host, port=port) as scada:

        def served():
            ia = struct.unpack(">f", struct.pack(">2H", *scada.read_input_registers(100, count=2).registers))
            return scada.read_discrete_inputs(1).bits[0], ia[0]

        with relay.force("IA", 0.5), relay.force("TRIP", 0):
            relay.apply(I=15, V=66)
            relay.wait_for("TRIP")
            assert served() == (0, 0.5)
            relay.fail("modbus", "frozen")
        assert served() == (0, 0.5)
        relay.mend()
        assert served() == (1, 15)


def test_each_request_is_in_the_log_once_and_a_wrong_one_is_not(relay_lab, tmp_path):
    lab = relay_lab(BAY, state_dir=tmp_path)
    relay = lab["T1"]
    for wrong in (
        lambda: relay.fail("mqtt", "silent"),
        lambda: relay.fail("modbus", "delay", time="3 cycles"),
        lambda: relay.force("TRIP", 2),
        lambda: relay.force("IA", float("nan")),
        lambda: relay.force("IA", quality="poor"),
        lambda: relay.force("IA"),
    ):
        with pytest.raises(UserError):
            wrong()
    relay.fail("Modbus", "busy")
    with relay.fail("all", "delay", time="20 ms"):
        relay.restart()
    relay.mend()
    relay.force("ia", 1)
    relay.release()
    busy, late = "FAIL.MODBUS.BUSY", "FAIL.MODBUS.DELAY"
    expected = [
        (busy, 1),
        (busy, 0),
        (late, 1),
        ("RESTART", 1),
        (late, 0),
        ("FORCED.IA", 1),
        ("FORCED.IA", 0),
    ]
    lab.close()
    assert notes(lab) == expected
    assert [(each.name, each.value) for each in read_events(tmp_path) if not each.seq] == expected


@pytest.mark.parametrize(
    ("mode", "time", "soon", "later"),
    [
        ("silent", None, (0, 1), (0, 0)),
        ("disconnect", None, (0, 1), (0, 0)),
        ("frozen", None, (0, 1), (0, 1)),
        ("delay", 0.15, (0, 1), (1, 1)),
        ("busy", None, (1, 1), (1, 1)),
    ],
)
def test_goose_between_a_tests_relays_fails_too(relay_lab, mode, time, soon, later):
    lab = relay_lab(LINKED)

    def after(seconds):
        lab.advance(seconds)
        return lab["B"]["IN101"], lab["B"]["IN101.OK"]

    with lab["A"].fail("goose", mode, time=time):
        lab["A"].set(RB01=1)
        assert (after(0.1), after(0.15)) == (soon, later)
    assert after(0.01) == (1, 1)
    with lab["A"].force("RB01", quality="invalid"):
        assert after(0.01) == (0, 0)


@pytest.mark.parametrize(
    "breaker", ["breaker: {initial: %s}", "elements: {CB: {type: breaker, initial: %s}}"]
)
@pytest.mark.parametrize(
    ("initial", "command", "moved"), [("closed", "CMD.OPEN", 0), ("open", "CMD.CLOSE", 1)]
)
def test_a_breaker_stays_where_it_was_over_a_new_start(relay_lab, tmp_path, breaker, initial, command, moved):
    settings = f"relays: {{T1: {{{breaker % initial}}}}}"
    with relay_lab(settings, state_dir=tmp_path) as lab:
        lab["T1"].set({command: 1})
        lab["T1"].wait_for("52A", moved)
    lab = relay_lab(settings, state_dir=tmp_path)
    lab.advance(0.5)
    assert lab["T1"]["52A"] == moved
    assert not [event for event in lab.events() if event.name.startswith(("52A", "CB", "CLOSE"))]


def test_listeners_are_shared_as_in_the_file_and_admit_the_test(relay_lab):
    lab = relay_lab("""
        modbus: {listen: 502, allow: [192.0.2.0/24]}
        relays:
          A: {unit: 1, modbus: {listen: "192.0.2.1:502"}}
          B: {unit: 1, modbus: {listen: "192.0.2.2:502"}}
          C: {unit: 2, modbus: {listen: "192.0.2.2:502"}}
          D: {unit: 1, modbus: {listen: 502}}
    """)
    a, b, c, d = (lab.address(f"modbus.{name}") for name in "ABCD")
    assert b == c and d == lab.address("modbus") and len({a, b, d}) == 3
    lab["B"].set(RB01=1)
    lab.advance(0.1)
    for (host, port), expected in ((a, False), (b, True), (d, False)):
        with ModbusTcpClient(host, port=port) as scada:
            assert scada.read_coils(100, device_id=1).bits[0] == expected
