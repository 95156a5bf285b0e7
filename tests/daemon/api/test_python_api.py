"""The public API, through the names that `relayemu` exports."""

import asyncio
import re
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from paho.mqtt import publish
from pymodbus.client import ModbusTcpClient

import relayemu
from relayemu.records.store.reports import list_reports

FEEDER = """
    relays:
      F1:
        elements:
          51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.5 - 0.25*IN101, curve: IEEE-VI}
        logic: PSV01 := R_TRIG RB01
"""
VERY_INVERSE_AT_5 = 19.61 / 24 + 0.491
INTERVAL = 1 / 480


def test_importing_the_package_and_the_plugin_loads_nothing_slow():
    code = "import sys, relayemu, relayemu.pytest_plugin; print({'numpy', 'pydantic'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_every_public_name_exists():
    assert all(hasattr(relayemu, name) for name in relayemu.__all__)
    assert not hasattr(relayemu, "strat")
    stub = Path(relayemu.__file__).with_suffix(".pyi").read_text()
    assert {*re.findall(r" as (\w+)", stub), "__version__"} == {*relayemu.__all__}


@pytest.mark.parametrize(("in101", "dial"), [(0, 0.5), (1, 0.25)])
def test_a_trip_comes_on_the_curve_and_the_clock_stops_there(relay_lab, in101, dial):
    lab = relay_lab(FEEDER)
    lab.advance(100)
    lab["f1"].set(IN101=in101)
    lab["F1"].apply(IB=15)
    tripped = lab["F1"].wait_for("trip")
    assert tripped - 100 == pytest.approx(dial * VERY_INVERSE_AT_5, abs=INTERVAL)
    assert 0 <= lab.time - tripped + 1e-9 < 1 / 60
    time.sleep(0.05)
    assert lab["F1"].wait_for("TRIP") == tripped == lab["F1"].events("TRIP")[0].t
    lab["F1"].apply()
    assert lab["F1"].wait_for("TRIP", 0) - tripped == pytest.approx(9 / 60)


def test_a_pulse_is_not_missed_and_a_timeout_names_the_bit(relay_lab):
    lab = relay_lab(FEEDER)
    lab["F1"].set(RB01=True)
    assert (lab["F1"].wait_for("PSV01"), lab["F1"]["PSV01"]) == (INTERVAL, 0)
    began = lab.time
    with pytest.raises(TimeoutError, match=r"TRIP of F1 did not become 1 within 0\.5 s"):
        lab["F1"].wait_for("TRIP", timeout=0.5)
    assert lab.time - began == pytest.approx(0.5)


def test_phasors_in_every_form(relay_lab):
    lab = relay_lab("relays: {A: {}, B: {rotation: ACB}}")
    lab["A"].apply(IA=3 + 4j, I=(2, -30), V=60, frequency=59.5)
    lab["B"].apply(V=60)
    lab.advance(INTERVAL)
    read = lab["A"].signals()
    expected = {"IA": 5, "IA.ANG": 53.130102, "IB": 2, "IB.ANG": -150, "V1": 60, "FREQ": 59.5}
    assert {name: read[name] for name in expected} == pytest.approx(expected)
    assert (lab["B"]["V1"], lab["B"]["VB.ANG"]) == pytest.approx((60, 120))
    assert [relay.name for relay in lab] == ["A", "B"]


def test_mistakes_are_explained_and_change_nothing(relay_lab):
    lab = relay_lab(FEEDER)
    relay = lab["F1"]
    for mistake, message in [
        (lambda: lab["F11"], "did you mean F1"),
        (lambda: lab.address("modbus"), "these settings start none"),
        (lambda: lab.advance(-1), "number of seconds"),
        (lambda: relay["51P.TRAVLE"], r"did you mean 51P\.TRAVEL"),
        (lambda: relay.apply(IAA=1), "did you mean IA"),
        (lambda: relay.apply(IA=(1, 2, 3)), "a magnitude and degrees"),
        (lambda: relay.apply(IA=float("nan")), "a magnitude and degrees"),
        (lambda: relay.set(IN101=1, IN102=2), "IN102 takes 0 or 1"),
        (lambda: relay.set(TRIP=1), "cannot be written"),
        (lambda: relay.wait_for("IA"), "wait for a bit"),
        (lambda: relayemu.start("no-such.yaml"), r"no-such\.yaml"),
        (lambda: relayemu.start("\nrelays:\n  A: {ctrr: 5}"), ":3: A.ctrr: unknown key"),
    ]:
        with pytest.raises(relayemu.UserError, match=message):
            mistake()
    lab.advance(0.1)
    assert relay["IN101"] == 0


def test_a_production_file_runs_twice_at_once_and_reaches_nothing_it_names(relay_lab, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as occupied:
        place = f"127.0.0.1:{occupied.getsockname()[1]}"
        (file := tmp_path / "lab.yaml").write_text(f"""
        Modbus: {{LISTEN: "{place}", serial: {tmp_path}/tty}}
        mqtt: {{broker: "mqtt://user:secret@{place}"}}
        relays:
          T1:
            source: {{c37118: {{tcp: "{place}", idcode: 1}}}}
            iec61850: {{goose: {{interface: nosuch0, publish: {{dataset: TRIP}}}}}}
          T2:
            modbus: {{listen: "127.0.0.1:1"}}
        """)
        labs = relay_lab(file), relay_lab(str(file))
        ports = {lab.address(name)[1] for lab in labs for name in ("modbus", "mqtt", "modbus.T2")}
        assert len(ports - {1}) == 6
        occupied.settimeout(0.1)
        with pytest.raises(TimeoutError):
            occupied.accept()


def test_another_broker_can_be_named(relay_lab):
    home = relay_lab("mqtt: {}\nrelays: {A: {}}")
    guest = relay_lab("relays: {B: {}}", broker="mqtt://{}:{}".format(*home.address("mqtt")))
    host, port = home.address("mqtt")
    publish.single("relayemu/B/set/RB01", "1", hostname=host, port=port, qos=1)
    while True:
        try:
            assert guest["B"].wait_for("RB01", timeout=0.2) > 0
            break
        except TimeoutError:  # B had not subscribed yet
            publish.single("relayemu/B/set/RB01", "1", hostname=host, port=port, qos=1)


def test_a_client_s_write_counts_once_time_moves(relay_lab):
    lab = relay_lab("modbus: {}\nrelays: {T1: {trip: RB01}}")
    host, port = lab.address("modbus")
    lab.advance(1)
    with ModbusTcpClient(host, port=port) as scada:
        (writing := threading.Timer(0.1, scada.write_coil, (100, True))).start()
        assert lab["T1"].wait_for("RB01") == 1 + INTERVAL
        writing.join()
        assert lab["T1"]["TRIP"] == 1


@pytest.mark.parametrize(("blocking", "late"), [("0", 0), ("Main.IN101", INTERVAL)])
def test_linked_relays_hear_each_other_on_time(relay_lab, blocking, late):
    lab = relay_lab(f"""
        relays:
          Main:
            elements: {{SV01: {{type: timer, input: Feeder.50PT, PU: 6 cycles}}}}
            trip: SV01T
          Feeder:
            elements: {{50P: {{type: instantaneous, OQ: IMAX, PU: 5, delay: 0.2 s, TC: NOT {blocking}}}}}
    """)
    lab["Feeder"].apply(IA=10)
    lab.advance(0.5)
    feeder, main = (event for event in lab.events() if event.name == "TRIP")
    assert (feeder.relay, main.relay, main.t - feeder.t) == ("Feeder", "Main", pytest.approx(0.1 + late))


def test_goose_between_the_file_s_relays_is_wired_and_other_goose_is_set(relay_lab):
    lab = relay_lab("""
        relays:
          T1:
            iec61850: {goose: {interface: nosuch0, publish: {dataset: [ENABLED, IN101]}}}
          T2:
            iec61850: {goose: {interface: nosuch0}}
            inputs:
              IN101: {goose: {gocb: "T1PROT/LLN0$GO$gcb01", member: 0}}
              IN102: {goose: {gocb: "T1PROT/LLN0$GO$gcb01", member: 2}}
              IN103: {goose: {gocb: "Other/LLN0$GO$gcb01", member: 0}}
            trip: IN103 AND IN103.OK
    """)
    lab["T1"].set(IN101=1)
    assert (lab["T2"]["IN101"], lab["T2"].wait_for("IN102")) == (1, 2 * INTERVAL)
    lab["T2"].set(IN103=1)
    assert lab["T2"].wait_for("TRIP", timeout=0.1) > 0


async def test_in_real_time_the_caller_s_loop_goes_on(relay_lab):
    lab = relay_lab(FEEDER, realtime=True)
    tripping = asyncio.create_task(lab["F1"].wait_for_async("TRIP"))
    await lab.advance_async(0.05)
    assert not tripping.done()
    began = time.monotonic()
    lab["F1"].apply(IA=15)
    delay = await tripping - lab["F1"].events("51P")[0].t
    assert delay == pytest.approx(0.5 * VERY_INVERSE_AT_5, abs=INTERVAL)
    assert time.monotonic() - began > 0.6


def test_closing_frees_everything_and_finishes_the_records(tmp_path):
    threads = set(threading.enumerate())
    with relayemu.start("modbus: {}\nrelays: {T1: {trip: IN101}}", state_dir=tmp_path) as lab:
        lab["T1"].set(IN101=1)
        tripped = lab["T1"].wait_for("TRIP")
    assert [report.t for report in list_reports(tmp_path)] == [tripped]
    assert set(threading.enumerate()) <= threads
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(lab.address("modbus"))
    with pytest.raises(relayemu.RunError, match="closed"):
        lab.advance(1)
    assert lab["T1"].events("TRIP")


@pytest.mark.parametrize("realtime", [False, True])
def test_a_relay_with_a_source_is_blocked_until_phasors_are_applied(relay_lab, realtime):
    settings = """
        relays:
          F1:
            source: {sv: {udp: 6185}}
            elements: {27P: {type: instantaneous, OQ: 66 - VMIN, PU: 10}}
    """
    lab = relay_lab(settings, realtime=realtime)
    lab.advance(0.05)
    assert (lab["F1"]["SRCOK"], lab["F1"].events("TRIP")) == (0, [])
    lab["F1"].apply(V=50)
    assert lab["F1"].wait_for("TRIP") == pytest.approx(lab["F1"].events("SRCOK")[0].t, abs=2 * INTERVAL)


def test_a_call_that_could_be_read_two_ways_or_not_at_all_is_refused(relay_lab):
    relay = relay_lab(FEEDER)["F1"]
    for call, arguments, cause in [
        (relay.apply, {"IA": 1, "ia": 2}, "twice"),
        (relay.set, {"IN101": 1, "in101": 0}, "twice"),
        (relay.apply, {"IA": 1e200}, "magnitude"),
        (relay.apply, {"IA": 1, "frequency": "60"}, "frequency"),
    ]:
        with pytest.raises(relayemu.UserError, match=cause):
            call(**arguments)


TWO_QUANTITIES = """
    relays:
      A:
        source: {mqtt: {}}
        elements:
          50P: {type: instantaneous, OQ: IMAX, PU: 5}
          27P: {type: instantaneous, OQ: VMIN, PU: 50, mode: under}
        iec61850: {goose: {send_to: 9, publish: {dataset: [50P, 27P]}}}
      B:
        trip: NOT A.27P
        inputs:
          IN101: {goose: {gocb: APROT/LLN0$GO$gcb01, member: 0}}
          IN102: {goose: {gocb: APROT/LLN0$GO$gcb01, member: 2}, on_loss: 1}
        iec61850: {goose: {udp: 0}}
"""


def test_an_invalid_channel_is_unknown_here_and_in_the_relays_that_hear_of_it():
    with relayemu.start(TWO_QUANTITIES) as lab:
        a, b = lab
        a.apply(I=9, V=66, invalid="VB")
        lab.advance(0.3)
        assert [a.is_known(name) for name in ("VA", "VB", "50P", "27P")] == [True, False, True, False]
        assert (a["TRIP"], b["TRIP.COUNT"], b.is_known("A.27P")) == (1, 0, False)
        assert [b[name] for name in ("IN101", "IN101.OK", "IN102", "IN102.OK")] == [1, 1, 1, 0]
        a.apply(V=66)
        lab.advance(0.3)
        assert (b["TRIP"], b["IN102"], b["IN102.OK"]) == (1, 0, 1)
        assert (a["FREQ"], a.is_known("FREQ")) == (60, True)
        with pytest.raises(relayemu.UserError, match="'VX' is not all"):
            a.apply(invalid="VX")
