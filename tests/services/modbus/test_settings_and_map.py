import csv
import io

import pytest

from relayemu.compiler import lab_from_text
from relayemu.errors import SettingsError
from relayemu.settings.modbus import unit_addresses
from tests.support.daemon import relayemu


def points(text):
    return f"relays: {{R: {{modbus: {{points: [{text}]}}}}}}"


def polled(text, keys=""):
    return f"relays: {{R: {{source: {{modbus: {{tcp: 502, points: [{text}], {keys}}}}}}}}}"


MISTAKES = [
    ("modbus:\nrelays: {A: {unit: 4}, B: {unit: 4}}", "B.unit: A already has Modbus unit 4"),
    ("modbus:\nrelays: {A: {unit: 2}, B: }", "place in the file is its unit"),
    ("modbus:\nrelays: {A: , B: {unit: 1, modbus: {listen: 5020}}}", "A already has Modbus unit 1"),
    ("modbus: {serial: /dev/ttyS0}\nrelays: {A: {unit: 248}}", "a serial line has the units 1 to 247"),
    ("modbus: {allow: plc}\nrelays: {A: }", "'plc' is not an address"),
    ("relays: {A: {modbus: {listen: 5021}}}", "Modbus is off"),
    ("modbus: {read_only: on}\nrelays: {A: {source: {modbus: {}}}}", "read_only is set"),
    ("modbus:\nrelays: {A: {source: {modbus: {}, clock: lockstep}}}", "would never advance"),
    ("relays: {A: {source: {modbus: {unit: 3}}}}", "give its address in tcp"),
    (points("{signal: TRIPP, address: 1}"), "did you mean TRIP"),
    (points("{signal: IA, address: 1}, {signal: IB, address: 2}"), "input 2 already holds IA"),
    (points("{signal: TRIP, address: 1, bit: 3}, {signal: LOP, address: 1, bit: 3}"), "already holds TRIP"),
    (points("{signal: IA, address: 1, table: coil}"), "IA is a number"),
    (points("{signal: IA, address: 65535}"), "takes two registers"),
    (points("{signal: IA, address: 1, scale: 0}"), "size of scale"),
    (points("{signal: TRIP, address: 1, table: coil, type: int16}"), "holds single bits"),
    (polled(""), "list the registers"),
    (polled("{signal: TRIP, address: 1}"), "poll one of IA"),
    (polled("{signal: IA, address: 1}, {signal: ia, address: 3}"), "IA is polled twice"),
    (polled("{signal: IA.ANG, address: 1}"), "needs a point for its magnitude"),
    (polled("{signal: IA, address: 1}", "period: 0"), "from 1 ms to 60 s"),
]


@pytest.mark.parametrize(("text", "cause"), MISTAKES, ids=[cause for _, cause in MISTAKES])
def test_check_finds(text, cause):
    with pytest.raises(SettingsError) as caught:
        lab_from_text(text)
    (problem,) = caught.value.problems
    assert cause in problem.cause and problem.line > 0


def test_relays_past_the_last_unit_are_served_only_on_a_listener_of_their_own():
    relays = "".join(f"  R{number}:\n" for number in range(1, 258))
    lab = lab_from_text(f"modbus:\nrelays:\n{relays}  LAST: {{unit: 1, modbus: {{listen: 5021}}}}")
    addresses = unit_addresses(lab.settings)
    assert list(addresses)[-2:] == ["R255", "LAST"]
    assert (addresses["R255"], addresses["LAST"][0].port) == ((None, 255), 5021)


LAB = """
modbus: {word_order: little}
relays:
  T1:
    unit: 9
    inputs: {IN102: {description: "=HYPERLINK(1), of course"}}
    elements: {51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4, curve: IEEE-VI}}
    modbus: {points: [{signal: IMAX, address: 102, type: uint16, scale: 10}]}
"""


def test_map_as_csv_lists_points_and_topics_and_runs_no_formula(tmp_path):
    (tmp_path / "lab.yaml").write_text(LAB)
    lines = list(csv.DictReader(io.StringIO(relayemu("map", tmp_path / "lab.yaml", "--csv").stdout)))
    at = {(line["table"], line["address"]): line for line in lines}
    assert at["coil", "1"]["description"] == "'=HYPERLINK(1), of course"
    wanted = ("unit", "signal", "type", "scale", "access", "units", "word_order")
    assert [at["input", "102"][key] for key in wanted] == ["9", "IMAX", "uint16", "10", "read", "A", "little"]
    assert (at["input", "1008"]["signal"], at["holding", "9100"]["access"]) == ("51P.TD", "read/write")
    assert ("input", "103") not in at
    assert "relayemu/T1/bit/51PT" in [line["topic"] for line in lines]


def test_map_prints_tables_without_loading_compiled_code(tmp_path, monkeypatch):
    (tmp_path / "lab.yaml").write_text(LAB)
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    done = relayemu("map", tmp_path / "lab.yaml")
    assert "pydantic" in done.stderr and "llvmlite.binding" not in done.stderr
    assert "T1: Modbus unit 9 at 127.0.0.1:5020" in done.stdout and "relayemu/T1/event" in done.stdout
    assert ["discrete", "101", "bit", "read", "51PT"] in [line.split() for line in done.stdout.splitlines()]
