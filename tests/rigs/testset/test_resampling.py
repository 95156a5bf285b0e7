import numpy as np
import pytest

from relayemu.engine import rows
from relayemu.rigs.testset.resampling import Resampler
from tests.support.bench import balanced, waveform

LOAD = balanced(10, 60, lag=30)


def resampled(batches, rate=4800, phasors=False):
    chunks = list(Resampler(batches, 60, rate, phasors).chunks(lambda port: f"port {port}"))
    assert [chunk.first for chunk in chunks[1:]] == [chunk.end for chunk in chunks[:-1]]
    joined = (
        np.concatenate([getattr(chunk, name) for chunk in chunks]) for name in ("values", "valid", "sent")
    )
    return *joined, {chunk.first: chunk.inputs for chunk in chunks if chunk.inputs}


def record(rate, seconds=0.2, extra=lambda t: 0 * t):
    t = np.arange(round(seconds * rate) + 1) / rate
    return rows.samples(t, waveform(t, LOAD) + extra(t)[:, None], 1 / rate)


@pytest.mark.parametrize("rate", [240, 1000, 1920, 4800, 100_000])
def test_any_rate_keeps_the_wave_and_its_offset(rate):
    values, valid, sent, _ = resampled(np.array_split(record(rate, extra=lambda t: 3 + 0 * t), 7))
    assert valid.min() == 0xFF and sent.all()
    assert values[1:-1] == pytest.approx(waveform(np.arange(1, 960) / 4800, LOAD) + 3, abs=0.01)


def test_what_the_new_rate_cannot_carry_does_not_become_a_fundamental():
    values, *_ = resampled([record(96_000, extra=lambda t: 10 * np.cos(2 * np.pi * 4860 * t))])
    assert values[1:-1] == pytest.approx(waveform(np.arange(1, 960) / 4800, LOAD), abs=0.2)


def test_samples_become_phasors_after_one_cycle():
    values, _, sent, _ = resampled([record(1920, extra=lambda t: 3 * np.cos(2 * np.pi * 180 * t))], 120, True)
    assert list(sent) == [False] * 2 + [True] * 23
    assert values[2:] == pytest.approx(np.tile(rows.from_polar(LOAD), (23, 1)), abs=1e-6)


def test_phasors_become_samples_and_a_long_silence_stays_one():
    t = np.array([0, 1, 2, 30, 31]) / 60
    values, _, sent, _ = resampled([rows.phasors(t, np.tile(rows.from_polar(LOAD), (5, 1)), timeout=0.1)])
    assert values == pytest.approx(waveform(np.arange(len(values)) / 4800, LOAD))
    assert list(sent[[0, 600, 700, 2399, 2400]]) == [True, True, False, False, True]


def test_gaps_bad_channels_and_rates_too_slow_for_a_phasor_are_kept():
    whole = record(4800)
    whole["valid"][500:] = 0x0F
    slow = rows.samples([0.22, 0.24, 0.26], np.ones((3, 8)), 0.02)
    _, valid, sent, _ = resampled([np.delete(whole, slice(100, 107)), slow])
    assert list(np.flatnonzero(~sent)) == list(range(100, 107))
    assert list(valid[[499, 500, 960, 961, -1]]) == [0xFF, 0x0F, 0x0F, 0, 0]


def test_a_write_starts_a_chunk_at_its_time():
    whole = record(4800)
    batch = rows.join(
        whole[:100], rows.write(4, 1), whole[100:333], rows.write(5, 0, 333 / 4800), whole[333:]
    )
    assert resampled([batch])[3] == {100: {"port 4": 1}, 333: {"port 5": 0}}


def test_a_record_without_samples_gives_nothing():
    assert list(Resampler([rows.write(1, 1, 0.0)], 60, 4800, False).chunks(str)) == []
