"""The real daemon, with pyc37 as its PMU."""

import subprocess
import sys

from pytest import approx

from relayemu.compiler import lab_from_text
from relayemu.daemon.host import Daemon
from tests.support.peers import free_port, need_module
from tests.support.pmu import ScriptedPmu, balanced, configuration, data
from tests.support.stepped_host import eventually

LAB = """
relays:
  F1:
    frequency: {frequency}
    ctr: 600:5
    ptr: 100
    source: {{c37118: {{tcp: {port}, idcode: 7}}, {clock}}}
    elements:
      51P: {{type: inverse-time, OQ: IMAX, PU: 3, TD: 0.2, curve: IEEE-VI}}
      27P: {{type: instantaneous, OQ: 70 - VMIN, PU: 20}}
"""


def listen_to(daemon):
    times = {}
    daemon.on_events(lambda events: [times.setdefault((each.name, each.value), each.t) for each in events])
    return times


async def test_a_third_party_pmu_drives_a_trip():
    need_module("pyc37")
    port = free_port()
    daemon = Daemon(lab_from_text(LAB.format(frequency=50, port=port, clock="timeout: 30 s")))
    times, command = listen_to(daemon), [sys.executable, "-m", "tests.support.third_party_pmu", str(port)]
    async with daemon:
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL):
            await eventually(lambda: ("TRIP", 1) in times)
            now = daemon.relays["F1"].snapshot()
            assert [now[name] for name in ("IA", "V1", "FREQ")] == approx([15, 66, 50])
        await eventually(lambda: ("SRCOK", 0) in times)
    assert times["51P", 1] - times["SRCOK", 1] == approx(0.1)
    assert times["TRIP", 1] - times["51P", 1] == approx(0.2616, abs=1 / 400)
    assert ("27P", 1) not in times


async def test_a_stream_that_stops_in_mid_fault_blocks_and_trips_nothing():
    config = configuration(idcode=7)
    async with ScriptedPmu(config).on("tcp") as device:
        daemon = Daemon(lab_from_text(LAB.format(frequency=60, port=device.port, clock="")))
        times = listen_to(daemon)
        async with daemon:
            await eventually(lambda: device.starts)
            device.send(b"".join(data(config, number, balanced(1800, 6600)) for number in range(6)))
            await eventually(lambda: ("SRCOK", 0) in times)
            await eventually(lambda: daemon.relays["F1"].snapshot().t > times["SRCOK", 0] + 0.3)
            assert [each.detail for each in daemon.health() if each.kind == "c37118"] == ["no data"]
    assert ("51P", 1) in times and not {("TRIP", 1), ("27P", 1)} & times.keys()


async def test_in_lockstep_a_minute_of_frames_runs_at_once():
    config = configuration(idcode=7)
    async with ScriptedPmu(config).on("tcp") as device:
        daemon = Daemon(lab_from_text(LAB.format(frequency=60, port=device.port, clock="clock: lockstep")))
        times = listen_to(daemon)
        async with daemon:
            await eventually(lambda: device.starts)
            device.send(b"".join(data(config, n, balanced(1800 * (n >= 3600), 6600)) for n in range(3700)))
            await eventually(lambda: ("TRIP", 1) in times)
    assert times["TRIP", 1] == approx(60.2616, abs=1 / 480)
