"""What goes wrong around the relays. Each lasts at least `seconds`, and shows that it took effect."""

import contextlib
import errno
import json
import signal
import socket
import struct
import time
from datetime import datetime

from tests.endurance.rig import READ_TRIP_COUNT, read_trip_count
from tests.endurance.schedule import PERIOD


@contextlib.contextmanager
def _frozen(*processes):
    for process in processes:
        process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        for process in processes:
            process.send_signal(signal.SIGCONT)


def _until_the_broker_is_missed(rig):
    rig.until(lambda: not rig.health("mqtt", "PATIENT")["ok"], "the broker was not missed")


def restart_broker(rig, seconds, _):
    rig.broker.stop()
    time.sleep(seconds)
    _until_the_broker_is_missed(rig)
    rig.broker.start()


def freeze_broker(rig, seconds, _):
    with _frozen(rig.broker.process):
        time.sleep(seconds)
        _until_the_broker_is_missed(rig)


def freeze_subscribers(rig, seconds, _):
    with (
        _frozen(rig.mqtt.process, rig.mms.process, *(each.process for each in rig.masters)),
        rig.connect("web") as browser,
    ):
        browser.sendall(b"GET /api/events.csv HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20)
        time.sleep(seconds)


def flood_modbus(rig, seconds, chance):
    """Clients that say nothing, half a request, garbage, or requests whose answers they never read.

    One that was polling before the flood must be served all through it.
    """
    held, end, count = [], time.monotonic() + seconds, 0
    address = rig.daemon.addresses["modbus"]
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(lambda: [link.close() for link in held])
        poller = cleanup.enter_context(rig.connect("modbus"))
        while time.monotonic() < end or count < 300:
            if count % 20 == 0:
                assert read_trip_count(poller), "a polling client lost its connection"
            held.append(link := socket.socket())
            count += 1
            with contextlib.suppress(OSError):
                link.settimeout(0.2)
                link.connect((address.host, address.port))
                noise = chance.randbytes(chance.randint(1, 300))
                framed = struct.pack(">HHHB", 1, 0, len(noise) + 1, 1) + noise
                link.send(chance.choice([b"", READ_TRIP_COUNT[:9], noise, framed, READ_TRIP_COUNT * 200]))
                if chance.random() < 0.2:
                    link.shutdown(socket.SHUT_WR)
                elif chance.random() < 0.2:  # in TCP's repair mode it will vanish without a FIN or a reset
                    link.setsockopt(socket.IPPROTO_TCP, 19, 1)
            if len(held) > 400:
                held.pop(chance.randrange(len(held))).close()
            time.sleep(0.002)
    counters = rig.health("modbus")["counters"]
    assert counters["garbled"] and counters["evicted"] + counters["refused"], counters


def take_interface_down(rig, seconds, _):
    start = rig.bench.now
    rig.bay.ip("link set eth1 down")
    time.sleep(seconds)
    rig.until(lambda: not rig.signal("STOCK", "SRCOK"), "SRCOK stayed up without a stream")
    rig.bay.ip("link set eth1 up")
    # The kernel may take a second more to give the far end its carrier.
    rig.bench.absences.append(("eth1", "planned", start, rig.bench.now + 1))


def _impair(rig, seconds, how, counter, kind="sv", relay="PATIENT"):
    before = rig.health(kind, relay)["counters"][counter]
    rig.bench.impair(how)
    time.sleep(seconds)
    rig.until(lambda: rig.health(kind, relay)["counters"][counter] > before, f"{counter} was not counted")
    rig.bench.impair("")


def lose_frames(rig, seconds, _):
    _impair(rig, max(seconds, PERIOD), "lose", "lost")


def repeat_frames(rig, seconds, _):
    _impair(rig, seconds, "repeat", "duplicates")


def reorder_frames(rig, seconds, _):
    _impair(rig, seconds, "reorder", "reordered")


def mutate_frames(rig, seconds, _):
    _impair(rig, seconds, "mutate", "malformed", "bus", None)


def stop_daemon(rig, _seconds, _):
    before = rig.health("bus")["counters"]["overruns"]
    was_overloaded = rig.health("bus")["gauges"]["overrun"]
    with _frozen(rig.daemon.process):
        time.sleep(1)
    rig.until(lambda: was_overloaded or rig.health("bus")["counters"]["overruns"] > before, "no overrun")


def step_clock(rig, _seconds, chance):
    """By an hour or a few seconds: ahead, behind, and right again."""

    def events_follow():
        latest = rig.latest_event()["time"]
        return abs(datetime.fromisoformat(latest).timestamp() - time.time() - rig.clock.offset) < 1.5

    for offset in (chance.choice([5, 3600]), chance.choice([-5, -3600]), 0):
        rig.clock.set_offset(offset)
        rig.until(events_follow, "the times of events did not follow the system clock")


def fill_disk(rig, seconds, _):
    file = rig.disk / "ballast"

    def is_alarmed():
        try:
            while True:
                ballast.write(bytes(65536))
        except OSError as error:
            assert error.errno == errno.ENOSPC
        return rig.signal("PATIENT", "RELAY.ALARM")

    with file.open("wb", buffering=0) as ballast:
        rig.until(is_alarmed, "a full disk raised no alarm")
        time.sleep(seconds)
    file.unlink()
    rig.until(lambda: not rig.signal("PATIENT", "RELAY.ALARM"), "the alarm did not clear")


def _fail(rig, relay, protocol, mode):
    failure = {"mode": mode} | ({"time": "0.3 s"} if mode == "delay" else {})
    standing = rig.ask(f"/api/relays/{relay}/failures/{protocol}", "PUT", json.dumps(failure))
    assert standing["dnp3" if protocol == "all" else protocol]["mode"] == mode


def fail_on_demand(rig, seconds, chance):
    """BAY in every mode. PATIENT only in those that must cost its masters no event."""
    modes = ["silent", "delay", "busy", "frozen", "disconnect"]
    for protocol in ("dnp3", "iec104"):
        _fail(rig, "PATIENT", protocol, chance.choice([each for each in modes if each != "frozen"]))
    for mode in chance.sample(modes, len(modes)):
        _fail(rig, "BAY", "all", mode)
        time.sleep(seconds / len(modes))
        assert rig.modbus_trips(), "a failure of one relay reached its neighbour"
    for relay in ("PATIENT", "BAY"):
        rig.ask(f"/api/relays/{relay}/failures/all", "DELETE")


def force_and_restart(rig, seconds, _):
    told = [(each.trips["BAY"], len(each.trips["BAY"])) for each in rig.masters]
    for name, value in (("IA", 7.5), ("TRIP", 0), ("TRIP", 1)):
        rig.ask(f"/api/relays/BAY/forced/{name}", "PUT", json.dumps({"value": value}))
        time.sleep(seconds / 3)
    rig.until(lambda: all(len(each) > before for each, before in told), "a forced trip was not sent")
    rig.ask("/api/relays/BAY/forced", "DELETE")
    rig.ask("/api/relays/BAY/restart", "POST")


# Those of a group do not hide each other's effect, so one may follow the other with no recovery between.
GROUPS = [
    (restart_broker, lose_frames, flood_modbus, fail_on_demand, mutate_frames),
    (force_and_restart, freeze_subscribers, repeat_frames, stop_daemon, freeze_broker),
    (step_clock, reorder_frames, take_interface_down, fill_disk),
]
UPSETS = [upset for group in GROUPS for upset in group]
