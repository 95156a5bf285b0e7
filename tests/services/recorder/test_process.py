"""The recorder in a real `relayemu run`: samples over UDP, a kill, and a disk that fails."""

import json
import os
import random
import resource
import signal
import socket
import subprocess
import time
from datetime import datetime

import comtrade
import numpy as np
import pytest
from pymodbus.client import ModbusTcpClient

from relayemu.formats.sv import SvStream
from relayemu.records.store.event_log import read_events
from relayemu.records.store.reports import list_reports
from tests.support.bench import balanced, waveform
from tests.support.daemon import RunningDaemon, relayemu, wait_for

SAMPLED = """
relays:
  T1:
    ctr: 600:5
    source: {sv: {udp: "127.0.0.1:0", svid: MU}, clock: lockstep}
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.5, curve: IEEE-VI, reset: electromechanical}
"""
RESTLESS = """
modbus: {listen: "127.0.0.1:0"}
relays:
  T1:
    elements:
      SV01: {type: timer, input: NOT SV01T, PU: 8 cycles, DO: 8 cycles}
    trip: SV01T
    reports: {keep: 3}
    outputs: {OUT101: RELAY.ALARM}
"""


def test_a_sampled_trip_replays_to_the_recorded_time(tmp_path):
    state, counts = tmp_path / "state", np.arange(2 * 4800)
    faulted = ((counts >= 1000) & (counts < 2500)) | (counts >= 5000)
    values = np.where(faulted[:, None], *(waveform(counts / 4800, balanced(a), 59.7) for a in (15, 1)))
    frames = SvStream("MU").datagrams(
        counts % 4800, (values * 120_000).astype(np.int32), np.zeros(values.shape, "u4")
    )
    with (
        RunningDaemon(tmp_path, SAMPLED, "--state-dir", state) as daemon,
        socket.socket(type=socket.SOCK_DGRAM) as unit,
    ):
        for number, frame in enumerate(frames):
            unit.sendto(frame, (daemon.addresses["sv.T1"].host, daemon.addresses["sv.T1"].port))
            if number % 50 == 0:
                time.sleep(0.002)
        (cfg,) = wait_for(lambda: list(state.glob("T1/*.cfg")))
    record = comtrade.load(str(cfg), use_double_precision=True)
    recorded = record.time[list(record.status[record.status_channel_ids.index("TRIP")]).index(1)]
    replayed = json.loads(relayemu("replay", daemon.file, cfg, "--json").stdout)["relays"]["T1"]["events"]
    rises = {event["name"]: event["t"] for event in replayed if event["value"]}
    assert rises["TRIP"] == pytest.approx(recorded, abs=1e-6)
    live = {event.name: event.t for event in read_events(state) if event.value}
    assert rises["TRIP"] - rises["51P"] == pytest.approx(live["TRIP"] - live["51P"], abs=1e-6)
    assert rises["TRIP"] - rises["51P"] < 0.45  # 0.654 s without the first fault's travel


def test_a_kill_loses_no_old_event_and_leaves_no_half_report(tmp_path):
    state, chance = tmp_path / "state", random.Random(4)
    for run in range(2):
        began = time.time()
        with RunningDaemon(tmp_path, RESTLESS, "--state-dir", state) as daemon:
            wait_for(lambda since=began: [r for r in list_reports(state) if r.utc > since and r.t > 1])
            wait_for(lambda since=began: [e for e in read_events(state) if e.utc > since and e.t > 1])
            time.sleep(chance.uniform(0, 0.3))
            visible = read_events(state)
            daemon.stop(signal.SIGKILL)
        stored = json.loads(relayemu("events", "--state-dir", state, "--json").stdout)
        assert stored[: len(visible)] == [event.as_dict() for event in visible]
        mine = [each for each in stored if datetime.fromisoformat(each["time"]).timestamp() > began]
        assert [each["seq"] for each in mine] == list(range(1, len(mine) + 1))
        assert sum(each["seq"] == 1 for each in stored) == run + 1
        assert mine[-1]["t"] > 1
        for cfg in state.glob("T1/*.cfg"):
            record = comtrade.load(str(cfg))
            assert record.time[-1] == pytest.approx((record.total_samples - 1) / 480)


def check_alarm(daemon, state, fail, mend):
    address = daemon.addresses["modbus"]
    with ModbusTcpClient(address.host, port=address.port, timeout=30) as scada:

        def alarm():
            return scada.read_discrete_inputs(32).bits[0]

        def trips():
            return scada.read_input_registers(1).registers[0]

        fail()
        wait_for(alarm)
        before = trips()
        wait_for(lambda: trips() >= before + 2)
        assert alarm()
        mend()
        wait_for(lambda: not alarm())
        count = trips()
    assert daemon.stop() == 0
    stored = read_events(state)
    assert [event.seq for event in stored] == list(range(1, len(stored) + 1))
    assert sum(event.name == "TRIP" and event.value for event in stored) >= count
    assert int(list_reports(state)[-1].name[:6]) >= count
    assert len(os.listdir(state / "T1")) == 3 * 4
    assert "ALARM: the event" in daemon.log
    assert "Traceback" not in daemon.log


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_refused_writes_are_an_alarm_that_clears_and_nothing_is_lost(tmp_path):
    with RunningDaemon(tmp_path, RESTLESS, "--state-dir", tmp_path / "state") as daemon:
        usual = resource.getrlimit(resource.RLIMIT_FSIZE)

        def limit(size):
            return lambda: resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, usual[1]))

        check_alarm(daemon, tmp_path / "state", limit(4000), limit(usual[0]))


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    if os.geteuid() or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", disk]).returncode:
        pytest.skip("mounting a small file system needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk(tmp_path, small_disk):
    def fill():
        with pytest.raises(OSError, match="No space"):
            (small_disk / "ballast").write_bytes(bytes(9 << 20))

    with RunningDaemon(tmp_path, RESTLESS, "--state-dir", small_disk) as daemon:
        check_alarm(daemon, small_disk, fill, (small_disk / "ballast").unlink)


def test_a_read_only_disk_from_the_start(tmp_path, small_disk):
    def remount(mode):
        subprocess.run(["mount", "-o", f"remount,{mode}", small_disk], check=True)

    remount("ro")
    with RunningDaemon(tmp_path, RESTLESS, "--state-dir", small_disk) as daemon:
        check_alarm(daemon, small_disk, lambda: None, lambda: remount("rw"))
    stored = read_events(small_disk)
    remount("ro")
    assert read_events(small_disk) == stored
