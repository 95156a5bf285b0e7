"""What a relay publishes, as tshark reads it."""

import itertools
import socket
import subprocess

import pytest

from relayemu.engine import rows
from tests.support.bench import balanced
from tests.support.captures import ethernet, write_capture
from tests.support.live import LiveLab
from tests.support.peers import need_program

FIELDS = (
    "stNum",
    "sqNum",
    "timeAllowedtoLive",
    "boolean",
    "bit_string",
    "floating_point",
    "t",
    "confRev",
    "goID",
    "appid",
)


class Listener:
    def __init__(self, folder):
        self.socket, self.folder, self.frames = socket.socket(socket.AF_INET, socket.SOCK_DGRAM), folder, []
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self.port = self.socket.getsockname()[1]

    def count(self):
        try:
            while True:
                self.frames.append(self.socket.recv(2000))
        except BlockingIOError:
            return len(self.frames)

    def decoded(self):
        self.count()
        self.socket.close()
        write_capture(
            file := self.folder / "goose.pcap", [(0, ethernet(0x88B8, frame)) for frame in self.frames]
        )
        wanted = [
            word for name in (*(f"goose.{each}" for each in FIELDS), "_ws.expert") for word in ("-e", name)
        ]
        shown = subprocess.check_output(
            [need_program("tshark"), "-r", file, "-T", "fields", *wanted], text=True
        )
        lines = [line.split("\t") for line in shown.splitlines()]
        assert [line[-1] for line in lines] == [""] * len(self.frames)
        return [dict(zip(FIELDS, line, strict=False)) for line in lines]


def relay(listener, publish, more="", sockets="fast"):
    return f"""
    runtime: {{sockets: {sockets}}}
    relays:
      R:
        source: {{clock: lockstep}}
        logic: "PSV01 := R_TRIG RB01"
        iec61850: {{goose: {{send_to: {listener.port}, publish: {{{publish}}}}}, {more}}}
    """


def states(frames):
    return [frame for frame in frames if frame["sqNum"] == "0"]


def booleans(frame):
    return [each in ("1", "True") for each in frame["boolean"].split(",")]


@pytest.mark.parametrize("sockets", ["fast", "plain"])
async def test_repeats_back_off_to_the_heartbeat(tmp_path, sockets):
    listener = Listener(tmp_path)
    publish = "dataset: RB01, min_time: 10 ms, max_time: 50 ms, confrev: 300, goid: bay 1, appid: 0x123"
    async with LiveLab(relay(listener, publish, sockets=sockets)) as lab:
        await lab.until(lambda: listener.count() >= 6)
    frames = listener.decoded()[:6]
    assert [(int(f["sqNum"]), int(f["timeAllowedtoLive"])) for f in frames] == list(
        enumerate([20, 40, 80, 100, 100, 100])
    )
    assert {(f["stNum"], f["confRev"], f["goID"], f["appid"]) for f in frames} == {
        ("1", "300", "bay 1", "0x0123")
    }
    assert len({frame["t"] for frame in frames}) == 1


async def test_every_change_is_a_state_even_a_pulse_inside_a_batch(tmp_path):
    listener = Listener(tmp_path)
    async with LiveLab(relay(listener, "dataset: [PSV01, RB01]")) as lab:
        port = lab.relays["R"].program.port("RB01")
        batch = [rows.advance(0.1), rows.write(port, 1), rows.advance(0.2)]
        lab.relays["R"].submit(rows.join(rows.held(rows.from_polar({})), *batch))
        await lab.settled()
    frames = states(listener.decoded())
    assert [int(frame["stNum"]) for frame in frames] == [1, 2, 3, 4, 5]
    assert [booleans(frame) for frame in frames] == [[0, 0], [0, 0], [1, 1], [0, 1], [0, 1]]
    assert [frame["bit_string"][:4] for frame in frames] == ["4000", "0000", "0000", "0000", "4000"]
    seconds = [float(frame["t"].split(":")[-1].split()[0]) for frame in frames[1:]]
    gaps = [(late - early) % 60 for early, late in itertools.pairwise(seconds)]
    assert gaps == pytest.approx([49 / 480, 1 / 480, 47 / 480], abs=1e-5)


async def test_an_analog_is_sent_when_it_leaves_its_deadband_and_test_mode_marks_it(tmp_path):
    listener = Listener(tmp_path)
    dataset = ", ".join(["IA"] * 96)
    async with LiveLab(relay(listener, f"dataset: [{dataset}], deadband: 0.1", "test_mode: true")) as lab:
        for step, amperes in enumerate([8, 8.5, 10]):
            lab.relays["R"].submit(
                rows.join(rows.held(rows.from_polar(balanced(amperes))), rows.advance(step + 1))
            )
            await lab.settled()
            seen = listener.count()
            await lab.until(lambda seen=seen: listener.count() >= seen + 4 - 3 * (amperes == 8.5))  # noqa: B023
    frames = states(listener.decoded())
    assert [frame["floating_point"][:10] for frame in frames[:3]] == [
        "0800000000",
        "0841000000",
        "0841200000",
    ]
    assert [frame["bit_string"][:4] for frame in frames] == ["4010", "0010", "0010", "4010"]


async def test_each_member_has_its_own_quality_and_a_change_of_that_alone_is_a_state(tmp_path):
    listener = Listener(tmp_path)
    elements = """
        elements:
          50P: {type: instantaneous, OQ: IMAX, PU: 5}
          59P: {type: instantaneous, OQ: VMAX, PU: 80}
    """
    async with LiveLab(relay(listener, "dataset: [TRIP, 59P, IA, VA]") + elements) as lab:
        for t, valid in ((0.5, 0xFF), (1.0, 0x0F)):
            lab.relays["R"].submit(
                rows.join(rows.held(rows.from_polar(balanced(9, 66)), valid), rows.advance(t))
            )
            await lab.settled()
    shown = [(booleans(frame)[:2], frame["bit_string"].split(",")) for frame in states(listener.decoded())]
    assert ([1, 0], ["0000"] * 4) in shown
    assert ([1, 0], ["0000", "4000", "0000", "4000"]) in shown
    assert shown[-1][1] == ["4000"] * 4


async def test_the_breaker_is_a_boolean_and_a_double_point(tmp_path):
    listener = Listener(tmp_path)
    text = relay(listener, "dataset: [52A, 52A.POS]").replace("PSV01 := R_TRIG RB01", "52A := RB01")
    async with LiveLab(text) as lab:
        for step, closed in enumerate((0, 1), 1):
            lab.relays["R"].write("RB01", closed)
            lab.relays["R"].submit(rows.advance(step / 10))
            await lab.settled()
    good = [frame for frame in states(listener.decoded()) if frame["bit_string"].endswith("0000")]
    assert [(booleans(frame), frame["bit_string"]) for frame in good] == [
        ([False], "0000,40,0000"),
        ([True], "0000,80,0000"),
    ]


async def test_a_closed_breaker_is_closed_in_the_very_first_frame(tmp_path):
    listener = Listener(tmp_path)
    goose = f"{{send_to: {listener.port}, publish: {{dataset: 52A.POS}}}}"
    async with LiveLab(f"relays: {{R: {{breaker: , iec61850: {{goose: {goose}}}}}}}") as lab:
        await lab.until(listener.count)
    listener.socket.close()
    assert {frame[-9:-5].hex() for frame in listener.frames} == {"84020680"}
