"""C37.118 streams for tests, and a PMU that sends what the test tells it to."""

import asyncio
import cmath
import contextlib
import math

from relayemu.formats import c37118 as c

START = 1_700_000_000
NAMES = ("IA", "IB", "IC", "VA", "VB", "VC")


def pmu(names=NAMES, name="STATION", idcode=1, **options):
    """A phasor whose name has an I in it is a current."""
    phasors = [c.Phasor(each, "I" in each) if isinstance(each, str) else each for each in names]
    return c.Pmu(name, idcode, tuple(phasors), **options)


def configuration(*pmus, idcode=1, **options):
    return c.Configuration(idcode, pmus or (pmu(),), **options)


def polar(magnitude, degrees=0.0):
    return cmath.rect(magnitude, math.radians(degrees))


def balanced(amperes, volts=66.0):
    return [polar(size, angle) for size in (amperes, volts) for angle in (0, -120, 120)]


def announce(config, kind=c.Kind.CFG2, **options):
    return b"".join(c.encode_configuration(config, kind, START, **options))


def data(config, number, phasors, frequency=60.0, **options):
    """The stream's nth frame, for one PMU."""
    return c.encode_data(
        config, START + number * config.period, [c.Measurement(phasors, frequency, **options)]
    )


class ScriptedPmu(asyncio.DatagramProtocol):
    """Answers requests for its configuration, by TCP or UDP, and keeps the commands that it got."""

    def __init__(self, config, kinds=(c.Kind.CFG2, c.Kind.CFG3)):
        self.config, self.commands, self.writers = config, [], []
        asked = {c.Kind.CFG2: c.Command.SEND_CFG2, c.Kind.CFG3: c.Command.SEND_CFG3}
        self.answers = {asked[kind]: kind for kind in kinds}

    def _obey(self, frames):
        for frame in frames:
            if frame.idcode == self.config.idcode:
                self.commands.append(command := c.decode_command(frame))
                if command in self.answers:
                    self.send(announce(self.config, self.answers[command], largest=100))

    @property
    def starts(self):
        return self.commands.count(c.Command.START)

    def connection_made(self, transport):
        self.transport = transport

    def datagram_received(self, payload, peer):
        self.peer, self.send = peer, lambda answer: self.transport.sendto(answer, peer)
        self._obey([c.decode_frame(payload)])

    async def _talk(self, reader, writer):
        self.writers.append(writer)
        self.send, splitter = writer.write, c.Splitter()
        with contextlib.suppress(ConnectionError):
            while payload := await reader.read(999):
                self._obey(splitter.feed(payload))

    @contextlib.asynccontextmanager
    async def on(self, protocol, port=0):
        if protocol == "tcp":
            server = await asyncio.start_server(self._talk, "127.0.0.1", port)
            self.port = server.sockets[0].getsockname()[1]
        else:
            loop = asyncio.get_running_loop()
            server, _ = await loop.create_datagram_endpoint(lambda: self, local_addr=("127.0.0.1", port))
            self.port = server.get_extra_info("sockname")[1]
        try:
            yield self
        finally:
            for each in [server, *self.writers]:
                each.close()
            await asyncio.sleep(0.01)
