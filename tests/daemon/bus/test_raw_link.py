"""The raw link, against records that `struct` packs as each simulator's documents describe them."""

import contextlib
import math
import random
import re
import socket
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from relayemu.compiler import lab_from_text
from relayemu.daemon.host import Daemon
from tests.support.bench import mistakes, one_relay
from tests.support.damage import CASES, damaged
from tests.support.peers import free_port
from tests.support.stepped_host import eventually

DOCS = Path(__file__).parents[3] / "docs"
CURVE = 0.05 * (19.61 / (5**2 - 1) + 0.491)
RELAY = """
runtime: {{sockets: {sockets}}}
relays:
  R:
    ctr: 100
    ptr: 10
    source: {{raw: {{{raw}}}, clock: {clock}}}
    terminals: {{W2: {{ctr: 50}}}}
    elements: {{51P: {{type: inverse-time, OQ: IA, PU: 3, TD: 0.1 - 0.05 * IN102, curve: IEEE-VI}}}}
"""


@pytest.fixture(params=["fast", "plain"])
def link(request):
    """Runs a relay with these keys, and gives a socket that is connected to it."""

    @contextlib.asynccontextmanager
    async def run(raw, clock="lockstep"):
        async with Daemon(lab_from_text(RELAY.format(sockets=request.param, raw=raw, clock=clock))) as daemon:
            with connected(daemon, "tcp" in raw) as peer:
                yield daemon, peer

    return run


def connected(daemon, is_stream):
    peer = socket.socket(type=socket.SOCK_STREAM if is_stream else socket.SOCK_DGRAM)
    peer.settimeout(20)
    peer.connect(("127.0.0.1", daemon.addresses["raw.R"].port))
    return peer


def wave(number, amperes=1500):
    return amperes * math.sqrt(2) * math.cos(2 * math.pi * number / 80)


def ask(peer, record, reply):
    peer.send(record)
    return struct.unpack(reply, peer.recv(struct.calcsize(reply), socket.MSG_WAITALL))


def health(daemon):
    return next(each for each in daemon.health() if each.kind == "raw")


HEADER = "{value: 7, type: int16}, sequence int32, length int16"
# The keys; the record for a number and a current; the reply's format and what precedes TRIP in it.
LAYOUTS = {
    "mixed": (
        "fields: [IA, IN102 int32], reply: [TRIP int32]",
        lambda n, i: struct.pack(">fi", i, 1),
        ">i",
        (),
    ),
    "header": (
        f"type: float64, byte_order: little, fields: [{HEADER}, IA, IN102], reply: [{HEADER}, TRIP]",
        lambda n, i: struct.pack("<hihdd", 7, n + 5, 16, i, 1),
        "<hihd",
        (7, 604, 8),
    ),
    "aligned": (
        "byte_order: little, align: 4, fields: [IN102 uint8, skip int16, IA], reply: [time, TRIP uint8]",
        lambda n, i: struct.pack("<B3xh2xf", 1, -1, i),
        "<fB3x",
        (599 / 4800,),
    ),
    "scaled": (
        "fields: [sequence uint8, {signal: IA, type: int16, scale: 0.1, byte_order: little}, IN102], "
        "reply: [sequence int8, {signal: IA, type: uint8, scale: 100}, skip, TRIP]",
        lambda n, i: bytes([n % 256]) + struct.pack("<h", round(10 * i)) + struct.pack(">f", 1),
        ">bBff",
        (599 % 256, 255, 0),
    ),
}


@pytest.mark.parametrize("transport", ["udp", "tcp"])
@pytest.mark.parametrize("layout", LAYOUTS)
async def test_each_layout_trips_on_the_curve(link, layout, transport):
    keys, record, reply, header = LAYOUTS[layout]
    async with link(f"{transport}: 0, rate: 4800, {keys}") as (daemon, peer):
        replies = [ask(peer, record(n, wave(n)), reply) for n in range(600)]
        assert health(daemon).ok
    assert replies[-1] == pytest.approx((*header, 1))
    assert 0 <= [each[-1] for each in replies].index(1) / 4800 - CURVE <= 1.5 / 60


async def test_replies_are_the_same_however_the_bytes_come(link):
    data, runs = b"".join(struct.pack(">f", wave(n)) for n in range(1000)), []
    for most in (3, 3000):
        async with link("tcp: 0, rate: 4800, fields: [IA], reply: [IA, 51P.TRAVEL]") as (daemon, old):
            old.send(b"\1")  # half a record, on a connection that the next one ends
            with connected(daemon, True) as peer, peer.makefile("rb") as replies:
                dice, place = random.Random(most), 0
                while place < len(data):
                    place += peer.send(data[place : place + dice.randint(1, most)])
                runs.append(replies.read(8000))
    assert runs[0] == runs[1] and struct.unpack(">2f", runs[0][-8:]) == pytest.approx((15, 1), rel=1e-3)


async def test_phasors_terminals_and_a_reply_address(link):
    with socket.socket(type=socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        own.settimeout(20)
        fields = "[IA, IA.ANG, VA.RE, VA.IM, W2.IB, W2.IB.ANG, FREQ, RA01]"
        reply = f"reply: [IA, IA.ANG, VA, W2.IB, FREQ, RA01], reply_to: {own.getsockname()[1]}"
        async with link(f"udp: 0, rate: 60, fields: {fields}, {reply}", "realtime") as (_, peer):
            peer.send(struct.pack(">8f", 200, 30, 0, 660, 150, 0, 59.5, 2.5) * 30)
            assert struct.unpack(">6f", own.recv(9999)[-24:]) == pytest.approx((2, -60, 66, 3, 59.5, 2.5))


async def test_lost_repeated_and_wrong_records_are_counted_and_harm_nothing(link):
    async with link("udp: 0, rate: 4800, fields: [sequence int32, IA], reply: [IA, TRIP]") as (daemon, peer):
        for wrong in (b"", bytes(7), bytes(8 * 65), bytes(9000)):
            peer.send(wrong)
        for n in [*range(100), 99, 50, *range(103, 400), *range(200), *range(300, 500)]:
            amperes, trip = ask(peer, struct.pack(">if", n, wave(n, 250)), ">2f")
            assert amperes < 2.51 and not trip
        counted = {"records": 797, "lost": 103, "repeated": 2, "restarts": 1, "malformed": 4, "unanswered": 0}
        assert (health(daemon).counters, amperes) == (counted, pytest.approx(2.5, rel=1e-3))


async def test_a_wrong_size_is_explained(link):
    async with link("udp: 0, rate: 4800, fields: [IA, IB, IC]") as (daemon, peer):
        peer.send(bytes(16))
        await daemon.settled()
        assert "16 bytes came, and the fields make records of 12" in health(daemon).detail


async def test_random_records_leave_every_reply_finite(link):
    dice, fields = random.Random(1), "[sequence, IA, IB float64, IC int64, VA uint64, IN101, RA01, CMD.OPEN]"
    async with link(f"udp: 0, rate: 960, fields: {fields}, reply: [IMAX, VA, RA01 int64]") as (_, peer):
        assert all(math.isfinite(sum(ask(peer, dice.randbytes(44), ">ffq"))) for _ in range(2000))


async def test_the_manuals_simulator_is_cleared_on_the_curve():
    port = free_port(socket.SOCK_DGRAM)
    text = re.search(r"```yaml\n(relays:.*?)```", (DOCS / "hil-bench.md").read_text(), re.DOTALL)[1]
    async with Daemon(lab_from_text(text.replace("7000", str(port)))):
        printed = subprocess.check_output(
            [sys.executable, DOCS / "samples/simulator.py", str(port)], text=True
        )
    multiple = 7200 / abs(complex(1, 1.2 * math.pi)) / 120 / 3
    late = float(printed.split()[2]) - 0.2 - 0.4 * (19.61 / (multiple**2 - 1) + 0.491)
    assert 0 <= late <= 1.5 / 60 and printed.endswith("is open\n")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("fields: [IA, IA]", "given twice"),
        ("fields: [IA, TRIP]", "TRIP"),
        ("fields: [IA, IN1O1]", "did you mean IN101"),
        ("fields: [IA, IA.ANG, IB]", "a phasor is a pair"),
        ("fields: [W3.IA]", "W3"),
        ("fields: [VAB]", "voltages: delta"),
        ("fields: [IN101]", "needs a current"),
        ("fields: [IA float16]", "did you mean float"),
        ("fields: [IA], reply: [TRIPP]", "did you mean TRIP"),
        ("fields: [IA], tcp: 7001", "give udp or tcp"),
    ],
)
def test_mistakes(keys, cause):
    assert cause in mistakes(one_relay(f"source: {{raw: {{udp: 7000, rate: 4800, {keys}}}}}"))[0][1]


@pytest.mark.parametrize("layout", LAYOUTS)
async def test_mutated_records_leave_the_relay_measuring(link, layout):
    chance, (keys, record, *_) = random.Random(layout), LAYOUTS[layout]
    async with link(f"udp: 0, rate: 4800, {keys}") as (daemon, peer):
        sent = 0

        async def deliver(records):
            nonlocal sent
            sent += len([peer.send(each) for each in records])
            kinds = ("records", "repeated", "malformed")
            await eventually(lambda: sum(health(daemon).counters[each] for each in kinds) >= sent)
            await daemon.settled()
            return daemon.relays["R"].snapshot()

        for first in range(0, 2 * CASES, 40):
            batch = [damaged(record(n, wave(n)), chance, b".") for n in range(first, first + 40)]
            assert all(map(math.isfinite, (await deliver(batch)).values))
        for first in range(0, 1000, 100):
            present = await deliver(record(n, wave(n, 250)) for n in range(first, first + 100))
        assert present["IA"] == pytest.approx(2.5, rel=0.01) and present.is_known("IA")
