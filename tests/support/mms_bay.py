"""A daemon on a thread of the test's own process, for peers that block."""

import asyncio
import contextlib
import inspect
import socket
import subprocess
import textwrap
import threading
import time

import psutil
from open61850.mms import MmsClient as PlainClient

from relayemu.compiler import lab_from_text
from relayemu.daemon.host import Daemon
from relayemu.system.net.address import HostPort
from tests.support import captures
from tests.support.bench import one_relay
from tests.support.daemon import wait_for
from tests.support.libiec61850 import MmsClient
from tests.support.peers import need_program

# RA01 stands in for a current, so that no stream is needed.
FEEDER = """
    breaker: {}
    elements:
      51P: {type: inverse-time, OQ: RA01, PU: 3, TD: 0.2, curve: IEEE-VI}
      51D: {type: inverse-time, OQ: RA02, PU: 2 + IN101, TD: 0.4 + 0.2*IN101, curve: IEEE-VI}
"""
GOOD, INVALID, TEST = "0000000000000", "0100000000000", "0000000000010"
BUFFERED, UNBUFFERED = "T1PROT/LLN0.BR.brcbEvents01", "T1PROT/LLN0.RP.urcbEvents01"


def feeder(mms="", more="", body=FEEDER):
    server = f"iec61850: {{mms: {{listen: 0, {mms}}}}}"
    return one_relay(f"{textwrap.dedent(body)}\n{server}\n{textwrap.dedent(more)}", "T1")


def server_processes(parent=None):
    found = []
    for process in psutil.Process(parent).children():
        with contextlib.suppress(psutil.Error):
            found += [process] if "relayemu.services.mms.child" in process.cmdline() else []
    return found


class Bay(contextlib.ExitStack):
    def __init__(self, settings, state_dir=None):
        super().__init__()
        self._state_dir = state_dir
        self.lab, self.events, self._loop = lab_from_text(settings), [], asyncio.new_event_loop()

    def __enter__(self):
        (thread := threading.Thread(target=self._loop.run_forever, daemon=True)).start()
        self.callback(self._loop.close)
        self.callback(thread.join)
        self.callback(self._loop.call_soon_threadsafe, self._loop.stop)
        try:
            self.daemon = self.call(Daemon, self.lab, None, self._state_dir)
            self.call(self.daemon.__aenter__)
        except BaseException:
            self.close()
            raise
        self.callback(self.call, self.daemon.__aexit__, None, None, None)
        self.call(self.daemon.on_events, self.events.extend)
        return self

    def call(self, function, *arguments):
        async def on_the_loop():
            result = function(*arguments)
            return await result if inspect.isawaitable(result) else result

        return asyncio.run_coroutine_threadsafe(on_the_loop(), self._loop).result(240)

    def address(self, relay="T1"):
        return self.daemon.addresses[f"mms.{relay}"]

    def client(self, relay="T1", **options):
        return self.enter_context(MmsClient(self.address(relay), **options))

    def plain_client(self, **options):
        """open61850's own, for requests that libiec61850 will not make."""
        return self.enter_context(PlainClient.connect(self.address().host, self.address().port, **options))

    def signal(self, name):
        return self.call(lambda: self.daemon.relays["T1"].snapshot()[name])

    def health(self, relay="T1"):
        return next(e for e in self.call(self.daemon.health) if (e.kind, e.relay) == ("mms", relay))

    def event(self, name, value=1, after=0):
        return wait_for(lambda: [e for e in self.events[after:] if (e.name, e.value) == (name, value)])[0]

    def write(self, name, value):
        self.call(self.daemon.relays["T1"].write, name, value)

    def switch(self, name, value):
        """Returns the event."""
        after = len(self.events)
        self.write(name, value)
        return self.event(name, value, after)

    def fault(self):
        """Five times pickup until the relay has tripped and reset. Returns the pickup and the trip."""
        after = len(self.events)
        self.write("RA01", 15)
        trip = self.event("TRIP", 1, after)
        self.write("RA01", 0)
        self.event("TRIP", 0, after)
        return self.event("51P", 1, after), trip


@contextlib.contextmanager
def recording_proxy(server, packets):
    def carry(source, sink, ports):
        sent = 0
        with contextlib.suppress(OSError):
            while data := source.recv(1400):
                packets.append((time.time(), captures.tcp(data, sent, ports, destination="10.0.0.1")))
                sent += len(data)
                sink.sendall(data)

    def join():
        with listener.accept()[0] as near, socket.create_connection((server.host, server.port)) as far:
            threading.Thread(target=carry, args=(far, near, (102, 50000)), daemon=True).start()
            carry(near, far, (50000, 102))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=join, daemon=True).start()
        yield HostPort(*listener.getsockname())


def dissected(folder, packets):
    path = captures.write_capture(folder / "mms.pcap", packets)
    command = [need_program("tshark"), "-r", path, "-o", "tcp.analyze_sequence_numbers:false", "-V"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert not [line for line in text.splitlines() if "Malformed" in line or "BER Error" in line]
    return text
