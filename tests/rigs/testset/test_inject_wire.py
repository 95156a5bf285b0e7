"""What `inject` puts on the wire, as tshark and Mosquitto see it."""

import asyncio
import contextlib
import re
import socket
import subprocess
import threading
import time

import numpy as np
import pytest

from relayemu.errors import RunError, UserError
from relayemu.formats.sv import SvStream
from relayemu.rigs.testset import player, pmu_sender
from relayemu.rigs.testset.capture import CapturedFrames
from relayemu.rigs.testset.hookup import Hookup
from relayemu.rigs.testset.inject import Injection
from relayemu.rigs.testset.options import Options, parse_options
from relayemu.rigs.testset.rack import Rack
from relayemu.sources.link import raw_receiver, udp_receiver
from relayemu.sources.records import open_record
from relayemu.system.net.address import HostPort
from tests.support import captures
from tests.support.daemon import relayemu, wait_for
from tests.support.mosquitto import Mosquitto, Subscriber, publish
from tests.support.peers import free_port, need_program

STEADY = "states: [{duration: 0.05, IA: 5, VA: 60}]"


def inject(path, text=None, **options):
    if text:
        path = path / "sequence.yaml"
        path.write_text(text)
    asyncio.run(Injection(path, parse_options(Options, **options), {}, "TRIP", print).run())


@contextlib.contextmanager
def received(receiver):
    frames, finished = [], threading.Event()

    def collect():
        while True:
            last_chance = finished.is_set()
            try:
                frames.append(receiver.recv(2000))
            except TimeoutError:
                if last_chance:
                    return

    with receiver:
        receiver.settimeout(0.05)
        (thread := threading.Thread(target=collect)).start()
        try:
            yield frames
        finally:
            finished.set()
            thread.join()


def datagrams(path, text=None, scheme="udp", **options):
    receiver = udp_receiver("the test", HostPort("127.0.0.1", 0))
    with received(receiver) as frames:
        inject(path, text, to=f"{scheme}://127.0.0.1:{receiver.getsockname()[1]}", **options)
    return frames


def decoded(folder, frames, *fields):
    """The fields of each frame. Nothing may be malformed."""
    capture = captures.write_capture(folder / "sent.pcap", list(enumerate(frames)))
    command = [need_program("tshark"), "-r", capture, "-o", "sv.decode_data_as_phsmeas:TRUE", "-T", "fields"]
    command += [word for name in ("_ws.malformed", "_ws.expert", *fields) for word in ("-e", name)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    lines = [line.split("\t") for line in output.splitlines()]
    assert len(lines) == len(frames)
    assert [line for line in lines if line[0] or re.search(r"\((Warning|Error)/", line[1])] == []
    return [line[2:] for line in lines]


def as_sv(frames):
    return [captures.ethernet(0x88BA, frame) for frame in frames]


def test_two_arguments_give_a_9_2le_stream(tmp_path):
    (tmp_path / "steady.yaml").write_text(STEADY)
    receiver = udp_receiver("the test", HostPort("127.0.0.1", 0))
    with received(receiver) as frames:
        done = relayemu(
            "inject", tmp_path / "steady.yaml", "--to", f"udp://127.0.0.1:{receiver.getsockname()[1]}"
        )
    assert done.returncode == 0
    lines = decoded(tmp_path, as_sv(frames), "sv.svID", "sv.smpCnt", "sv.meas_value")
    assert [line[:2] for line in lines] == [["RELAYEMU", str(count)] for count in range(240)]
    counts = np.array([line[2].split(",") for line in lines], int)
    wave = 2**0.5 * np.cos(2 * np.pi * np.arange(240) / 80)
    assert counts[:, [0, 4]] == pytest.approx(np.outer(wave, [5000, 6000]), abs=0.51)


def test_options_shape_the_frames_and_states_drop_or_spoil_them(tmp_path):
    text = "svid: LOST\nctr: 2\nstates: [{duration: 1 cycle, IA: 5, VA: 60, drop: 2, invalid: VB}]"
    options = {"svid": "BAY 1", "appid": "0x4002", "asdus": "4", "rate": "2000", "frequency": "50 Hz"}
    frames = datagrams(tmp_path, text, **options, ctr="600:5", ptr="100", simulated=True)
    fields = "sv.appid sv.reserve1.s_bit sv.svID sv.smpRate sv.smpCnt sv.meas_value sv.meas_quality.validity"
    lines = decoded(tmp_path, as_sv(frames), *fields.split())
    appid, simulated, svid, rate, counts, values, validity = (field.split(",") for field in lines[0])
    assert (len(lines), appid, svid, rate[0]) == (8, ["0x4002"], ["BAY 1"] * 4, "2000")
    assert simulated[0] in ("1", "True")
    assert counts == ["8", "9", "10", "11"]
    peak = 2**0.5 * np.cos(2 * np.pi * 8 / 40)
    assert [int(values[0]), int(values[4])] == pytest.approx([600_000 * peak, 600_000 * peak], abs=0.51)
    assert [int(word, 0) for word in validity[:8]] == [0, 0, 0, 0, 0, 1, 0, 0]


def test_the_sequence_names_its_stream_and_a_value_out_of_range_is_invalid(tmp_path, caplog):
    frames = datagrams(
        tmp_path, "svid: MINE\nrate: 960\nctr: 1e6\nptr: 2\nstates: [{duration: 1 cycle, IA: 5, VA: 1}]"
    )
    lines = decoded(tmp_path, as_sv(frames), "sv.svID", "sv.meas_value", "sv.meas_quality.validity")
    svid, values, validity = (field.split(",") for field in lines[0])
    assert (len(lines), svid, values[4], int(validity[0], 0)) == (16, ["MINE"], "283", 1)
    assert "past the range" in caplog.text


def test_ethernet_frames_have_their_address_and_tag(tmp_path, network):
    host = network.namespace()
    host.ip("link add here up type veth peer name there")
    host.ip("link set there up")
    with received(host.call(raw_receiver, "here")) as frames:
        host.call(lambda: inject(tmp_path, STEADY, to="eth://here", vlan="7", mac="01:0c:cd:04:00:09"))
    lines = decoded(tmp_path, frames, "eth.dst", "vlan.id", "vlan.priority", "sv.smpCnt")
    assert lines == [["01:0c:cd:04:00:09", "7", "4", str(count)] for count in range(240)]


def test_synchrophasors_turn_with_the_frequency(tmp_path):
    text = (
        "states: [{duration: 0.1, IA: 5, frequency: 61, inputs: {IN102: 1}}, {duration: 0.01, invalid: all}]"
    )
    frames = datagrams(tmp_path, text, "c37118+udp", idcode="9", ctr="10", rate="60")
    fields = [
        "synphasor.idcode_stream_source",
        "synphasor.actual_frequency_value",
        "synphasor.checksum.status",
    ]
    fields += ["synphasor.digital_status_word", "synphasor.data.status", "synphasor.phasor"]
    configuration, *data = decoded(tmp_path, [captures.udp(frame) for frame in frames], *fields)
    assert (configuration[0], len(data)) == ("9", 7)
    assert [line[:4] for line in data] == [["9", "61", "1", "0x0001"]] * 7
    assert [int(line[4], 0) for line in data] == [0] * 6 + [2]
    phasors = [complex(*np.frombuffer(frame, ">f4", 2, 16)) for frame in frames[1:-1]]
    assert phasors == pytest.approx(50 * np.exp(2j * np.pi * np.arange(6) / 60), rel=1e-6)


def test_a_digital_starts_as_the_settings_say_or_else_at_0_with_a_warning(tmp_path, caplog):
    (settings := tmp_path / "lab.yaml").write_text("relays: {T1: {inputs: {IN101: 1}}}")
    text = "states: [{duration: 1 cycle}, {duration: 1 cycle, inputs: {IN101: 0}}]"
    assert [frame[-3] for frame in datagrams(tmp_path, text, "c37118+udp", settings=settings)[1:]] == [
        1,
        1,
        0,
        0,
    ]
    assert "will start at 0" not in caplog.text
    assert [frame[-3] for frame in datagrams(tmp_path, text, "c37118+udp")[1:]] == [0] * 4
    assert "IN101 will start at 0" in caplog.text


def test_mqtt_phasors_go_to_the_one_relay_that_is_online(tmp_path):
    text = """states:
    - {duration: 1 cycle, IA: 15 @ -30, frequency: 59.5, inputs: {IN101: 1}}
    - {duration: 1 cycle, drop: all, inputs: {RA01: 2.5}}"""
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as subscriber:
        publish(broker.port, "relayemu/OLD/status", "offline", "-r")
        publish(broker.port, "relayemu/T1/status", "online", "-r")
        inject(tmp_path, text, to=broker.url)
        assert wait_for(lambda: subscriber.payloads("relayemu/T1/set/RA01")) == ["2.5"]
        first, second = subscriber.objects("relayemu/T1/phasors")
    assert (first["t"], first["IA"], first["FREQ"], first["IN101"]) == (0, [15, -30], 59.5, 1)
    assert (second["t"], "IN101" in second) == (1 / 120, False)


def capture_of(folder, *streams):
    """Each stream is a name, its counts, and a function that wraps a frame. It was captured slowly."""
    packets = []
    for svid, counts, wrapped in streams:
        frames = SvStream(svid).datagrams(counts, np.outer(counts, np.ones(8)))
        packets += [(1e9 + 0.01 * place, wrapped(frame)) for place, frame in enumerate(frames)]
    return captures.write_capture(folder / "slow.pcap", sorted(packets))


def bare(frame):
    return captures.ethernet(0x88BA, frame)


def test_a_capture_is_paced_by_its_counts(tmp_path):
    counts = [3996, 3997, 3998, 3999, 0, 0, 1, 9, 8, 10, 2000, 2001]
    path = capture_of(tmp_path, ("A", counts, bare))
    hookup = Hookup(parse_options(Options, to="udp://127.0.0.1:9"), 50)
    times = [t for t, _ in CapturedFrames(path, open_record(path).sv_streams, hookup)]
    assert times == pytest.approx(np.array([0, 1, 2, 3, 4, 4, 5, 13, 13, 14, 54, 55]) / 4000, abs=1e-6)


def test_a_captures_frames_go_out_as_they_are(tmp_path):
    tunnelled = ("B", range(20), lambda frame: captures.udp(captures.ethernet(0x88BA, frame, vlans=[5])))
    path = capture_of(tmp_path, ("A", range(20), bare), tunnelled)
    a, b = (SvStream(name).datagrams(range(20), np.outer(range(20), np.ones(8))) for name in "AB")
    assert sorted(datagrams(path)) == sorted(a + b)
    assert datagrams(path, svid="B", simulated=True) == [each[:4] + b"\x80" + each[5:] for each in b]
    with pytest.raises(UserError, match="no such stream; choose with --svid from svid"):
        datagrams(path, svid="C")


def test_a_record_is_sent_at_the_streams_rate(tmp_path):
    t = np.arange(100) / 960
    lines = [f"{time:.9f},{100 * np.cos(2 * np.pi * 60 * time):.6f},0,0" for time in t]
    (path := tmp_path / "emtp.csv").write_text("\n".join(["t,IA,IB,IC", *lines]))
    sent = [line[0].split(",")[0] for line in decoded(tmp_path, as_sv(datagrams(path)), "sv.meas_value")]
    assert np.array(sent, int) == pytest.approx(1e5 * np.cos(2 * np.pi * np.arange(496) / 80), abs=2)
    path.write_text("\n".join(["t,IA,IB,IC", *lines[:10]]))
    with pytest.raises(UserError, match="no whole cycle"):
        datagrams(path, scheme="c37118+udp")


async def test_the_clock_does_not_drift_and_catches_up_without_a_flood(monkeypatch):
    now = 100.0

    async def oversleep(seconds):
        nonlocal now
        now += max(seconds, 0) + 0.0007

    with monkeypatch.context() as patched:
        patched.setattr(player, "time", type("Time", (), {"monotonic": lambda: now}))
        patched.setattr(player, "asyncio", type("Loop", (), {"sleep": oversleep}))
        clock, late = player.Clock(), []
        clock.start()
        for frame in range(48_000):
            now += 1.0 * (frame == 4800)
            await clock.reach(frame / 4800)
            late.append(now - 100 - frame / 4800)
    assert min(late) >= 0 and max(late[12_000:]) < 0.002
    assert late[4800 + 3200] == pytest.approx(0.5, abs=0.02)
    assert clock.worst_delay == pytest.approx(1, abs=0.01)


def test_playing_takes_at_least_the_sequences_time(tmp_path):
    began = time.monotonic()
    datagrams(tmp_path, "states: [{duration: 0.4}]")
    assert time.monotonic() - began > 0.399


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give --to"),
        ({"to": "127.0.0.1:6185"}, "write one of udp://HOST:PORT"),
        ({"to": "udp://127.0.0.1"}, "write it like udp://HOST:PORT"),
        ({"to": "udp://127.0.0.1:0"}, "write it like"),
        ({"to": "mqtt://me:secret@127.0.0.1:99999"}, "'mqtt://127.0.0.1:99999': write it like"),
        ({"to": "mqtt://127.0.0.1:9/#"}, "write it like"),
        ({"to": "udp://127.0.0.1:9", "control": ["goose://lo"]}, "--control"),
        ({"to": "udp://127.0.0.1:9", "ctr": "1,5", "vlan": "5000"}, "--ctr: .*decimal point.*; --vlan: must"),
        ({"to": "udp://127.0.0.1:9", "rate": "100"}, "under 4 samples a cycle"),
        ({"to": "c37118+udp://127.0.0.1:9", "rate": "4800"}, "over 8 sets of phasors"),
        ({"to": "udp://127.0.0.1:9", "asdus": "16", "svid": "X" * 40}, "the limit is 1500"),
    ],
)
def test_wrong_options_are_refused(tmp_path, options, cause):
    with pytest.raises(UserError, match=cause):
        inject(tmp_path, STEADY, **options)


def test_absent_peers_are_named(tmp_path, caplog, monkeypatch):
    nobody = f"127.0.0.1:{free_port()}"
    monkeypatch.setattr(pmu_sender, "PATIENCE", 0.01)
    for options, cause in [
        ({"to": f"mqtt://{nobody}"}, "the broker at"),
        ({"to": f"c37118://{nobody}"}, "no relay asked"),
        ({"to": f"udp://{nobody}", "control": [f"modbus://{nobody}"]}, "cannot connect"),
        ({"to": "eth://absent0"}, "no network interface absent0"),
    ]:
        with pytest.raises(RunError, match=cause):
            inject(tmp_path, STEADY, **options)
    inject(tmp_path, STEADY, to=f"udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}")
    assert caplog.text.count("nothing listens") == 1


def test_a_state_sets_smpsynch(tmp_path):
    text = "states: [{duration: 0.01}, {duration: 0.01, smpSynch: global}, {duration: 0.01, smpSynch: 0}]"
    lines = decoded(tmp_path, as_sv(datagrams(tmp_path, text)), "sv.smpSynch")
    assert lines == [["1"]] * 48 + [["2"]] * 48 + [["0"]] * 48


@pytest.mark.parametrize(("ctr", "is_told"), [(120, False), (480, True)])
def test_relays_on_one_stream_with_other_ratios(tmp_path, caplog, ctr, is_told):
    lab = tmp_path / "lab.yaml"
    lab.write_text("relays:\n  A: {ctr: 120, source: {sv: {udp: 6185}}}\n" + f"  B: {{like: A, ctr: {ctr}}}")
    rack = Rack(Hookup(parse_options(Options, settings=lab, relay="A"), None), ["B"])
    assert len(rack.streams) == 1 and ("B shares the stream of A" in caplog.text) == is_told
