import random

import pytest
from pytest import approx

from relayemu.compiler import lab_from_text
from relayemu.engine import rows
from relayemu.engine.machine import Machine
from relayemu.errors import UserError
from relayemu.formats import c37118 as c
from relayemu.formats.pcap import read_packets
from relayemu.sources.c37118_capture import C37118Capture, choose_stream, survey
from tests.support.captures import tcp, udp, write_capture
from tests.support.peers import field_data
from tests.support.pmu import START, announce, balanced, configuration, data, pmu

CONFIG = configuration()
FRAMES = [data(CONFIG, number, balanced(number)) for number in range(60)]


class Played:
    def __init__(self, path, relay=""):
        lab = lab_from_text(f"relays: {{R: {{{relay}}}}}")
        settings, self.program = lab.settings.relays["R"], lab.programs["R"]
        self.stream = choose_stream(survey(read_packets(path)), settings)
        capture = C37118Capture(self.program, settings, self.stream)
        self.rows = rows.join(*map(capture.rows, read_packets(path)), capture.finish())
        self.t, self.currents = self.rows["t"].tolist(), self.rows["values"][:, 0].tolist()
        self.warnings = "\n".join(capture.warnings)


@pytest.fixture
def play(tmp_path):
    def played(frames, relay=""):
        packets = [(START + number / 60, frame) for number, frame in enumerate(frames)]
        return Played(write_capture(tmp_path / "pmu.pcap", packets), relay)

    return played


@pytest.mark.parametrize(
    ("name", "idcode", "count", "volts"), [("TCP", 241, 252, 100038.5), ("UDP", 60, 356, 100.078)]
)
def test_field_captures(name, idcode, count, volts):
    played = Played(field_data("c37118", f"C37.118_1PMU_{name}.pcap"), "frequency: 50")
    assert (played.stream.idcode, played.stream.frames, played.warnings) == (idcode, count, "")
    assert played.t == approx([number / 50 for number in range(count)], abs=1e-6)
    machine = Machine(played.program)
    machine.feed(played.rows[:1])
    assert [machine.snapshot()[each] for each in ("VA", "FREQ")] == approx([volts, 50], rel=1e-5)
    assert machine.snapshot()["VB.ANG"] == approx(-120, abs=0.2)


def segments(stream, size=50, first=2**32 - 1000, **options):
    return [tcp(stream[at : at + size], first + at, **options) for at in range(0, len(stream), size)]


def test_tcp_is_put_in_order_across_repeats_and_the_wrap_of_its_sequence(play):
    stream, chance = announce(CONFIG) + b"".join(FRAMES), random.Random(5)
    first, *rest = segments(stream) + chance.sample(segments(stream, 333), 5)
    chance.shuffle(rest)
    played = play([first, *rest, tcp(b"\xaa other traffic", 7, ports=(80, 999))])
    assert (played.currents, played.warnings) == (list(range(60)), "")


def test_a_segment_that_the_capture_missed_costs_only_its_frames(play):
    whole = [tcp(announce(CONFIG), -len(announce(CONFIG))), *segments(b"".join(FRAMES), 100, 0)]
    played = play(whole[:2] + whole[3:])
    assert played.currents == [0, *range(3, 60)] and "2 frames are missing" in played.warnings


def test_a_reconnection_goes_on_and_a_second_client_is_left_out(play):
    early, late = (announce(CONFIG) + b"".join(part) for part in (FRAMES[:30], FRAMES[30:]))
    assert play(segments(early) + segments(late, ports=(4712, 50001))).currents == list(range(60))
    other = [udp(data(CONFIG, number + 0.5, balanced(99)), source="10.0.0.9") for number in range(60)]
    played = play(
        [
            udp(announce(CONFIG)),
            *(each for pair in zip(map(udp, FRAMES), other, strict=True) for each in pair),
        ]
    )
    assert played.currents == list(range(60)) and "2 connections" in played.warnings


def test_data_before_the_configuration_and_a_change_of_it(play):
    changed = configuration(pmu(["VA", "IA"]))
    frames = [*FRAMES[:2], announce(CONFIG), *FRAMES[2:4], announce(changed), data(changed, 4, [66, 7])]
    played = play(map(udp, frames))
    assert played.currents == [2, 3, 7] and "2 data frames came before" in played.warnings


def test_cfg1_does_not_replace_the_configuration_in_use(play):
    capabilities = announce(configuration(pmu(["IB", "IA", "IC", "VA", "VB", "VC"])), c.Kind.CFG1)
    assert play(map(udp, [capabilities, announce(CONFIG), capabilities, FRAMES[5]])).currents == [5]


@pytest.mark.parametrize(("version", "kept"), [(1, [*range(70), 90]), (2, [*range(80), 90])])
def test_after_a_flagged_change_frames_wait_for_the_configuration(play, version, kept):
    config, flag = configuration(version=version), c.Stat.CONFIGURATION_CHANGE
    frames = [data(config, n, balanced(n), stat=flag * (70 <= n < 80)) for n in range(91)]
    assert play(map(udp, [announce(config), *frames[:90], announce(config), frames[90]])).currents == kept


@pytest.mark.parametrize(
    ("stamps", "times"),
    [
        ([0, 1, 1, 3, 2, 4], [0, 1, 3, 4]),
        ([0, 1, -600, 2, 9e7, 3], [0, 1, 2, 3]),
        ([0, 1, -58, -57, -56], [0, 1, 3, 4]),
        ([0, 1, 9e7, 9e7 + 1, 9e7 + 2], [0, 1, 3, 4]),
        ([0, 1, 600, 601], [0, 1, 600, 601]),
    ],
    ids=["repeated and late", "stray stamps", "a leap second", "the clock is set ahead", "a real gap"],
)
def test_time_only_rises(play, stamps, times):
    played = play(map(udp, [announce(CONFIG), *(data(CONFIG, stamp, balanced(1)) for stamp in stamps)]))
    assert played.t == approx([time / 60 for time in times], abs=3e-6)


def test_what_does_not_fit_gets_a_message(play):
    other = configuration(idcode=2)
    both = list(map(udp, [announce(CONFIG), announce(other), FRAMES[1], data(other, 0, balanced(8))]))
    assert play(both, "source: {c37118: {idcode: 2}}").currents == [8]
    with pytest.raises(UserError, match=r"several streams\. Choose with source\.c37118\.idcode"):
        play(both)
    with pytest.raises(UserError, match="set `frequency: 60`"):
        play(both[::2], "frequency: 50")
    with pytest.raises(UserError, match="no configuration frame"):
        play(both[2:3])
    with pytest.raises(UserError, match="no data frame follows"):
        play(both[2::-2])


def test_another_nominal_frequency_is_refused_if_set_and_a_warning_by_default(play):
    config = configuration(pmu(frequency=50))
    frames = [udp(frame) for frame in (announce(config), data(config, 0, balanced(5)))]
    played = play(frames)
    assert played.currents == approx([5]) and "set `frequency: 50`" in played.warnings
    with pytest.raises(UserError, match="is of a 50 Hz system"):
        play(frames, "frequency: 60")


def test_the_sync_status_is_a_bit(play):
    frames = [data(CONFIG, n, balanced(1), stat=c.Stat.UNSYNCHRONIZED * (n >= 30)) for n in range(60)]
    played = play(map(udp, [announce(CONFIG), *frames]))
    events = Machine(played.program).feed(played.rows)
    assert [(e.t, e.value) for e in events if e.name == "SMPSYNCH"] == [(0, 1), (approx(0.5), 0)]
