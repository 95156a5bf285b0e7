import re

import numpy as np
import pytest
from pytest import approx

from relayemu.errors import UserError
from tests.support import records as r

T = np.arange(360) / 2400
WAVES = r.three_phase(T, 1200.0)
CLEAN = r.columns(WAVES, T)
BODY = CLEAN.partition("\n")[2]
IN_KILO = r.columns(r.three_phase(T, 1.2), T * 1000).partition("\n")[2]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "r.csv").write_bytes(text.encode(encoding))
        return tmp_path / "r.csv"

    return save


TABLES = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "    ").replace("\n", "\r\n  "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": re.sub("[^,\n]+", lambda cell: f'"{cell[0].replace(".", ",")}"', CLEAN),
    "title and blank rows": "Case 7, fault at bus 2\n\n" + CLEAN.replace("\n", ",\n,,,\n"),
    "commented header": "# made by a simulator\n# Time (s) Ia (A) Ib (A) Ic (A)\n" + BODY.replace(",", " "),
    "units in names": "Time [ms],I_L1 [kA],I_L2 [kA],I_L3 [kA]\n" + IN_KILO,
    "units spelt out": "Time (milliseconds),IA (kArms),IB (kArms),IC (kArms)\n" + IN_KILO,
    "units after a space": "time ms,IA kA,IB kA,IC kA\n" + IN_KILO,
    "units after a line": "t_msec,ia_ka,ib_ka,ic_ka\n" + IN_KILO,
    "units in a row": "Time,Phase A,Phase B,Phase C\nms,kA,kA,kA\n" + IN_KILO,
    "branches": "t,c:BUS1A-LOADA,c:BUS1B-LOADB,c:BUS1C-LOADC\n" + BODY,
    "phases in brackets": "time,I(A),I(B),I(C)\n" + BODY,
    "an index first": "".join(f"{n or ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "fortran": "t IA IB IC\n"
    + re.sub("[^,\n]+", lambda c: f"{float(c[0]):.8E}".replace("E", "D"), BODY).replace(",", " "),
    "a time given twice": re.sub(r"\n(0\.05,.*)", r"\n\1\n\1", CLEAN),
    "a late start": r.columns(WAVES, T + 12.5),
}


@pytest.mark.parametrize("name", TABLES)
def test_every_way_of_saving_reads_the_same(saved, play, name):
    run = play(saved(TABLES[name]), "ctr: 240")
    assert [run.final[signal] for signal in ("IA", "IB", "IC", "I1")] == approx([5] * 4, 1e-3)
    assert run.final.t == approx(T[-1], abs=1 / 480) and not run.warnings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(saved, play, encoding):
    text = "Zeit (\u00b5s),IA,IB,IC\n" + r.columns(WAVES, T * 1e6).partition("\n")[2]
    assert play(saved(text, encoding)).final["IB"] == approx(1200, 1e-3)


def test_without_a_header_channels_are_mapped_by_number(saved, play):
    with pytest.raises(UserError, match="--map IA=CHANNEL from 1 'channel 1', 2"):
        play(saved(BODY))
    final = play(saved(BODY), IA="2", IB="1").final
    assert (final["IA"], final["IB.ANG"], final["IC"]) == approx((1200, 120, 0), 1e-3)


def test_columns_drive_inputs(saved, play):
    named = WAVES | {"IN101": T >= 0.05, "breaker": T < 0.1, "RA01": 2.5 * (T >= 0.075)}
    run = play(saved(r.columns(named, T)), IN102="breaker")
    assert (*run.times("IN101"), *run.times("IN102", 0)) == approx((0.05, 0.1))
    assert (run.at(0.07, "RA01"), run.at(0.08, "RA01"), run.final["IN"]) == (0, 2.5, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("\n0.05,", "\n0.01,"), r"r\.csv:122: the time of sample 121 goes back"),
        (CLEAN.replace("\n0.05,", "\n0.05,oops"), r"r\.csv:122: 'oops.*' is not a number"),
        (CLEAN.replace("\n0.05,", "\n0.05,1,"), r"r\.csv:122: has 5 values in place of 4"),
        (CLEAN.replace("t,", "IN,", 1), "has no column of time"),
        (r.columns(r.three_phase(T, 5, frequency=50), T), "50 Hz system"),
        ("Dear colleague,\nthe record follows.\n", "is not a record"),
        ("t (us);IA\n0;1,200\n400;1,100\n", "decimal comma or a thousands separator"),
        ("t,IA,IB,IC\n" + IN_KILO, "0.417 s apart.* name it like t \\(ms\\)"),
        ("", "is empty"),
        ("1," * 2**20, "is longer than"),
    ],
    ids=range(10),
)
def test_mistakes_are_named(saved, play, text, message):
    with pytest.raises(UserError, match=message):
        play(saved(text))
