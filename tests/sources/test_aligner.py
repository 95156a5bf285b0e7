"""Two merging units in one capture: a line's two ends, with load passing through."""

import struct

import numpy as np
import pytest

from relayemu.compiler import lab_from_text
from relayemu.formats.sv import LE_SCALE, SvStream
from relayemu.records.replay import Replay
from tests.support.bench import balanced, mistakes, waveform

LINE = """
relays:
  R:
    source: {sv: {udp: 6185, svid: NEAR}}
    terminals: {W2: {source: {sv: {udp: 6185, svid: FAR, rate: %d}}}}
    elements:
      87L: {type: differential, PU: 0.3}
      50N: {type: instantaneous, OQ: IMAX, PU: 3, monitor: true}
      50F: {type: instantaneous, OQ: W2.IMAX, PU: 3, monitor: true}
"""
SECONDS = 1.5


def unit(svid, polar, rate=4800, delay=0.0, start=0.0, silent=(0, 0), error=0.0, synch=2, inside=np.inf):
    """Frames with their times of arrival. `error` puts its counts off; `inside` reverses its current."""
    numbers = np.arange(round(start * rate), round(SECONDS * rate))
    numbers = numbers[(numbers < silent[0] * rate) | (numbers >= silent[1] * rate)]
    t, stream = numbers / rate, SvStream(svid)
    values = waveform(t, polar) * np.where((t >= inside)[:, None] & (np.arange(8) < 4), -1, 1)
    frames = stream.datagrams(
        (numbers + round((0.7 + error) * rate)) % rate, np.round(values / LE_SCALE), 0, synch
    )
    return [(arrival, stream.header + frame) for arrival, frame in zip(t + delay, frames, strict=True)]


def replayed(tmp_path, near=None, far=None, keys="", alter=lambda frames: frames, line=LINE):
    near, far = near or {}, far or {}
    frames = unit("NEAR", balanced(4, 66, 20), **near) + unit("FAR", balanced(4, 60, 200), **far)
    packets = [
        struct.pack("<4I", *divmod(round((1000 + t) * 1e6), 10**6), len(frame), len(frame)) + frame
        for t, frame in sorted(alter(frames), key=lambda each: each[0])
        if t <= SECONDS
    ]
    (path := tmp_path / "bay.pcap").write_bytes(
        struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1) + b"".join(packets)
    )
    lab = lab_from_text(line % far.get("rate", 4800) + f"    {keys}")
    return Replay(lab, path, warn=lambda _: None).run()["R"]


def times(outcome, bit, value=1):
    return [event.t for event in outcome.events if (event.name, event.value) == (bit, value)]


IN_STEP = [
    ({}, {}),
    ({}, {"delay": 0.012}),
    ({"delay": 0.012}, {}),
    ({}, {"rate": 14400, "delay": 0.003}),
    ({}, {"rate": 4000}),
    ({"start": 0.25}, {}),
    ({}, {"start": 0.25, "delay": 0.005}),
    ({"silent": (0.2, 0.7)}, {}),
    ({}, {"silent": (0.2, 0.21)}),
    ({"silent": (0.2, 0.7)}, {"silent": (0.3, 0.6), "delay": 0.002}),
]


@pytest.mark.parametrize(("near", "far"), IN_STEP, ids=str)
def test_streams_are_aligned_by_their_counts(tmp_path, near, far):
    outcome = replayed(tmp_path, near, far)
    assert times(outcome, "87L") == []
    assert (outcome.final["87L.IOPA"], outcome.final["87L.IRTA"]) == pytest.approx((0, 4), abs=0.005)
    assert times(replayed(tmp_path, near, far | {"inside": 1.2}), "TRIP") == pytest.approx(
        [1.2125], abs=0.0125
    )


@pytest.mark.parametrize(
    "trouble",
    [{"synch": 0, "error": 0.004}, {"synch": 1}, {"delay": 0.06}, {"error": 0.3}, {"error": -0.04}],
    ids=str,
)
@pytest.mark.parametrize("end", ["near", "far"])
def test_a_stream_out_of_step_blocks_the_differential_and_nothing_else(tmp_path, end, trouble):
    outcome = replayed(tmp_path, **{end: trouble})
    assert (times(outcome, "87L"), outcome.final.is_known("87L")) == ([], False)
    assert [outcome.final[name] for name in ("IA", "W2.IA", "50N", "50F")] == pytest.approx(
        [4, 4, 1, 1], abs=0.02
    )


@pytest.mark.parametrize("synch", [2, 0])
@pytest.mark.parametrize(("svid", "kept"), [(b"FAR", "50N"), (b"NEAR", "50F")])
def test_a_late_stream_that_catches_up_does_not_blind_the_punctual_one(tmp_path, svid, kept, synch):
    def held_up(frames):
        return [(min(t + 0.06, 0.9) if svid in frame and 0.3 < t < 0.9 else t, frame) for t, frame in frames]

    outcome = replayed(tmp_path, {"synch": synch}, {"synch": synch}, alter=held_up)
    assert (times(outcome, kept, 0), times(outcome, "87L")) == ([], [])
    assert (outcome.final["50N"], outcome.final["50F"], outcome.final.is_known("87L")) == (1, 1, synch > 0)


def test_in_lockstep_a_unit_that_finds_its_clock_does_not_blind_the_other(tmp_path):
    def unsynchronised_at_first(frames):
        free = unit("FAR", balanced(4, 60, 200), synch=0, error=-0.6)
        kept = [(t, frame) for t, frame in frames if b"NEAR" in frame or t >= 0.8]
        return kept + [(t, frame) for t, frame in free if t < 0.8]

    lockstep = LINE.replace("svid: NEAR}", "svid: NEAR}, clock: lockstep")
    outcome = replayed(tmp_path, alter=unsynchronised_at_first, line=lockstep)
    assert (times(outcome, "50N", 0), times(outcome, "87L")) == ([], [])
    assert (outcome.final.t, outcome.final.is_known("87L")) == (pytest.approx(SECONDS, abs=0.003), True)


def test_the_wait_can_be_set(tmp_path):
    outcome = replayed(tmp_path, far={"delay": 0.06}, keys="terminal_wait: 80 ms")
    assert (outcome.final.is_known("87L"), outcome.final["87L.IRTA"]) == (True, pytest.approx(4, abs=0.005))


@pytest.mark.parametrize(("end", "lost", "kept"), [("near", "50N", "50F"), ("far", "50F", "50N")])
def test_a_lost_stream_blocks_only_what_needs_it(tmp_path, end, lost, kept):
    outcome = replayed(tmp_path, **{end: {"silent": (0.5, 9)}})
    assert (times(outcome, lost, 0), times(outcome, kept, 0)) == (pytest.approx([0.625], abs=0.003), [])
    assert (times(outcome, "87L"), outcome.final.t) == ([], pytest.approx(SECONDS, abs=0.003))


def test_voltages_may_come_from_another_unit(tmp_path):
    final = replayed(tmp_path, far={"delay": 0.004}, keys="voltage_terminal: W2").final
    assert (final["VA"], final["P"]) == pytest.approx((60, 3 * 60 * 4 * np.cos(np.radians(20))), rel=1e-3)


def test_one_stream_cannot_feed_two_terminals():
    assert "same stream" in mistakes((LINE % 4800).replace("svid: FAR, ", ""))[0][1]
