import numpy as np
import pytest
from pytest import approx

from relayemu.errors import UserError
from tests.support import records as r

RMS_SCALED = 1 / np.sqrt(2)
FAST = "{ctr: 100, ptr: 100, elements: {50P: {type: instantaneous, OQ: IMAX, PU: 9}}}"


def report(per_cycle, scale=RMS_SCALED, frequency=60.0):
    """400 A for 5 cycles and then 1000 A, at 6.6 kV."""
    t = np.arange(15 * per_cycle) / per_cycle / frequency
    currents = r.three_phase(t, scale * np.where(t < 4.99 / frequency, 400, 1000), "I{}", frequency)
    return currents | r.three_phase(t, scale * 6.6, "V{}(kV)", frequency)


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "event.txt").write_bytes(data)
        return tmp_path / "event.txt"

    return save


@pytest.mark.parametrize(("per_cycle", "echo"), [(4, b""), (8, b""), (16, b"=>>CEV 1 S16\r\n")])
def test_a_filtered_report_is_not_filtered_again(saved, play, per_cycle, echo):
    run = play(saved(echo + r.cev(report(per_cycle), per_cycle)), FAST)
    assert (run.at(0, "IA"), run.final["IA"], run.final["VB"], run.final["VB.ANG"]) == approx(
        (4, 10, 66, -120), 1e-3
    )
    assert 5 / 60 <= run.times("50P")[0] + 1e-9 <= 5.25 / 60 and not run.warnings


@pytest.mark.parametrize(
    ("scale", "summary"), [(RMS_SCALED, {}), (RMS_SCALED, {"IA": 1000}), (1, {"IA": 1000})]
)
def test_a_raw_report_goes_through_the_filter(saved, play, scale, summary):
    analog = report(32, scale)
    analog["IA"] += 300  # which a filtered report cannot have
    run = play(saved(r.cev(analog, 32, summary=summary)), FAST)
    assert run["IA"][-20:] == approx(10, 2e-3) and run.warned("read as raw")


def test_rows_follow_the_measured_frequency(saved, play):
    run = play(saved(r.cev(report(4, frequency=57) | {"FREQ": np.full(60, 57)}, 4)))
    assert (run.final["FREQ"], run.final.t) == approx((57, 59 / 4 / 57), abs=0.003)


def test_secondary_values_and_delta_voltages(saved, play):
    t = np.arange(60) / 240
    lines = {
        f"V{pair}(V)": r.sine(t, 115 * RMS_SCALED, 30 + r.PHASES[pair[0]]) for pair in ("AB", "BC", "CA")
    }
    final = play(saved(r.cev(lines, 4, summary={"PRIM_VAL": "NO"})), "ptr: 100").final
    assert (final["VBC"], final["V1"], final["3V2"]) == approx((115, 115 / np.sqrt(3), 0), abs=0.01)


def test_the_first_bit_is_the_top_one_and_a_blank_word_is_no_change(saved, play):
    row = np.arange(120)
    bits = {"IN101": row >= 40, "*": row < 0, "52A": row < 80, "X": row < 0, "Y": row < 0, "IN102": row >= 0}
    run = play(saved(r.cev(report(8), 8, bits, every=2)), IN103="52A")
    assert (run.times("IN101"), run.times("IN103", 0)) == ([approx(40 / 480)], [approx(80 / 480)])
    assert run["IN102"].all()


def test_damage_is_named(saved, play):
    data = r.cev(report(4), 4)
    assert play(saved(data.replace(b"400.000", b"401.000", 1))).warned("event.txt:6: the checksum is wrong")
    with pytest.raises(UserError, match=r"is short: it has \d+ rows of the 60"):
        play(saved(data[: data.index(b"\r\n", 2000)]))
    with pytest.raises(UserError, match="60 Hz system"):
        play(saved(data), "frequency: 50")
