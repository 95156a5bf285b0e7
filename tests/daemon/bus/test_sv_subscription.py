"""What a relay makes of a stream's frames, through the subscription that live relays and replays share."""

import random
import struct

import numpy as np
import pytest

from relayemu.compiler import lab_from_text
from relayemu.formats import sv
from relayemu.sources.sv_capture import SvCapture, survey
from tests.support.bench import Bench, one_relay
from tests.support.captures import ethernet
from tests.support.streams import as_packets, delayed, enveloped, item, sv_frames

# Both sit within 8 % of the load, so any disturbance that gets through shows.
TOUCHY = """
elements:
  50P: {type: instantaneous, OQ: IMAX, PU: 5.4}
  27P: {type: instantaneous, OQ: VMIN, PU: 61, mode: under}
"""


def run(frames, settings="", learn_wrap=True):
    body = TOUCHY + (settings or "source: {sv: {}}")
    relay, packets = lab_from_text(one_relay(body)).settings.relays["R"], as_packets(frames)
    stream = next(
        each for each in survey([packets if learn_wrap else as_packets(frames[:9])]) if each.fits(relay)
    )
    capture = SvCapture("R", relay, stream)
    bench = Bench(body).feed(capture.rows(packets))
    return bench, capture


def counters(capture):
    names = ("lost", "duplicates", "reordered", "restarts")
    return {name: int(capture.subscription[name]) for name in names if capture.subscription[name]}


def assert_undisturbed(bench, drops=0):
    assert (bench.times("TRIP"), len(bench.times("SRCOK", 0)), bench["SRCOK"]) == ([], drops, 1)
    assert (bench["IA"], bench["VB"]) == pytest.approx((5, 66), rel=1e-3)


@pytest.mark.parametrize(
    ("frequency", "rate", "asdus"),
    [
        (50, 4000, 1),
        (60, 4800, 1),
        (50, 4800, 2),
        (60, 4800, 2),
        (50, 14400, 6),
        (50, 12800, 8),
        (60, 15360, 8),
    ],
)
def test_standard_rates_are_known_by_their_asdu_count(frequency, rate, asdus):
    bench, capture = run(
        sv_frames((1.2, 5), frequency=frequency, rate=rate, asdus=asdus), f"frequency: {frequency}"
    )
    assert_undisturbed(bench)
    assert (capture.rate, counters(capture)) == (rate, {})
    assert bench.now == pytest.approx(1.2, abs=bench.interval)


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ({"declared_rate": 5760}, ""),
        ({}, "source: {sv: {rate: 5760}}"),
        ({"declared_rate": 4000}, "source: {sv: {rate: 5760}}"),
    ],
)
def test_the_set_rate_comes_before_the_frames_own(options, settings):
    assert_undisturbed(run(sv_frames((0.3, 5), rate=5760, **options), settings)[0])


@pytest.mark.parametrize(
    ("rate", "mode", "expected"),
    [(80, -1, 4000), (80, 0, 4000), (4800, 1, 4800), (4000, -1, 4000), (1, 2, 0), (0, 0, 0)],
)
def test_smprate_is_read_by_smpmod(rate, mode, expected):
    assert sv.declared_rate(rate, mode, 50) == expected


@pytest.mark.parametrize(("wrap", "first_count"), [(65536, 64000), (65536, 4000), (80, 0), (4000, 3000)])
@pytest.mark.parametrize("learn_wrap", [True, False])
def test_a_counter_that_wraps_elsewhere_is_no_gap(wrap, first_count, learn_wrap):
    bench, capture = run(sv_frames((0.6, 5), wrap=wrap, first_count=first_count), learn_wrap=learn_wrap)
    assert_undisturbed(bench)
    assert (capture.rate, counters(capture)) == (4800, {})


def test_a_wrap_at_another_standard_rate_is_followed_and_said(caplog):
    frames = sv_frames((1.5, 5), rate=5760)
    assert_undisturbed(run(frames)[0])
    assert "wraps at 5760, not 4800" in caplog.text
    bench, capture = run(frames, learn_wrap=False)
    assert (capture.rate, bench["FREQ"], bench["IA"]) == pytest.approx((5760, 60, 5), rel=1e-3)


def test_an_unusual_wrap_is_followed_from_its_second_time():
    bench, capture = run(sv_frames((1.0, 5), wrap=1001), learn_wrap=False)
    assert_undisturbed(bench, drops=1)
    assert counters(capture) == {"restarts": 1}


LOAD = sv_frames((1.4, 5))


@pytest.mark.parametrize(
    ("frames", "expected", "drops"),
    [
        (LOAD[:1000] + LOAD[1007:], {"lost": 7}, 0),
        (LOAD[:4797] + LOAD[4800:], {"lost": 3}, 0),
        (LOAD[:4797] + LOAD[4802:], {"lost": 5}, 0),
        (LOAD[:1000] + LOAD[1100:], {"lost": 101}, 1),
        (LOAD[:4700] + LOAD[4800:], {"lost": 101}, 1),
        (LOAD[:4000] + LOAD[4800:], {"lost": 800}, 1),
        (LOAD[:1000] + LOAD[5800:], {"lost": 4800}, 1),
        (LOAD[:1000] + LOAD[5700:], {"lost": 4700}, 1),
        ([frame for frame in LOAD for _ in "ab"], {"duplicates": len(LOAD)}, 0),
        (LOAD[:1000] + LOAD[800:], {"duplicates": 200}, 0),
        ([*LOAD[:1000], LOAD[1001], LOAD[1000], *LOAD[1002:]], {"lost": 1, "reordered": 1}, 0),
        ([*LOAD[:1000], (LOAD[999][0], LOAD[3000][1]), *LOAD[1000:]], {}, 0),
    ],
    ids=lambda value: "" if isinstance(value, list) else str(value),
)
def test_a_rough_network_is_counted_keeps_time_and_trips_nothing(frames, expected, drops):
    bench, capture = run(frames)
    assert_undisturbed(bench, drops)
    assert counters(capture) == expected
    assert bench.now == pytest.approx(1.4, abs=bench.interval)


@pytest.mark.parametrize("sent", [50, 130, 1234, 4700])
@pytest.mark.parametrize("pause", [0.0, 0.03, 2.5])
def test_a_restarted_publisher_blocks_the_relay_until_its_filter_is_full(sent, pause):
    frames = LOAD[: 4800 + sent] if sent < 1000 else LOAD[:sent]
    # Starting a quarter cycle in makes the phase jump, also where the counts fit.
    again = sv_frames((0.3, 5), first_count=-20)[20:]
    bench, _ = run(frames + delayed(again, frames[-1][0] + pause - again[0][0] + 1 / 4800))
    assert_undisturbed(bench, drops=1)
    assert bench.now == pytest.approx(frames[-1][0] + pause + 0.3, abs=0.03)


def test_seeded_loss_repeats_and_disorder_never_trip():
    for seed in range(10):
        chance, frames = random.Random(seed), []
        for place in range(0, len(LOAD) - 600, 12):
            run_of = LOAD[place : place + 12]
            luck = chance.random()
            frames += (
                []
                if luck < 0.02
                else run_of * 2
                if luck < 0.05
                else chance.sample(run_of, 12)
                if luck < 0.1
                else run_of
            )
        bench, _ = run(frames + LOAD[-600:])
        assert (bench.times("TRIP"), bench["SRCOK"]) == ([], 1), seed
        assert bench.now == pytest.approx(1.4, abs=0.01), seed


def test_a_frame_cut_anywhere_is_dropped_whole():
    frames = sv_frames((0.5, 5), asdus=2)
    size = len(frames[0][1])
    cut = [
        (t, frame[: place // 10 % size] if place % 10 == 5 and place > 99 else frame)
        for place, (t, frame) in enumerate(frames)
    ]
    bench, capture = run(cut)
    assert_undisturbed(bench)
    assert counters(capture) == {"lost": 2 * 110}


@pytest.mark.parametrize(("quality", "good"), [(1, 0), (2, 0), (3, 0), (sv.DERIVED, 1), (sv.TEST, 0)])
def test_quality(quality, good):
    bench, _ = run(sv_frames((0.1, 5), quality=quality))
    assert (bench["SRCOK"], bench["IA"], bench["TRIP"]) == pytest.approx((good, 5 * good, 0), abs=0.01)


def test_an_invalid_channel_that_no_equation_reads_is_only_zero():
    bench, _ = run(sv_frames((0.1, 5), quality=np.array([0, 0, 0, 1, 0, 0, 0, 2])))
    assert_undisturbed(bench)


def test_test_quality_counts_in_test_mode_and_is_explained_outside_it(caplog):
    frames = sv_frames((0.1, 5), quality=sv.TEST)
    assert_undisturbed(run(frames, "iec61850: {test_mode: true}")[0])
    assert caplog.text == ""
    run(frames)
    assert "set iec61850.test_mode" in caplog.text


def interleaved(*streams):
    return sorted((frame for stream in streams for frame in stream), key=lambda frame: frame[0])


def test_simulated_frames_take_over_only_when_allowed(caplog):
    frames = interleaved(sv_frames((0.4, 5)), delayed(sv_frames((0.2, 9), simulated=True), 0.2))
    assert_undisturbed(run(frames)[0])
    assert "marked as simulated are ignored" in caplog.text
    bench, _ = run(frames, "iec61850: {simulation: true}")
    assert bench["IA"] == pytest.approx(9, rel=1e-3)
    assert 0.2 < bench.times("TRIP")[0] < 0.23


@pytest.mark.parametrize("ahead", [0, 3, -40, 400, 2000])
def test_two_publishers_with_one_name_never_mix_into_a_trip(ahead, caplog):
    chance = random.Random(ahead)
    twin = sv_frames((0.3, 40), first_count=ahead)
    pairs = [
        pair
        for ours, theirs in zip(LOAD[480:], twin[480:], strict=False)
        for pair in chance.sample([ours, theirs], 2)
    ]
    bench, _ = run(LOAD[:481] + pairs[2:], "trip: IMAX > 12 AND IMAX < 35 AND SRCOK")
    assert (bench.times("TRIP"), bench.now < 3) == ([], True)
    assert "two publishers seem to send the same svID and APPID" in caplog.text


def test_an_outage_shorter_than_the_timeout_keeps_its_whole_seconds():
    frames = sv_frames((3.5, 5))
    bench, capture = run(frames[:1000] + frames[15000:], "source: {timeout: 1 min}")
    assert (counters(capture), bench.now) == ({"lost": 14000}, pytest.approx(3.5, abs=bench.interval))


@pytest.mark.parametrize("choice", ["svid: B", "appid: 0x4002"])
def test_one_stream_is_chosen_among_several(choice):
    frames = interleaved(sv_frames((0.1, 50), svid="A"), sv_frames((0.1, 5), svid="B", appid=0x4002))
    assert_undisturbed(run(frames, f"source: {{sv: {{{choice}}}}}")[0])


@pytest.mark.parametrize("vlans", [(), (7,), (7, 8)])
def test_a_whole_ethernet_frame_in_a_datagram(vlans):
    frames = [(t, ethernet(0x88BA, frame, vlans=vlans)) for t, frame in LOAD[:480]]
    assert_undisturbed(run(frames, "source: {sv: {mac: 01-0C-CD-04-00-00}}")[0])


def test_another_revision_is_refused_and_said(caplog):
    assert run(LOAD[:480], "source: {sv: {confrev: 2}}")[0]["IA"] == 0
    assert "confRev 1, not 2" in caplog.text
    assert_undisturbed(run(LOAD[:480], "source: {sv: {confrev: 1}}")[0])


def rebuilt(frames, data_of):
    """With every optional field, a security field and long-form lengths."""
    for count, (t, frame) in enumerate(frames):
        values = struct.unpack(">16i", frame[-64:])[::2]
        fields = {
            0x80: b"MU",
            0x81: b"IED/LLN0$PhsMeas1" * 4,
            0x82: count.to_bytes(2),
            0x83: bytes(4),
            0x84: bytes(8),
        }
        fields |= {
            0x85: b"\x02",
            0x86: (80).to_bytes(2),
            0x87: data_of(values),
            0x88: bytes(2),
            0x89: bytes(8),
        }
        asdu = item(0x30, b"".join(item(*field) for field in fields.items()))
        yield t, enveloped(item(0x60, item(0x80, b"\x01") + item(0x81, b"key") + item(0xA2, asdu)), 0x4000)


def test_optional_fields_and_ratios():
    frames = rebuilt(LOAD[:480], lambda values: b"".join(struct.pack(">iI", 20 * v, 0) for v in values))
    assert_undisturbed(run(list(frames), "ctr: 100:5\nptr: 20")[0])


VOLTAGES_FIRST = "channels: {VA: 1, VB: 2, VC: 3, IA: 4, IB: 5, IC: 6}"


def test_a_dataset_of_floats_without_quality(caplog):
    frames = list(
        rebuilt(
            LOAD[:480], lambda v: struct.pack(">6f", *(x / 100 for x in v[4:7]), *(x / 1000 for x in v[:3]))
        )
    )
    assert_undisturbed(
        run(frames, f"source: {{sv: {{encoding: float32, quality: false}}, {VOLTAGES_FIRST}}}")[0]
    )
    assert run(frames)[0]["IA"] == 0
    assert "24 bytes a sample" in caplog.text


def test_a_dataset_with_its_own_scaling():
    frames = list(
        rebuilt(
            LOAD[:480],
            lambda v: b"".join(struct.pack(">iI", x, 0) for x in (*v[4:7], 10 * v[0] + 7000, *v[1:3])),
        )
    )
    scale = "scale: {IA: {factor: 0.0001, offset: -0.7}}"
    bench, _ = run(frames, f"source: {{sv: {{{scale}}}, {VOLTAGES_FIRST}}}")
    assert_undisturbed(bench)
    assert bench["IARMS"] == pytest.approx(5, rel=1e-3)


def test_smpsynch_is_a_bit_and_protection_goes_on_without_it():
    frames = sv_frames((0.3, 5))
    synchronized, adrift = item(0x85, b"\1"), item(0x85, b"\0")
    bench, _ = run([(t, frame.replace(synchronized, adrift, int(t >= 0.2))) for t, frame in frames])
    assert bench.times("SMPSYNCH", 0) == [pytest.approx(0.2, abs=0.005)]
    assert_undisturbed(bench)
