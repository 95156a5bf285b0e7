import contextlib
import json
import random
import re

import pytest
from pytest import approx

from relayemu.compiler import lab_from_text
from relayemu.errors import UserError
from relayemu.tools.sel_import import import_sel
from tests.support import peers
from tests.support.damage import CASES, mistyped

OLDER = """=>>SHO 1
Group 1
RID   =FEEDER #7              TID   =${HOME}
CTR   = 120    PTR   = 180.00  NFREQ = 50
E50P  = 1      E51P  = 1       E51G  = N      ESV   = 1     E32   = AUTO
50P1P = 15.00  50P2P = 2.00    67P1D = 5.00
51PP  = 5.00   51PC  = U3      51PTD = 2.00   51PRS = Y
51GP  = 0.50   51GC  = U1      51GTD = 1.00   79OI1 = 300.00
SV1PU = 10.00  SV1DO = 0.00    TDURD = 9.00
Press RETURN to continue
SELogic group 1
TR    =51PT + 67P1T * !IN101 +
       SV1T + 81D1T
67P1TC=!LT1
SV1   =50P1*IN102
SET1  =/RB1
RST1  =TRGTR
OUT101=TRIP
Group 2
51PP  = 7.00   51PC  = C1      51PTD = 0.10   CTR = 120
"""
FILED = {
    "SET_1.TXT": "[INFO]\r\nRELAYTYPE=0751\r\n[1]\r\n"
    + "".join(
        '{},"{}"\x1c\r\n'.format(*pair.split("="))
        for pair in (
            "CTR=100",
            "50G1P=2.00",
            "50G1D=0.10",
            "50G1TC=NOT SV01T",
            "50P1P=OFF",
            "TR=ORED50T # all",
        )
    ),
    "set_L1.txt": '[L1]\r\nSV01PU,"0.5"\r\nSV01,"IN301"\r\nSV02,"IA_MAG > 100"\r\n',
    "SET_G.TXT": '[G]\r\nFNOM,"50"\r\nPHROT,"ACB"\r\n',
}
FREE_FORM = """FID=SEL-451-5-R320
CTRW    := 200      NFREQ := 60
51S1O   := 3I0L     51S1P   := 1.00     51S1C   := U4     51S1TD  := 1.00
TR      := 51S1T
           OR PCT01Q
1: PSV01 := 51S1 AND PLT01
2: PCT01IN := PSV01
3: PCT01PU := 6.0
4: PLT01S := IN101
"""


def imported(folder, text, name="show.txt", encoding="utf-8", **options):
    (folder / name).write_bytes(text.encode(encoding))
    text, notes = import_sel(folder / name, **options)
    return next(iter(lab_from_text(text).settings.relays.values())), text, "\n".join(notes)


def trip_time(command, folder, text, state):
    (folder / "relay.yaml").write_text(text)
    (folder / "fault.yaml").write_text(f"form: phasors\nstates: [{{duration: 2 s, {state}}}]")
    done = command("replay", folder / "relay.yaml", folder / "fault.yaml", "--json")
    (relay,) = json.loads(done.out)["relays"].values()
    return next((event["t"] for event in relay["events"] if event["name"] == "TRIP"), None)


@pytest.mark.parametrize(("state", "seconds"), [
    ("I: 20", 5 / 50),
    ("I: 20, inputs: {IN101: 1, IN102: 1}", 10 / 50),
    ("I: 20, inputs: {IN101: 1}", 2 * (0.0963 + 3.88 / (4**2 - 1))),
    ("IA: 4", None),  # 50P2 and 51G are not enabled
])  # fmt: skip
def test_an_older_relay_trips_as_it_was_set(tmp_path, command, state, seconds):
    _, text, _ = imported(tmp_path, OLDER)
    assert trip_time(command, tmp_path, text, state) == approx(seconds, abs=0.006)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_all_that_is_left_out_is_listed(tmp_path, encoding):
    relay, text, notes = imported(tmp_path, OLDER.replace("\n", "\r\n"), encoding=encoding)
    assert (relay.ctr, relay.ptr, relay.frequency, relay.description) == (120, 180, 50, "FEEDER #7, ${HOME}")
    left = ["E32", "50P2P", "51GP", "51GC", "51GTD", "79OI1", "51PP", "51PC", "51PTD", "CTR"]
    assert re.findall(r"^#   (\w+) = ", text, re.MULTILINE) == left and all(key in notes for key in left)
    assert "stay 0: 81D1T" in notes and "elements look both ways" in notes


@pytest.mark.parametrize(("model", "settings", "state"), [
    ("751", "TR := REMTRIP\nREMTRIP := IN102", "inputs: {IN102: 1}"),
    ("451", "TR := 52AA1\n52AA1 := IN101", "inputs: {IN101: 1}"),
    ("351", "E79 = 1\n50P1P = 5.00\nTR = 50P1 * SH0", "I: 20"),
])  # fmt: skip
def test_what_factory_trip_equations_read(tmp_path, command, model, settings, state):
    _, text, notes = imported(tmp_path, settings + "\n", model=model)
    assert "stay 0" not in notes and trip_time(command, tmp_path, text, state) < 0.01


def test_three_pole_trip_and_a_delay_that_is_off(tmp_path):
    _, text, notes = imported(tmp_path, "50P1P := 5\n50P1D := OFF\nOUT101 := T3P1\n", model="451")
    assert "OUT101: TRIP" in text and "50P1D is OFF, which is read as no delay" in notes


def test_another_group(tmp_path):
    assert imported(tmp_path, OLDER, group=2)[0].elements["51P"].PU == "7"
    with pytest.raises(UserError, match="only group 1, 2"):
        imported(tmp_path, OLDER, group=3)


def test_a_groups_file_brings_its_logic_and_the_globals(tmp_path, command):
    for name, text in FILED.items():
        (tmp_path / name).write_bytes(text.encode())
    done = command("import", tmp_path / "SET_1.TXT")
    assert "frequency: 50" in done.out and "rotation: ACB" in done.out
    assert "(no equation of bits alone): SV02" in done.err and "IN132: {description: IN301}" in done.out
    assert trip_time(command, tmp_path, done.out, "IA: 3") == approx(0.1, abs=0.006)


def test_free_form_logic(tmp_path, command):
    _, text, notes = imported(tmp_path, FREE_FORM)
    assert trip_time(command, tmp_path, text, "IA: 2, inputs: {IN101: 1}") == approx(0.1, abs=0.006)
    assert not notes


@pytest.mark.parametrize(("text", "message"), [
    ("50P1P := 5.00  50P1D := 0.50", "--model SEL-751"),
    ("FNOM := 60  50P1P := 5,5", "50P1P is '5,5', which is not a number"),
    ("FID=SEL-710\n50P1P := 10", "need CTR1 and FLA1"),
    ("FID=SEL-351", "holds no settings"),
])  # fmt: skip
def test_what_is_unclear_is_refused(tmp_path, text, message):
    with pytest.raises(UserError, match=message):
        imported(tmp_path, text)


def test_the_sel_710_trips_on_its_own_event_when_it_did(tmp_path, command):
    event = peers.field_data() / "records/sel710_50q_trip.cev"
    (tmp_path / "relay.yaml").write_text(command("import", event).out)
    (relay,) = json.loads(command("replay", tmp_path / "relay.yaml", event, "--json").out)["relays"].values()
    rises = {event["name"]: event["t"] for event in reversed(relay["events"]) if event["value"]}
    assert (rises["50Q1"], rises["50Q1T"], rises["TRIP"]) == approx(
        (135 / 240, 159 / 240, 159 / 240), abs=1 / 240
    )


def test_mutated_settings_give_only_our_own_errors(tmp_path):
    chance, taken = random.Random(1), 0
    for _ in range(CASES):
        (file := tmp_path / "show.txt").write_bytes(
            mistyped(chance.choice([OLDER, FREE_FORM, "".join(FILED.values())]), chance).encode()
        )
        with contextlib.suppress(UserError):
            taken += bool(import_sel(file))
    assert 0 < taken < CASES
