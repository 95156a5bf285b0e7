"""`relayemu run` with every service on, its bench and its clients, in two network namespaces of their own."""

import contextlib
import ctypes
import http.client
import json
import queue
import socket
import struct
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from tests.endurance import masters, merging_unit, mutants
from tests.endurance.schedule import CTR, LOAD, PERIOD, PROTECTION, PTR
from tests.endurance.stepped_clock import SteppedClock
from tests.support.daemon import PATIENCE, RunningDaemon, wait_for
from tests.support.libiec61850 import GooseSubscriber, MmsClient
from tests.support.mosquitto import Mosquitto, Subscriber
from tests.support.namespaces import Network
from tests.support.peers import need_program

CABLES = {"STOCK": "eth1", "PATIENT": "eth2"}
RELAYS = (*CABLES, "BAY", "TARGET")
RECOVERY_PATIENCE = 60  # seconds
READ_TRIP_COUNT = struct.pack(">HHHBBHH", 1, 0, 6, 1, 4, 1, 1)  # of the first relay

# STOCK has the default timeout. PATIENT outwaits any stall of the bench, so only the samples move its clock.
# BAY has both streams, so each fault passes through its zone. 87X shows that it would see one inside.
SETTINGS = f"""
modbus: {{listen: "127.0.0.1:5020"}}
mqtt: {{broker: "mqtt://127.0.0.1:1883", keepalive: 2 s}}
dnp3: {{listen: "127.0.0.1:20000", max_events: 100}}
iec104: {{listen: "127.0.0.1:2404", max_events: 100}}
web: {{listen: "127.0.0.1:8080"}}
recorder: {{keep: 1000000, chatter: {{within: 0}}}}
relays:
  PATIENT: {PROTECTION}
    source: {{sv: {{interface: eth2, svid: PATIENT}}, timeout: 5 min}}
    inputs: {{RA01: {{goose: {{gocb: "{merging_unit.GOCB}", member: 0}}}}}}
    reports: {{keep: 10}}
    iec61850: {{mms: {{listen: "127.0.0.1:10102"}}, goose: {{interface: eth2}}}}
  BAY: {PROTECTION}
      87B: {{type: differential, PU: {LOAD / 2}, terminals: {{main: {{}}, W2: {{reversed: true}}}}}}
      87X: {{type: differential, PU: {6 * LOAD}, monitor: true}}
    source: {{sv: {{interface: eth2, svid: PATIENT}}}}
    terminals: {{W2: {{ctr: {CTR}, ptr: {PTR}, source: {{sv: {{interface: eth1, svid: STOCK}}}}}}}}
    reports: {{keep: 10}}
    iec61850: {{mms: {{listen: "127.0.0.1:10103"}}, goose: {{interface: eth2}}}}
  STOCK: {PROTECTION}
    source: {{sv: {{interface: eth1, svid: STOCK}}}}
    inputs: {{RA01: {{goose: {{gocb: "{merging_unit.GOCB}", member: 0}}}}}}
    reports: {{keep: 10}}
    iec61850: {{goose: {{interface: eth1, publish: {{dataset: [TRIP, TRIP.COUNT, RA01]}}}}}}
  TARGET: {PROTECTION}
    source: {{sv: {{interface: eth1, svid: {mutants.SVID}}}}}
    inputs: {{IN101: {{goose: {{gocb: "{mutants.GOCB}", member: 0}}}}}}
    reports: {{keep: 10}}
    iec61850: {{goose: {{interface: eth1}}}}
"""


def read_trip_count(link):
    """0 if the server has closed the connection."""
    with contextlib.suppress(ConnectionError):
        link.sendall(READ_TRIP_COUNT)
        return int.from_bytes(link.recv(11, socket.MSG_WAITALL)[9:])
    return 0


@contextlib.contextmanager
def _inside(namespace):
    """This thread, and the threads and processes that it starts."""
    enter = ctypes.CDLL(None).setns
    with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{namespace.name}") as away:
        assert enter(away.fileno(), 0) == 0
        try:
            yield
        finally:
            assert enter(home.fileno(), 0) == 0


@contextlib.contextmanager
def _small_disk(folder):
    folder.mkdir()
    command = [need_program("mount"), "-t", "tmpfs", "-o", "size=32m", "relayemu-endurance", folder]
    if (mounted := subprocess.run(command, capture_output=True, text=True)).returncode:
        pytest.skip(f"this host allows no tmpfs: {mounted.stderr.strip()}")
    try:
        yield folder
    finally:
        subprocess.run([need_program("umount"), "--lazy", folder], check=True)


class Bench:
    """The merging unit's process. `absences` are its cable, cause, start and end, in stream time."""

    def __init__(self, namespace, seed):
        command = [*namespace.prefix, sys.executable, "-m", merging_unit.__name__, str(seed)]
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, cwd=Path(__file__).parents[2])
        self.absences = []
        self.start, self.start_utc = json.loads(self.process.stdout.readline())
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        for line in self.process.stdout:
            self.absences.append(tuple(json.loads(line)))

    @property
    def now(self):
        return time.monotonic() - self.start

    @property
    def stalls(self):
        """For how many seconds each time the host held the process up."""
        return [end - start for _, cause, start, end in self.absences if cause == "stall"]

    def impair(self, how):
        self.process.stdin.write(f"{how}\n".encode())
        self.process.stdin.flush()

    def close(self):
        self.process.kill()
        self._reader.join()
        self.process.communicate()


class Rig(contextlib.ExitStack):
    def start(self, folder, seed):
        keep = self.enter_context
        network = keep(Network())
        self.bay, outside = network.pair("eth1")
        network.cable(self.bay, "eth2", outside, "eth2")
        keep(_inside(self.bay))
        self.disk, self.clock = keep(_small_disk(folder / "disk")), SteppedClock(folder)
        self.broker = keep(Mosquitto(folder, port=1883))
        self.mqtt = keep(Subscriber(1883, "relayemu/+/event"))
        self.goose = keep(GooseSubscriber("eth1", "STOCKPROT/LLN0$GO$gcb01", prefix=outside.prefix))
        self.state = self.disk / "state"
        self.daemon = keep(
            RunningDaemon(folder, SETTINGS, "--state-dir", self.state, env=self.clock.environment)
        )
        self.masters = [
            keep(contextlib.closing(masters.Master(each, self.daemon.addresses[each].port)))
            for each in masters.PROTOCOLS
        ]
        self.mms = keep(MmsClient(self.daemon.addresses["mms.PATIENT"]))
        self.mms.enable("PATIENTPROT/LLN0.BR.brcbEvents01")
        self.mms_trips, self.goose_state, self.mqtt_events = 0, [0] * 6, {}
        self.start_utc_by_period = {}
        self.bench = keep(contextlib.closing(Bench(outside, seed)))

    def ask(self, route, method="GET", body=None):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", 8080, timeout=PATIENCE)) as web:
            web.request(method, route, body)
            response = web.getresponse()
            assert response.status < 400, response.read()
            return json.load(response)

    def connect(self, service):
        address = self.daemon.addresses[service]
        return socket.create_connection((address.host, address.port), PATIENCE)

    def latest_event(self):
        return wait_for(lambda: self.ask("/api/events?relay=PATIENT&limit=1")["events"])[0]

    def signal(self, relay, name):
        return self.ask(f"/api/relays/{relay}/signals/{name}")

    def health(self, kind, relay=None):
        return next(
            each for each in self.ask("/api/health") if (each["kind"], each["relay"]) == (kind, relay)
        )

    def modbus_trips(self):
        with self.connect("modbus") as link:
            return read_trip_count(link)

    def listen(self):
        """Take what the subscribers have heard, and note the host's clock, which may be set meanwhile."""
        now = self.bench.now
        self.start_utc_by_period[now // PERIOD] = time.time() - now
        for message in _waiting(self.mms):
            trip = message["members"].get("PTRC1.Tr")
            self.mms_trips += bool(trip and trip["value"][0] and "dchg" in trip["reason"])
        for message in _waiting(self.goose):
            self.goose_state = message["values"]
        heard = self.mqtt.messages[:]
        del self.mqtt.messages[: len(heard)]
        for message in heard:
            event = json.loads(message.payload)
            self.mqtt_events.setdefault(message.topic.split("/")[1], {})[event["seq"]] = event

    def fill_event_memory(self):
        """The front panel's would else take 20 minutes to fill, and look like a leak meanwhile."""
        for relay in RELAYS:
            self.ask(f"/api/relays/{relay}/signals/RB01", "PUT", "1")
        self.until(lambda: self.latest_event()["seq"] > 11_000, "the relays do not chatter")
        for relay in RELAYS:
            self.ask(f"/api/relays/{relay}/signals/RB01", "PUT", "0")

    def await_recovery(self):
        """Until each service has shown something that happened after this call."""
        trips = {relay: self.signal(relay, "TRIP.COUNT") for relay in CABLES}
        seq = self.latest_event()["seq"]
        period, reports = self.bench.now // PERIOD, set(self.state.glob("PATIENT/*.cfg"))
        told = [(each, len(each)) for master in self.masters for each in master.trips.values()]
        wanted = {
            "web": lambda: all(self.signal(relay, "TRIP.COUNT") > trips[relay] for relay in CABLES),
            "Modbus": lambda: self.modbus_trips() > trips["PATIENT"],
            "MQTT": lambda: max(self.mqtt_events.get("PATIENT", [0])) > seq,
            "MMS": lambda: self.mms_trips > trips["PATIENT"],
            "DNP3 or IEC 104": lambda: all(len(each) > before for each, before in told),
            "GOOSE out": lambda: self.goose_state[2] > trips["STOCK"],
            "GOOSE in": lambda: self.goose_state[4] > period,
            "event reports": lambda: set(self.state.glob("PATIENT/*.cfg")) - reports,
            "health": lambda: all(
                each["ok"] for each in self.ask("/api/health") if each["relay"] != "TARGET"
            ),
        }
        for service, has_recovered in wanted.items():
            self.until(has_recovered, f"{service} did not recover")

    def until(self, condition, otherwise):
        def check():
            assert self.daemon.process.poll() is None, "the daemon ended"
            self.listen()
            return condition() or time.sleep(0.05)

        try:
            return wait_for(check, RECOVERY_PATIENCE)
        except AssertionError as error:
            raise AssertionError(f"{otherwise} ({error})") from None


def _waiting(peer):
    with contextlib.suppress(queue.Empty):
        while True:
            yield peer.next(0)
