import itertools
import math
import random
import re
import subprocess

import pytest
from pytest import approx

from relayemu.formats import c37118 as c
from tests.support.c37118_fuzz import fuzz
from tests.support.captures import udp, write_capture
from tests.support.peers import need_module, need_program
from tests.support.pmu import START, announce, balanced, configuration, data, pmu, polar


def read_configuration(stream):
    reader = c.ConfigurationReader()
    return [reader.read(frame) for frame in c.Splitter().feed(stream)][-1]


def test_tshark_reads_every_kind_and_format_that_we_write(tmp_path):
    frames, expected = (
        [c.encode_header(1, "a test set"), *(c.encode_command(1, each) for each in c.Command)],
        [],
    )
    for floats, is_polar, kind in itertools.product([0, 1], [0, 1], [c.Kind.CFG2, c.Kind.CFG3]):
        scale = 1.0 if floats else 0.25
        phasors = [c.Phasor("IA", True, scale, c.Component.A), c.Phasor("VB", False, scale, c.Component.B)]
        forms = {
            "polar": is_polar,
            "float_phasors": floats,
            "float_frequency": floats,
            "float_analogs": floats,
        }
        one = pmu(phasors, digitals=("IN101", "IN102"), analogs=(c.Analog("P"),), frequency=50, **forms)
        config = configuration(one, one, version=1 + (kind == c.Kind.CFG3))
        part = c.Measurement([polar(500, -30), polar(7000, 150)], 49.9, analogs=[12], digitals=2)
        frames += [
            announce(config, c.Kind.CFG1),
            announce(config, kind),
            c.encode_data(config, START, [part] * 2),
        ]
        expected += [500, -30, 7000, 150] * 2
    path = write_capture(tmp_path / "ours.pcap", [(START, udp(frame)) for frame in frames])
    text = subprocess.check_output([need_program("tshark"), "-r", path, "-O", "synphasor"], encoding="utf-8")
    assert text.count("[Checksum Status: Good]") == len(frames)
    assert not re.search("Malformed|Expert Info", text)
    values = re.findall(r'Phasor #\d: ".*", +([\d.]+)[AV] \u2220 *(-?[\d.]+)', text)
    assert [float(number) for pair in values for number in pair] == approx(expected, rel=1e-3)
    assert text.count("actual frequency: 49.900Hz") == text.count("Actual frequency value: 49.9") == 8


def test_a_third_party_stream_of_integers_is_read():
    their = need_module("pyc37.frame")
    names = ["VA", "I1", "LOAD", *(f"BIT{number}" for number in range(16))]
    config = their.ConfigFrame2(
        *(7, 1000000, 1, "North", 8, (False, False, True, False), 2, 1, 1, names),
        *([(915527, "v"), (45776, "i")], [(1, "rms")], [(0, 0xFFFF)], 50, 22, 25),
    )
    frame = their.DataFrame(7, 0, [(-7318, 12675), (1092, 0)], 2500, 0, [100.0], [0x8002], config)
    ours = read_configuration(config.convert2bytes())
    (station,) = ours.pmus
    assert (ours.idcode, ours.period, station.name, station.idcode, station.frequency) == (
        7,
        0.04,
        "North",
        8,
        50,
    )
    assert [(each.name, each.current) for each in station.phasors] == [("VA", False), ("I1", True)]
    read = c.decode_data(ours, c.decode_frame(frame.convert2bytes()), 0)
    assert read.phasors == approx([(-7318 + 12675j) * 9.15527, 1092 * 0.45776])
    assert (read.frequency, read.analogs, read.digitals) == (52.5, [100], 0x8002)


@pytest.mark.parametrize(
    ("options", "body", "phasor", "frequency"),
    [
        ({"float_phasors": False}, "0003 fffc 42700000 00000000", (6 - 8j) * -1j, 60),
        ({"float_phasors": False}, "8000 8000 3f000000 00000000", math.nan, 60.5),
        ({"float_phasors": False, "polar": True}, "ffff 3d5c 00000000 00000000", 131070, 60),
        ({"float_phasors": False, "polar": True}, "0001 8000 42480000 00000000", math.nan, 50),
        ({"float_frequency": False}, "40400000 00000000 fc18 0000", -6j, 59),
        ({"float_frequency": False, "polar": True}, "3f800000 7f800000 8000 0000", math.nan, math.nan),
    ],
)
def test_scale_angle_offset_and_the_marks_of_absent_data(options, body, phasor, frequency):
    config = configuration(pmu([c.Phasor("VA", scale=2.0, angle_offset=math.pi / 2)], **options))
    config = read_configuration(announce(config, c.Kind.CFG3))
    read = c.decode_data(config, c.Frame(c.Kind.DATA, 1, bytes.fromhex("0000" + body)), 0)
    assert read.frequency == approx(frequency, nan_ok=True)
    assert (
        math.isnan(abs(read.phasors[0])) if phasor != phasor else read.phasors[0] == approx(phasor, rel=1e-5)
    )


def test_fragments_are_joined_and_a_missing_one_is_an_error():
    config = configuration(pmu(["Sammelschiene S\u00fcd, Spannung L1"] * 9), rate=-5, version=2)
    fragments = c.encode_configuration(config, c.Kind.CFG3, largest=200)
    assert [fragment[14:16].hex() for fragment in fragments] == ["0001", "0002", "ffff"]
    assert read_configuration(b"".join(fragments[:1] + fragments)) == config and config.period == 5
    for kept in (fragments[1:], fragments[2:], fragments[::2]):
        with pytest.raises(c.FrameError):
            read_configuration(b"".join(kept))


@pytest.mark.parametrize("piece", [1, 7, 100, 99999])
def test_the_splitter_finds_every_whole_frame_however_the_stream_is_cut(piece):
    frames = [data(configuration(), number, balanced(number)) for number in range(6)]
    wrong_size, wrong_sum = frames[0][:2] + b"\xff" + frames[0][3:], frames[0][:-1] + b"\0"
    junk = [b"", wrong_size, wrong_sum, frames[0][:30], random.Random(4).randbytes(500), b"\xaa\x01\0\0\xaa"]
    stream, splitter = b"".join(map(bytes.__add__, junk, frames)), c.Splitter()
    found = [
        each
        for start in range(0, len(stream), piece)
        for each in splitter.feed(stream[start : start + piece])
    ]
    assert [frame.encode() for frame in found] == frames
    assert splitter.skipped == sum(map(len, junk))


def test_mutated_frames_raise_only_our_own_errors():
    outcomes = fuzz(1500)
    assert (
        min(outcomes[name] for name in ("frames", "malformed", "unconfigured", "invalid", "clock_steps")) > 0
    )
