"""Settings and point tables as people really save them read like clean ones."""

import pytest

from relayemu.compiler import lab_from_text, load_lab
from relayemu.errors import SettingsError
from relayemu.settings.curve_tables import read_points
from relayemu.settings.values import parse_duration
from relayemu.system.files.text import decode_text, read_text
from tests.support.bench import one_relay

CLEAN = """\
# Süd feeder, 20 °C
relays:
  T1:
    ctr: 600:5
    ptr: 120
    logic: |
      PSV02 := IMAX < 8
    elements:
      51P: {type: inverse-time, OQ: "MAX(IA, IB)", PU: 3, TD: 0.4, curve: IEEE-VI, reset: 2 cycles}
    trip: 51PT AND PSV02
"""
FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "upper case": CLEAN.upper().encode(),
    "lower case": CLEAN.lower().encode(),
    "no-break spaces": CLEAN.replace(" ", "\u00a0").encode(),
    "markers": f"---\n{CLEAN}...\n".encode(),
    "a comma inside braces": CLEAN.replace('"', "").encode(),
    "ratios": CLEAN.replace("600:5", "600/5").replace("120", "13800:115").encode(),
    "variables": CLEAN.replace("PU: 3", "PU: ${PICKUP}").replace("0.4", "${RELAYEMU_UNSET:-0.4}").encode(),
}


def meaning(lab):
    [program], [relay] = lab.programs.values(), lab.settings.relays.values()
    return program.code.tolist(), program.initial_word.tobytes(), program.block_memory.tobytes(), relay.ratios


@pytest.mark.parametrize("data", FORMS.values(), ids=FORMS)
def test_settings(tmp_path, monkeypatch, data):
    monkeypatch.setenv("PICKUP", "3")
    (path := tmp_path / "relay.yaml").write_bytes(data)
    assert meaning(load_lab(path)) == meaning(lab_from_text(CLEAN))


def test_one_cp1252_byte_leaves_the_rest_of_a_utf8_file_alone():
    assert decode_text("S\u00fcd ".encode() + "20 \u00b0C".encode("cp1252")) == "S\u00fcd 20 \u00b0C"


def test_scalars_stay_as_they_were_typed_and_anchors_merge():
    lab = lab_from_text(
        "relays:\n  NO: &base {ctr: 600:5, ptrn: 2, ptr: 7}\n  0001: {<<: *base, CTR: 010, ctrn: 3}"
    )
    assert lab.settings.relays["NO"].ratios == (120, 120, 120, 120, 7, 7, 7, 2)
    assert lab.settings.relays["0001"].ratios == (10, 10, 10, 3, 7, 7, 7, 2)


@pytest.mark.parametrize("text", ["0.12", "0.12 S", "120ms", "6 Cycles", "0.002 min", "120000 us"])
def test_durations(text):
    assert parse_duration(text).seconds(50) == pytest.approx(0.12)


TABLES = {
    "plain": "1.5,10\n3,2.25\n10,0.5\n",
    "German": "Sicherung 65K;\r\n;\r\nVielfaches;Zeit\r\n1,5;10\r\n\r\n3;2,25\r\n10;0,5\r\n;\r\n",
    "quoted decimal commas": 'M,t\n"1,5",10\n3,"2,25"\n10,"0,5"\n',
    "tabs and an empty column": "\t1.5\t10\n\t3\t2.25\n\t10\t0.5\n",
    "a column of notes": "M,t,note\n1.5,10,measured\n3,2.25,\n10,0.5,read off\n",
    "spaces": "# made by a script\n1.5   10\n3   2.25\n10  5e-1",
    "a declared separator": "sep=;\n1.5;10\n3;2.25\n10;0.5\n",
    "time first, in ms, falling": "Time (ms),Multiple\n500,10\n2250,3\n10000,1.5\n",
    "a title with a number": "Fuse,65\n\nmultiple,seconds\n1.5,10\n3,2.25\n10,0.5\n",
    "labels first": "Region,Multiple,Time (s)\nlow,1.5,10\nknee,3,2.25\nhigh,10,0.5\n",
    "numbered points": "No.,M,t\n1,1.5,10\n2,3,2.25\n3,10,0.5\n",
    "units in cells": "M;t\n1,5;10 s\n3;2,25 s\n10;500 ms\n",
    "a row of units": "Current,Time\n%,ms\n150,10000\n300,2250\n1000,500\n",
    "times in minutes": "M,t [min]\n1.5,0.16666666667\n3,0.0375\n10,0.00833333333\n",
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_point_tables(tmp_path, text, encoding):
    (path := tmp_path / "fuse.csv").write_bytes(text.encode(encoding))
    assert sum(read_points(path), ()) == pytest.approx((1.5, 10, 3, 2.25, 10, 0.5))


def test_a_table_in_amperes_is_divided_by_its_base(tmp_path):
    (tmp_path / "fuse.csv").write_text("Current (kA),Time (s)\n0.15,100\n0.5,0.5\n")
    body = "elements: {51F: {type: inverse-time, OQ: IA, PU: 1, TD: 1, curve: {points: fuse.csv, base: 100}}}"
    curve = lab_from_text(one_relay(body), folder=tmp_path).settings.relays["R"].elements["51F"].curve
    assert sum(curve.points, ()) == pytest.approx((1.5, 100, 5, 0.5))


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("M;t\n2;5\n\n3;6\n4;1\n", 4, "not monotonic"),
        ("2;1,500\n3;1\n", 1, "decimal comma or a thousands separator"),
        ("1,5;10.5\n3;2.250\n", 2, "decimal points and commas"),
        ("1,5,10\n3,2\n", 1, "the row has 3"),
        ("M,t\n#VALUE!,5\n3,2\n4,1\n", 2, "not a number"),
        ("2,5\n3,n/a\n4,1\n", 2, "not a number"),
        ("2,5q\n3,2\n4,1\n", 1, "not a number"),
        ("2,5x\n3,2\n4,1\n", 1, "no time"),
        ("Current (A),Time (s)\n20,5\n30,1\n", 1, "in amperes.* base: "),
        ("Seconds,Amps\n5,20\n1,30\n", 1, "in amperes"),
        ("2 kA,5\n3 kA,1\n", 1, "in amperes"),
        ("2,5\n3,0\n", 2, "above 0"),
        ("M,t [cycles]\n2,5\n3,1\n", 1, "seconds"),
    ],
)
def test_a_wrong_table_is_refused_with_its_own_line(tmp_path, text, line, cause):
    (tmp_path / "fuse.csv").write_text(text)
    body = "elements: {51F: {type: inverse-time, OQ: IA, PU: 1, TD: 1, curve: {points: fuse.csv}}}"
    with pytest.raises(SettingsError, match=f"fuse.csv:{line}: .*{cause}") as caught:
        lab_from_text(one_relay(body), folder=tmp_path)
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize(
    ("words", "encoding", "warned"),
    [
        ("Фидер", "cp1251", True),
        ("馈线", "gbk", True),
        ("Größe, déjà créée", "cp1252", False),
        ("Фидер", "utf-8", False),
        ("馈线馈线", "utf-16", False),
    ],
)
def test_text_in_another_code_page_gets_a_warning(tmp_path, caplog, words, encoding, warned):
    (path := tmp_path / "lab.yaml").write_bytes(f"a: 1\ndescription: {words}\n".encode(encoding))
    assert (words not in read_text(path), f"{path}:2:" in caplog.text) == (warned, warned)
