import contextlib
import json
import random

import numpy as np
import pytest
from pytest import approx

from relayemu.compiler import lab_from_text
from relayemu.errors import UserError
from relayemu.records.replay import Replay
from relayemu.records.replay.summary import as_json
from tests.support import records as r
from tests.support.damage import CASES, mistyped

FEEDER = "{ctr: 120, ptr: 120, elements: {50P: {type: instantaneous, OQ: IMAX, PU: 90}}}"
AFTER = """
Protection and Control Elements
[1]
... 1.2 .. ...
Event: ABC T  Location: 1.20  Frequency: 60.00
CTR   = 120   PTR   = 120
"""


def report(per_cycle=4, marks=True, bits="", command="EVE", units="(Amps Pri)    Voltages (kV Pri)"):
    """240 A for 4 cycles and then 12 kA, which fills its columns."""
    t = np.arange(8 * per_cycle) / per_cycle / 60
    amperes = r.three_phase(t, np.where(t < 3.99 / 60, 240, 12000) / np.sqrt(2)).values()
    kilovolts = r.three_phase(t, 7.968 / np.sqrt(2)).values()
    lines = [
        f"=>{command}",
        "FID=SEL-351-5",
        f"  Currents {units}",
        f"IA IB IC VA VB VC Vdc {bits and 'IN 246'}",
    ]
    for row in range(len(t)):
        if row % per_cycle == 0:
            lines.append(f"[{row // per_cycle + 1}]" if marks else "")
        text = "".join(f"{each[row]:6.0f}" for each in amperes) + ">* "[min(abs(row - 16), 2)]
        lines.append(text + "".join(f"{each[row]:7.3f}" for each in kilovolts) + f" 125 {bits}")
    return "\r\n".join(lines) + AFTER


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "event.txt").write_bytes(text.encode())
        return tmp_path / "event.txt"

    return save


@pytest.mark.parametrize(
    "form", [{}, {"marks": False}, {"bits": "1.. b.4"}, {"per_cycle": 16}, {"per_cycle": 16, "marks": False}]
)
def test_a_filtered_report(saved, play, form):
    run = play(saved(report(**form)), FEEDER)
    assert (run.at(0, "I1"), run.final["I1"], run.final["V1"]) == approx((2, 100, 66.4), 3e-3)
    assert 4 / 60 <= run.times("TRIP")[0] + 1e-9 <= 4.25 / 60 and not run.warnings


def test_a_terminals_colours_are_skipped(saved, play):
    text = "\n".join(f"\x1b[32m{line}\x1b[0m" for line in report().splitlines())
    assert play(saved(text), FEEDER).final["I1"] == approx(100, 3e-3)


def test_a_raw_report_in_secondary_values(saved, play):
    run = play(saved(report(16, command="EVE 1 R", units="(A Sec)   Voltages (V Sec)")), FEEDER)
    assert (run.at(0.05, "I1"), run.final["V1"]) == approx((240, 7.968), 3e-3)


@pytest.mark.parametrize(
    ("cut", "message"), [(20, ":12: has 3 values in place of 7"), (0, "3 rows in place of 4")]
)
def test_a_damaged_row_is_refused(saved, play, cut, message):
    lines = report().split("\r\n")
    lines[11] = lines[11][:cut]
    with pytest.raises(UserError, match=message):
        play(saved("\r\n".join(lines)))


@pytest.mark.filterwarnings("error")
def test_mutated_reports_give_only_our_own_errors(saved):
    chance, played, lab = random.Random(1), 0, lab_from_text(f"relays: {{R: {FEEDER}}}")
    seeds = [report(), report(marks=False, bits="1.. b.4"), report(16, command="EVE 1 R")]
    for _ in range(CASES):
        with contextlib.suppress(UserError):
            outcomes = Replay(lab, saved(mistyped(chance.choice(seeds), chance)), warn=lambda _: None).run()
            json.dumps(as_json(outcomes), allow_nan=False)
            played += 1
    assert 0 < played < CASES
