"""Mutated frames through the bus's compiled code. It runs apart, with NUMBA_BOUNDSCHECK set."""

import contextlib
import json
import os
import random
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from relayemu.compiler import lab_from_text
from relayemu.daemon.bus.dispatch import take_frame
from relayemu.daemon.bus.rounds import make_round
from relayemu.daemon.bus.tables import BUS, RECEIVER, ROUTE
from relayemu.daemon.bus.thread import Bus
from relayemu.engine.machine import Machine
from relayemu.formats import ethernet
from relayemu.formats.packets import SV_ETHERTYPE
from relayemu.formats.sv import SvStream
from relayemu.system.native.compiled import array_at, entry, record_at
from relayemu.system.native.layout import BYTE, address
from tests.endurance import mutants, schedule
from tests.endurance.schedule import PROTECTION, RATE
from tests.endurance.verdict import EARLY, LATE
from tests.support import c37118_fuzz
from tests.support.streams import GOOD, goose_frame

KINDS = ("sv", "goose", "c37118")
_FRAMES_A_LIFE = 5000  # then the relays must show that they still work, and new ones take their place


def _member(path):
    return f'{{goose: {{gocb: "{mutants.GOCB}", member: {path}}}, on_loss: 0}}'


_MEDIUM = 'udp: "127.0.0.1:6185"'  # never opened: the frames are handed over
_SETTINGS = f"""
relays:
  NAMED: {PROTECTION}
    source: {{sv: {{{_MEDIUM}, svid: {mutants.SVID}, appid: {mutants.APPID}}}}}
    inputs:
      IN101: {_member("0")}
      IN102: {_member("3")}
      RA01: {_member("2.0.0, quality: 2.1")}
      RA02: {_member("4")}
      RA03: {_member("5")}
    iec61850:
      goose: {{{_MEDIUM}, send_to: "127.0.0.1:6186", publish: {{dataset: [TRIP, IA, RA01, RA03]}}}}
  ANY: {PROTECTION}
    source: {{sv: {{{_MEDIUM}}}}}
    inputs: {{RA01: {_member("5.0.0.0")}, RA02: {_member("900")}}}
    iec61850: {{simulation: true, test_mode: true, goose: {{{_MEDIUM}}}}}
  FLOATS: {PROTECTION}
    source:
      sv: {{{_MEDIUM}, svid: {mutants.SVID}, encoding: float32, quality: false}}
      channels: {{IA: 1, IB: 16, IC: 3, VA: 9, VB: 11, VC: 15, VN: 13}}
"""


@entry
def _deliver(bus_at, frame_at, length, is_datagram) -> None:
    bus = record_at(bus_at, BUS)
    receiver = array_at(bus.receivers_at, bus.receivers_length, RECEIVER)[0]
    receiver.is_datagram = is_datagram
    take_frame(bus, receiver, array_at(frame_at, length, BYTE), bus.now)
    if bus.now >= bus.next_tick:
        make_round(bus, bus.now, bus.now)
    bus.outbox_used = 0


@entry
def _open_too_far(frame, envelopes) -> None:
    ethernet.open_frame(frame, 0, len(frame) + 1, False, envelopes[0])


class UnpluggedBus:
    """A bus with no socket and no thread, whose clock is set by hand."""

    def __init__(self, lab):
        relays = {
            name: (lab.settings.relays[name], Machine(program, live=True))
            for name, program in lab.programs.items()
        }
        self.bus = bus = Bus(0, relays, lab.settings.runtime)
        (receiver,) = bus.sockets.plan
        self._routes = np.array(receiver.routes, ROUTE)
        self.receiver = bus.sockets.records[0]
        self.receiver.routes_at, self.receiver.routes_length = address(self._routes), len(self._routes)
        for station in bus.stations.values():
            if station.publications:
                station.start_publishing(0, b"", 0)
            station.wire(station.settings)
            station.start(0.0, 1.8e9)
        bus.wire_links()
        self._address = address(bus.record.base)

    def deliver(self, frame, is_datagram, seconds_later):
        """The compiled code's array ends where the frame does."""
        data = np.frombuffer(frame, np.uint8)
        self.bus.record.now += seconds_later
        _deliver(self._address, address(data), len(data), is_datagram)

    def outcomes(self):
        counts = Counter({name: int(self.receiver[name]) for name in ("malformed", "unclaimed")})
        for station in self.bus.stations.values():
            assert np.isfinite(station.machine.snapshot().values).all(), station.name
            counts["trips"] += int(station.machine.snapshot()["TRIP.COUNT"])
            for name in ("restarts", "invalid", "wrong_dataset", "lost"):
                counts[f"sv {name}"] += int(station.sv[name].sum())
            for name in ("frames", "stale", "refused"):
                counts[f"goose {name}"] += int(station.goose[name].sum())
        return counts


def _show_that_checks_fail(lab):
    """A decoder told of one byte too many, and an engine told that its signals are fewer, must be caught."""
    with contextlib.suppress(IndexError):
        _open_too_far(np.zeros(13, np.uint8), np.zeros(1, ethernet.ENVELOPE))
        raise AssertionError("a decoder read out of bounds unnoticed")
    unplugged = UnpluggedBus(lab)
    unplugged.bus.stations["FLOATS"].machine.record.word_length = 1
    unplugged.bus.record.busy_until = np.inf  # an idle bus would itself read those signals first
    with contextlib.suppress(IndexError):
        unplugged.deliver(b"", True, 0.01)
        raise AssertionError("the engine read out of bounds unnoticed")


def _check_samples_recover(unplugged):
    """Whatever came before, a clean stream is measured truly, and trips on time."""
    machine, stream = unplugged.bus.stations["NAMED"].machine, SvStream(mutants.SVID, mutants.APPID)
    for period in range(2):
        machine.take_events()
        for datagram in stream.datagrams(*schedule.samples(0, period)):
            unplugged.deliver(datagram, True, 1 / RATE)
    rises = {event.name: event.t for event in machine.take_events() if event.value}
    assert "SRCOK" not in rises and "TRIP" in rises, rises
    assert -EARLY < rises["TRIP"] - rises["51P"] - schedule.shot(0, 1).curve_time < LATE, rises
    assert abs(machine.snapshot()["IMAX"] - schedule.LOAD) < 0.01


def _check_goose_recovers(unplugged):
    """Whatever came before, a publisher that carries on is followed again within 10 s."""
    for sequence in range(10):
        values = [True, GOOD, [[0.0], GOOD], "10", 61850, 0]
        frame = goose_frame(values, 10**6, sequence, gocb=mutants.GOCB, changed=1_800_000_000)
        unplugged.deliver(frame, True, 1.0)
    snapshot = unplugged.bus.stations["NAMED"].machine.snapshot()
    assert (snapshot["RA02"], snapshot["RA02.OK"]) == (61850, 1), unplugged.bus.stations["NAMED"].goose[3]


def _fuzz_bus(lab, kind, count, seed):
    chance, outcomes = random.Random(seed), Counter()
    good = (mutants.sv_datagrams if kind == "sv" else mutants.goose_datagrams)(chance)
    tagged = ethernet.header(bytes.fromhex("010CCD040001"), SV_ETHERTYPE, vlan=5)
    headers = [b"", tagged if kind == "sv" else mutants.GOOSE_HEADER]
    while outcomes["mutated"] < count:
        unplugged, share = UnpluggedBus(lab), chance.choice([0.2, 0.5, 0.95])
        unplugged.deliver(next(good), True, 0.0)
        for _ in range(_FRAMES_A_LIFE):
            datagram, header, mutated = next(good), chance.choice(headers), chance.random() < share
            frame = mutants.mutate(datagram, header, chance) if mutated else header + datagram
            outcomes["mutated" if mutated else "good"] += 1
            pause = chance.choice([0.0, 0.15, 3.0]) if chance.random() < 0.001 else 1 / RATE
            try:
                unplugged.deliver(frame, not header or chance.random() < 0.3, pause)
            except Exception as error:
                error.add_note(f"at the frame {frame.hex()}")
                raise
        outcomes += unplugged.outcomes()
        (_check_samples_recover if kind == "sv" else _check_goose_recovers)(unplugged)
    return outcomes


def _fuzz_here(count, seed):
    lab = lab_from_text(_SETTINGS)
    _show_that_checks_fail(lab)
    outcomes = {kind: _fuzz_bus(lab, kind, count, seed) for kind in ("sv", "goose")}
    return outcomes | {"c37118": c37118_fuzz.fuzz(count, seed)}


def run_fuzz(count, seed):
    """`count` mutated frames of each kind. Returns the problems found, and the figures."""
    command = [sys.executable, "-X", "faulthandler", "-m", __name__, str(count), str(seed)]
    options = {"env": os.environ | {"NUMBA_BOUNDSCHECK": "1"}, "cwd": Path(__file__).parents[2]}
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=600 + count / 200, **options)
    except subprocess.TimeoutExpired:
        return ["the decoders hung"], {}
    if done.returncode:
        return [f"exit status {done.returncode}: {done.stderr}"], {}
    return [], json.loads(done.stdout)


if __name__ == "__main__":
    print(json.dumps(_fuzz_here(*map(int, sys.argv[1:]))))
