import numpy as np
import pytest

from relayemu.errors import SettingsError, UserError
from relayemu.settings.document import parse_document
from relayemu.sources.sequence import Synthesizer, read_sequence, sequence_rows
from relayemu.sources.sequence.feed import sequence_chunks
from relayemu.sources.sequence.model import sequence_from
from tests.support.bench import Bench

RATE = 4800
ELEMENT = "source: {sv: {}}\nelements:\n  51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4, curve: IEEE-VI}"


def parsed(*states, head=""):
    return sequence_from(parse_document(head + "\nstates:\n" + "".join(f"- {{{s}}}\n" for s in states)))


def chunks(sequence, size=100_000, **options):
    return list(sequence_chunks(sequence, Synthesizer(60, RATE, seed=sequence.seed, **options), size))


def values(*states, head="", size=100_000, **options):
    return np.concatenate([chunk.values for chunk in chunks(parsed(*states, head=head), size, **options)])


def polar(magnitude, degrees):
    return magnitude * np.exp(1j * np.radians(degrees))


def played(*states, head="", relay=ELEMENT):
    bench = Bench(relay)
    for batch in sequence_rows(parsed(*states, head=head), 60, bench.program.port):
        bench.feed(batch)
    return bench


@pytest.mark.parametrize("spelling", ["[15, -30]", "15 @ -30", "15 A ∠ -30°", "[15A, -30 deg]"])
def test_a_balanced_set_is_three_cosines(spelling):
    t = np.arange(480) / RATE
    expected = [15 * 2**0.5 * np.cos(2 * np.pi * 60 * t + np.radians(angle)) for angle in (-30, -150, 90)]
    samples = values(f"duration: 6 cycles, i: {spelling}")
    assert samples[:, :3] == pytest.approx(np.transpose(expected), abs=1e-9)
    assert samples[:, 3:] == pytest.approx(0, abs=1e-9)


def test_a_state_changes_only_what_it_names_and_a_fault_ends_with_its_state():
    phasors = values(
        "duration: 1, I: [1, -20], V: 60",
        "duration: 1, IB: 4",
        "duration: 1, fault: {type: AG, I: 9}",
        "duration: 1, IN: [2, 5]",
        phasors=True,
    )[::RATE]
    assert phasors[1, :3] == pytest.approx([polar(1, -20), polar(4, -140), polar(1, 100)])
    assert phasors[1, 3] == pytest.approx(polar(3, -140))
    assert phasors[3, :5] == pytest.approx([*phasors[1, :3], polar(2, 5), 60])


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("type: b-n, I: 9, V: 20, angle: 60", {"IA": 1, "IB": 9, "VB": 20, "VA": 60, "IB.ANG": 180}),
        ("type: BC, I: 9, V: 30", {"IB": 9, "IC": 9, "3I0": 1, "VBC": 30, "VA": 60, "3V0": 0, "IB.ANG": 165}),
        ("type: CAG, I: 9, V: 10", {"IA": 9, "IB": 1, "IC": 9, "VA": 10, "VB": 60, "IA.ANG": 75}),
        ("type: ABCG, I: 9, V: 10", {"I1": 9, "3I2": 0, "3I0": 0, "V1": 10}),
    ],
)
def test_fault_types(fault, expected):
    bench = played(f"duration: 0.2, I: 1, V: 60, fault: {{{fault}}}")
    assert {name: abs(bench[name]) for name in expected} == pytest.approx(expected, rel=2e-3, abs=0.01)


@pytest.mark.parametrize("rotation", ["ABC", "ACB"])
def test_sequence_components(rotation):
    bench = played(
        "duration: 0.2, V: 40, V2: 10, V0: 2, I1: 3",
        head=f"rotation: {rotation}",
        relay=f"rotation: {rotation}\n{ELEMENT}",
    )
    assert [bench[name] for name in ("V1", "3V2", "3V0", "I1", "VA")] == pytest.approx(
        [40, 30, 6, 3, 52], 2e-3
    )


def test_a_ramp_is_even_and_its_end_stays():
    phasors = values("duration: 1, I: 2, ramp: {I: [6, 90], V2: 8}", "duration: 1", phasors=True)
    assert phasors[RATE // 2, 4] == pytest.approx(4)
    phasors = values("duration: 1, I: 2, ramp: {I: [6, 90]}", "duration: 1", phasors=True)
    assert phasors[[0, RATE // 2, -1], 0] == pytest.approx([2, polar(4, 45), 6j])


def test_a_ramp_that_is_cut_short_stays_where_it_was():
    ramp, steady = parsed("duration: 1, ramp: {I: 8}", "duration: 1").states
    synthesizer = Synthesizer(60, RATE, phasors=True)
    synthesizer.begin(ramp)
    synthesizer.take(RATE // 4)
    synthesizer.begin(steady)
    rest = synthesizer.take(10 * RATE)
    assert (rest.first, rest.end, rest.values[0, 0]) == (RATE // 4, RATE // 4 + RATE, pytest.approx(2))


def test_the_wave_runs_on_through_changes_of_frequency():
    samples = values(
        "duration: 0.5, IA: 1, frequency: 59", "duration: 1, ramp: {frequency: 63}", "duration: 0.5"
    )
    t = np.arange(2 * RATE) / RATE
    turns = 59 * t + 2 * np.clip(t - 0.5, 0, 1) ** 2 + 4 * np.clip(t - 1.5, 0, 1)
    assert samples[:, 0] == pytest.approx(2**0.5 * np.cos(2 * np.pi * turns), abs=1e-8)


def test_the_offset_keeps_the_current_continuous_and_decays_through_the_next_state():
    samples = values(
        "duration: 0.1, I: 1", "duration: 0.05, I: 11, dc: 40 ms", "duration: 0.1", "duration: 1, I: 0"
    )
    t = np.arange(720) / RATE
    expected = 2**0.5 * (11 * np.cos(2 * np.pi * 60 * t) - 10 * np.exp(-t / 0.04))
    assert samples[480:1200, 0] == pytest.approx(expected, abs=1e-9)
    assert not samples[1200:].any()


def test_an_offset_of_a_given_size():
    samples = values("duration: 0.1, IA: [10, 90], dc: {tau: 40 ms, size: 50%}")
    assert samples[0, :2] == pytest.approx([5 * 2**0.5, 0])


def test_harmonics_show_in_the_spectrum():
    spectrum = np.abs(np.fft.rfft(values("duration: 1, I: 10, harmonics: {3: 20%, 5: 0.1}"), axis=0))
    assert spectrum[[60, 180, 300], 0] * 2**0.5 / RATE == pytest.approx([10, 2, 1])
    assert spectrum[[180, 300], 3] * 2**0.5 / RATE == pytest.approx([6, 0], abs=1e-9)
    with pytest.raises(UserError, match="state 1 holds 2400 Hz"):
        played("duration: 1, harmonics: {40: 1%}")


@pytest.mark.parametrize("phasors", [False, True])
def test_noise_has_its_size_and_follows_the_seed_in_any_chunks(phasors):
    states = (
        "duration: 1, noise: {I: 0.1, V: 2}",
        "duration: 0.1, I: 4, dc: 20 ms, ramp: {V: 5, frequency: 61}",
    )
    noise = values(*states, phasors=phasors)
    assert noise[:RATE, [0, 4]].std(axis=0) == pytest.approx([0.1, 2], rel=0.05)
    assert np.array_equal(noise, values(*states, size=37, phasors=phasors))
    assert not np.array_equal(noise, values(*states, head="seed: 2", phasors=phasors))


@pytest.mark.parametrize(
    ("drop", "frame", "missing"),
    [("3", 1, [0, 1, 2]), ("{every: 40}", 1, [0, 40]), ("{frames: 1, every: 20}", 2, [0, 1, 40, 41])],
)
def test_dropped_frames(drop, frame, missing):
    (chunk,) = chunks(parsed(f"duration: 1 cycle, drop: {drop}"), frame=frame)
    assert list(chunk.numbers[~chunk.sent]) == missing


@pytest.mark.parametrize("trouble", ["drop: all", "invalid: [IB]", "invalid: all"])
@pytest.mark.parametrize("form", ["samples", "phasors"])
def test_a_lost_or_invalid_stream_blocks_the_trip(trouble, form):
    bench = played("duration: 0.2, I: 15", f"duration: 1, {trouble}", head=f"form: {form}")
    assert (bench.times("TRIP"), bench["SRCOK"]) == ([], 0)
    assert bench.now == pytest.approx(1.2, abs=0.003)


def test_inputs_change_on_time_even_while_nothing_is_sent():
    bench = played(
        "duration: 0.2, drop: all",
        "duration: 0.2, drop: all, inputs: {in102: on}",
        "duration: 0.2, inputs: {RA01: 2.5}",
    )
    assert bench.times("IN102") == pytest.approx([0.2], abs=0.0021)
    assert bench["RA01"] == 2.5


@pytest.mark.parametrize(("form", "late"), [("phasors", 0), ("samples", 0.025)])
def test_the_trip_comes_on_time_in_each_repeat(form, late):
    bench = played("duration: 0.2, I: 1", "duration: 0.8, I: 15", head=f"form: {form}\nrepeat: 2")
    delays = np.array(bench.times("51PT")) - [0.2, 1.2] - 0.4 * (19.61 / 24 + 0.491)
    assert all(-1 / 480 <= delay <= late + 1 / 480 for delay in delays)


def test_a_state_shorter_than_a_point_still_has_one_and_costs_no_time():
    states = "duration: 0.00001", "duration: 0.00001, inputs: {TRGTR: 1}", "duration: 0.99998"
    assert [(chunk.end, chunk.inputs) for chunk in chunks(parsed(*states))] == [
        (1, {}),
        (2, {"TRGTR": 1}),
        (RATE, {}),
    ]


def test_the_rate_sets_the_spacing():
    (batch,) = sequence_rows(parsed("duration: 1", head="rate: 960"), 60, lambda name: None)
    assert (len(batch), batch["t"][1]) == (960, 1 / 960)


def test_every_mistake_is_reported_with_its_line(tmp_path):
    path = tmp_path / "fault.yaml"
    path.write_text(
        "version: 2\nstates:\n- duration: 0\n- duration: 1\n  IA: 1,5\n  fault: {type: XG, I: 1}\n"
        "  inputs: {INP102: 1}\n- {duraton: 1}\n- {duration: 1, inputs: {IN101: 2}, harmonics: {3: 20}}\n"
    )
    with pytest.raises(SettingsError) as caught:
        read_sequence(path)
    found = [(problem.line, problem.cause) for problem in caught.value.problems]
    for line, words in [
        (1, "version 1, not 2"),
        (3, "above 0"),
        (5, "decimal point"),
        (6, "'XG' is not known"),
        (7, "did you mean IN102"),
        (8, "did you mean duration"),
        (9, "takes 0 or 1"),
        (9, "percentage with %"),
    ]:
        assert any(line == at and words in cause for at, cause in found), (line, found)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("relays: {T1: {}}", "this is a settings file"),
        ("", "states: this setting is required"),
        ("form: phasors\nstates: [{duration: 1, dc: 1}]", "phasors cannot carry"),
    ],
)
def test_files_that_are_no_sequence(text, cause):
    with pytest.raises(SettingsError, match=cause):
        sequence_from(parse_document(text))


def test_a_ct_is_ideal_up_to_its_knee_and_conducts_for_the_textbook_angle_beyond():
    assert values("duration: 0.1, I: 49, ct: {knee: C100, burden: 2}")[240:] == pytest.approx(
        values("duration: 0.1, I: 49")[240:], abs=1e-9
    )
    # From one limit to the other: 1 - cos(angle) = 2 * knee / (I * burden), so 90 degrees here.
    cycle = values("duration: 0.1, I: 100, ct: {knee: 100 V, burden: 2 ohm}")[-80:]
    assert np.count_nonzero(np.abs(cycle[:, 0]) > 1e-6) == pytest.approx(40, abs=2)
    assert cycle[:, 3] == pytest.approx(cycle[:, :3].sum(axis=1))


@pytest.mark.parametrize(("remanence", "degrees"), [("0", 60), ("50%", 41.4), ("-100%", 90)])
def test_remanence_moves_the_first_saturation(remanence, degrees):
    """1 - cos(angle) = (1 - remanence) * knee / (I * burden)"""
    ia = values(f"duration: 0.1, IA: 100 @ -90, ct: {{knee: 50, remanence: {remanence}}}")[1:, 0]
    assert np.argmax(np.abs(ia) < 1e-6) * 4.5 == pytest.approx(degrees, abs=4.5)


def test_flux_carries_on_between_states_and_chunks():
    first = "I: 60 @ -80, dc: 40 ms, ct: {knee: 200, remanence: 30%}"
    whole = values(f"duration: 0.1, {first}")
    assert np.array_equal(whole, values(f"duration: 0.1, {first}", size=7))
    assert values(f"duration: 0.0125, {first}", "duration: 0.0875") == pytest.approx(whole, abs=1e-6)
    after = values(f"duration: 0.1, {first}", "duration: 0.1, ct: ideal")[480:]
    assert after == pytest.approx(values("duration: 0.2, I: 60 @ -80, dc: 40 ms")[480:])


def test_phasors_refuse_a_ct():
    with pytest.raises(SettingsError, match="ct: phasors cannot carry this"):
        parsed("duration: 1, ct: 50", head="form: phasors")


def test_phasors_turn_off_nominal():
    sequence = parsed("duration: 0.3, V: 66, frequency: 59", "duration: 0.3", head="form: phasors")
    for batch in sequence_rows(sequence, 60, lambda name: None):
        va = batch["values"][:, 4] + 1j * batch["values"][:, 12]
        assert va == pytest.approx(polar(66, -360 * batch["t"]))


@pytest.mark.parametrize("form", ["samples", "phasors"])
def test_smpsynch_stays_until_it_is_changed(form):
    states = ["", "smpSynch: 0", "", "smpSynch: global"]
    bench = played(*(f"duration: 0.1, {state}" for state in states), head=f"form: {form}")
    assert [*bench.times("SMPSYNCH", 0), bench.times("SMPSYNCH")[-1]] == pytest.approx([0.1, 0.3], abs=0.005)
