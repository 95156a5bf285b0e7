"""A daemon with DNP3 and IEC 104, bare clients for exact exchanges, the independent masters and tshark."""

import asyncio
import contextlib
import importlib.util
import json
import struct
import subprocess
import sys
import textwrap
from pathlib import Path

from py1815 import link, transport

from relayemu.compiler import lab_from_text
from relayemu.daemon.host import Daemon
from relayemu.engine import rows
from relayemu.services.telecontrol.server import SCAN_PERIOD
from relayemu.system.net.failures import Failure
from tests.support import captures
from tests.support.peers import missing, need_program
from tests.support.stepped_host import eventually

PATIENCE = 30
ROOT = Path(__file__).parents[2]
RELAYS = """
relays:
  A: &a
    source: {clock: lockstep}
    breaker: {}
    trip: IN101
  B: *a
"""


class Lab(Daemon):
    """Its relays run only when told to."""

    async def __aenter__(self):
        self.events = []
        self.on_events(self.events.extend)
        await super().__aenter__()
        for name in self.relays:
            await self.run(name)
        if self.lab.settings.iec104:
            # First values that a scan finds once a master has come are sent, amid whatever the test awaits.
            await asyncio.sleep(SCAN_PERIOD)
        return self

    async def run(self, name="A", seconds=0.02, **writes):
        relay = self.relays[name]
        for signal, value in writes.items():
            relay.write(signal, value)
        relay.submit(rows.advance(relay.snapshot().t + seconds))
        await self.settled()
        return relay.snapshot()

    def utc(self, name, value=1):
        return [each.utc for each in self.events if (each.name, each.value) == (name, value)][-1]

    async def set_failure(self, relay, mode, delay=0.0):
        await self.upsets.fail(relay, "all", mode and Failure(mode, delay))

    def counters(self, protocol):
        return next(each.counters for each in self.health() if each.kind == protocol)


def lab(protocol, keys="", relays=RELAYS):
    return Lab(lab_from_text(f"{protocol}: {{listen: 0, {keys}}}\n" + textwrap.dedent(relays)))


class Client:
    """Keeps every frame that it receives in `frames`."""

    def __init__(self, daemon, name=None):
        self.address, self.frames = daemon.addresses[name or self.protocol], []

    async def __aenter__(self):
        self.reader, self.writer = await asyncio.open_connection(self.address.host, self.address.port)
        return self

    async def __aexit__(self, *_):
        self.writer.close()

    async def bytes(self, count):
        return await asyncio.wait_for(self.reader.readexactly(count), PATIENCE)

    async def until_closed(self):
        with contextlib.suppress(ConnectionError):
            await asyncio.wait_for(self.reader.read(), PATIENCE)

    def decoded(self, folder, *fields):
        """What tshark makes of the frames: a list of values for each field."""
        packets, sequence = [], 1
        for frame in self.frames:
            packets.append((0.0, captures.tcp(frame, sequence, ports=(self.port, 50000))))
            sequence += len(frame)
        (file := folder / "frames.pcap").write_bytes(captures.pcap(packets))
        asked = [word for field in ("_ws.expert.message", *fields) for word in ("-e", field)]
        command = [need_program("tshark"), "-r", file, "-T", "json", *asked]
        layers = [each["_source"]["layers"] for each in json.loads(subprocess.check_output(command))]
        assert not [each["_ws.expert.message"] for each in layers if "_ws.expert.message" in each]
        return [[value for each in layers for value in each.get(field, ())] for field in fields]


class Dnp3Client(Client):
    protocol, port, sequence, source = "dnp3", 20000, 0, 3

    def send(self, fragment, station=1):
        for part in transport.segment(fragment):
            self.writer.write(link.build(0xC4, station, self.source, part))

    async def frame(self):
        head = await self.bytes(10)
        self.frames.append(head + await self.bytes(link.frame_size(head[2] - 5) - 10))
        return link.parse(self.frames[-1])

    async def fragment(self):
        parts = [(await self.frame()).payload]
        while not parts[-1][0] & 0x80:
            parts.append((await self.frame()).payload)
        return b"".join(part[1:] for part in parts)

    def request(self, text, station=1):
        """The function and the objects, in hexadecimal."""
        self.sequence = (self.sequence + 1) % 16
        self.send(bytes([0xC0 | self.sequence]) + bytes.fromhex(text), station)

    async def ask(self, text, station=1):
        self.request(text, station)
        return await self.fragment()

    async def confirm(self, fragment, station=1):
        self.send(bytes([0xC0 | fragment[0] & 0x1F, 0]), station)

    async def hears_nothing(self, station=1):
        """Whether the answer to a request for the link's status is the next frame."""
        self.writer.write(link.build(0xC9, station, self.source))
        return (await self.frame()).control == 0x0B


class Iec104Client(Client):
    protocol, port, sent, received = "iec104", 2404, 0, 0

    def control(self, first, second=0):
        self.writer.write(struct.pack("<BBHH", 0x68, 4, first, second))

    def acknowledge(self):
        self.control(1, self.received % 32768 << 1)

    def send(self, unit, acknowledged=None):
        """By default it acknowledges all that it has read."""
        numbers = self.sent, self.received if acknowledged is None else acknowledged
        head = struct.pack("<BBHH", 0x68, 4 + len(unit), *(each % 32768 << 1 for each in numbers))
        self.writer.write(head + unit)
        self.sent += 1

    async def frame(self):
        head = await self.bytes(2)
        self.frames.append(head + (body := await self.bytes(head[1])))
        if not body[0] & 1:
            assert int.from_bytes(body[:2], "little") >> 1 == self.received % 32768
            self.received += 1
        return body

    async def rest(self, acknowledge=True):
        """The units that come until the station has no more, which its answer to TESTFR shows."""
        units, before = [], -1
        while len(units) > before:
            before = len(units)
            if acknowledge:
                self.acknowledge()
            self.control(0x43)
            while (body := await self.frame())[0] != 0x83:
                units += [body[4:]] * (not body[0] & 1)
        return units

    async def start(self):
        self.control(0x07)
        assert (await self.frame())[0] == 0x0B
        return await self.rest()

    async def ask(self, kind, address, element, cause=6, station=1):
        self.send(unit(kind, address, element, cause, station))
        return await self.rest()


def unit(kind, address, element, cause=6, station=1):
    return struct.pack("<BBBBH", kind, 1, cause, 0, station) + address.to_bytes(3, "little") + bytes(element)


def master_command(protocol, port, *stations):
    if not importlib.util.find_spec(module := {"dnp3": "opendnp3", "iec104": "c104"}[protocol]):
        missing(f"the Python package {module} is not installed")
    return [sys.executable, "-m", f"tests.support.masters.{protocol}", *map(str, (port, *stations))]


class Master:
    """One of `tests.support.masters`."""

    def __init__(self, daemon, protocol, *stations):
        self._command, self.news = master_command(protocol, daemon.addresses[protocol].port, *stations), []

    async def __aenter__(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = await asyncio.create_subprocess_exec(*self._command, cwd=ROOT, **pipes)
        self._reading = asyncio.create_task(self._read())
        return self

    async def _read(self):
        async for line in self._process.stdout:
            self.news += [json.loads(line)] if line.startswith(b"{") else []

    async def __aexit__(self, *_):
        self._process.kill()
        await self._process.wait()
        await self._reading

    def tell(self, *words):
        self.news.clear()
        self._process.stdin.write(json.dumps(words).encode() + b"\n")

    def heard(self, **wanted):
        return [each for each in self.news if wanted.items() <= each.items()]

    async def hears(self, **wanted):
        try:
            return (await eventually(lambda: self.heard(**wanted)))[0]
        except AssertionError:
            raise AssertionError(f"{wanted} is not in {self.news[-20:]}") from None
