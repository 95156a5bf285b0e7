"""libiec61850 as a peer. It is GPL and its Python wrappers hang, so it runs by ctypes in another process.

Each peer is a context manager, ready on entry. `prefix` is a command to run it under, such as
`["ip", "netns", "exec", "bay"]`. Values come back as JSON: a structure is a list, a bit string is text such
as "0100000000000", a time is POSIX seconds, octets are hexadecimal, and a failed read is {"error": code}.
"""

import importlib.util
import json
import queue
import subprocess
import sys
import threading
from pathlib import Path

from tests.support.peers import missing

PATIENCE = 30  # seconds


class Refused(Exception):
    """The peer's call failed; the argument is libiec61850's name for the error."""


def _library():
    spec = importlib.util.find_spec("pyiec61850")
    found = spec and sorted(Path(spec.origin).parents[1].glob("pyiec61850_ng.libs/libiec61850*"))
    return str(found[0]) if found else missing("the Python package pyiec61850-ng is not installed")


class _Peer:
    def __init__(self, prefix, **options):
        program = Path(__file__).with_name("libiec61850_peer")
        self.command = [*prefix, sys.executable, "-S", str(program), _library(), type(self).__name__]
        self.options, self._answers, self._messages = options, queue.Queue(), queue.Queue()

    def __enter__(self):
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(self.command, stdin=pipe, stdout=pipe, text=True)
        threading.Thread(target=self._listen, daemon=True).start()
        try:
            self._call("start", **self.options)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.process.stdin.close()

    def _listen(self):
        with self.process.stdout:
            for line in map(json.loads, self.process.stdout):
                (self._messages if "message" in line else self._answers).put(line)
        self._answers.put({"refused": "the peer ended"})

    def _call(self, method, **arguments):
        print(json.dumps([method, arguments]), file=self.process.stdin, flush=True)
        answer = self._answers.get(timeout=PATIENCE + arguments.get("frames", 0) / 1000)
        if "refused" in answer:
            raise Refused(answer["refused"])
        return answer["result"]

    def until(self, wanted, seconds=PATIENCE):
        """The messages not yet taken, up to the first that `wanted` is true of."""
        taken = [self.next(seconds)]
        while not wanted(taken[-1]):
            taken.append(self.next(seconds))
        return taken

    def next(self, seconds=PATIENCE):
        """Raises `queue.Empty` if no message comes."""
        return self._messages.get(timeout=seconds)["message"]


class SvPublisher(_Peer):
    """9-2LE, one ASDU a frame."""

    def __init__(self, interface, svid, *, appid=0x4000, frequency=60, rate=4800, vlan=None, prefix=()):
        options = {"svid": svid, "appid": appid, "frequency": frequency, "rate": rate, "vlan": vlan}
        super().__init__(prefix, interface=interface, **options)

    def send(self, frames, amperes=0.0, volts=0.0, quality=0, wait=True):
        """Queue balanced sines (primary RMS) in real time. Queued runs follow each other with no gap."""
        return self._call("send", frames=frames, amperes=amperes, volts=volts, quality=quality, wait=wait)


class SvReceiver(_Peer):
    """Receives and counts, in compiled code alone."""

    def __init__(self, interface, appids, *, prefix=()):
        super().__init__(prefix, interface=interface, appids=list(appids))

    def usage(self):
        """{"asdus": received so far, "cpu": the process's seconds so far}"""
        return self._call("usage")


class GoosePublisher(_Peer):
    """Sends only when told to, unless `heartbeat` gives the seconds between repeats."""

    def __init__(
        self, interface, gocb, *, appid=1, confrev=1, ttl_ms=2000, vlan=None, heartbeat=None, prefix=()
    ):
        options = {"appid": appid, "confrev": confrev, "ttl_ms": ttl_ms, "vlan": vlan, "heartbeat": heartbeat}
        super().__init__(prefix, interface=interface, gocb=gocb, **options)

    def publish(self, values, simulated=False, stnum=None):
        """A new state, of booleans, integers, floats, bit strings and lists. Returns the time of sending."""
        return self._call("publish", values=values, simulated=simulated, stnum=stnum)

    def repeat(self):
        return self._call("repeat")


class GooseSubscriber(_Peer):
    """Each frame is a message with the keys at, t, stnum, sqnum, ttl_ms, confrev, dataset, goid,
    simulated, valid and values."""

    def __init__(self, interface, gocb, *, prefix=()):
        super().__init__(prefix, interface=interface, gocb=gocb)


class MmsClient(_Peer):
    """Reports are messages with the keys rcb, time, entry, overflow, seq and members; the last gives each
    included reference's reason and value."""

    def __init__(self, address, *, source=None, prefix=()):
        super().__init__(prefix, host=address.host, port=address.port, source=source)

    def browse(self):
        """Every attribute at every level, as LD/LN$FC$DO$DA."""
        return self._call("browse")

    def members(self, dataset):
        return self._call("members", dataset=dataset)

    def read(self, reference, fc="ST"):
        return self._call("read", reference=reference, fc=fc)

    def read_dataset(self, dataset):
        return self._call("read_dataset", dataset=dataset)

    def write(self, reference, fc, value):
        return self._call("write", reference=reference, fc=fc, value=value)

    def read_component(self, reference, component):
        return self._call("read_component", reference=reference, component=component)

    def define(self, dataset, *members):
        return self._call("define", dataset=dataset, members=members)

    def delete(self, dataset):
        return self._call("delete", dataset=dataset)

    def files(self, folder=None):
        """Their sizes, by name."""
        return self._call("files", folder=folder)

    def fetch(self, name):
        return bytes.fromhex(self._call("fetch", name=name))

    def log(self, name, start, end=0, after=None):
        """The entries, each with the keys entry, time and values, and whether more follow."""
        return self._call("log", name=name, start=start, end=end, after=after)

    def enable(self, rcb, *, entry=None, period_ms=None, purge=False):
        return self._call("enable", rcb=rcb, entry=entry, period_ms=period_ms, purge=purge)

    def control(self, reference, value, steps=("select", "operate"), test=False):
        """Returns {"ok", "cause"}, after the command's termination where its control model has one."""
        return self._call("control", reference=reference, value=value, steps=steps, test=test)
