"""`relayemu run` as a process: its start, its signals, and how it refuses."""

import json
import os
import signal
import socket
import subprocess
import sys
import urllib.request

import pytest

from tests.support.daemon import RunningDaemon, relayemu, wait_for
from tests.support.peers import need_program

LAB = """
web: {listen: 0}
relays:
  A: {logic: "PMV01 := 1"}
  B: {source: {sv: {udp: 0}}}
"""


def signals(daemon):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{daemon.addresses['web']}/api/relays") as answer:
        return json.load(answer)


def test_sighup_reloads_a_good_file_keeps_running_on_a_bad_one_and_sigint_exits_0(tmp_path):
    with RunningDaemon(tmp_path, LAB, "--only", "a") as daemon:
        assert list(signals(daemon)) == ["A"]
        for typed, said in [
            ("PMV01 := 2", "changed: A"),
            ("PMV01 := IMAXX", "lab.yaml:4: A.logic"),
            ('PMV01 := 3", frequency: "50', "a change of A.frequency needs a restart"),
        ]:
            daemon.file.write_text(LAB.replace("PMV01 := 1", typed))
            daemon.process.send_signal(signal.SIGHUP)
            wait_for(lambda said=said: said in daemon.log)
            wait_for(lambda: signals(daemon)["A"]["PMV01"] == 2)
        assert daemon.stop(signal.SIGINT) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["lab.log", "lab.yaml"]


def refusal(tmp_path, settings, *arguments, status, **options):
    (file := tmp_path / "lab.yaml").write_text(settings)
    done = relayemu("run", file, *arguments, **options)
    assert (done.returncode, done.stdout) == (status, "")
    return done.stderr.splitlines()[-1]


def test_a_port_in_use(tmp_path):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        port = holder.getsockname()[1]
        said = refusal(tmp_path, f"relays: {{R: {{source: {{sv: {{udp: {port}}}}}}}}}", status=1)
    assert f"sv of R cannot listen on 127.0.0.1:{port}: the port is in use; stop the program" in said


@pytest.mark.skipif(sys.platform != "linux", reason="raw sockets need Linux")
def test_a_missing_interface_and_no_right_to_raw_sockets(tmp_path):
    settings = "relays: {R: {source: {sv: {interface: %s}}}}"
    assert "no network interface lox; did you mean lo?" in refusal(tmp_path, settings % "lox", status=1)
    without = (
        [need_program("setpriv"), "--bounding-set=-net_raw", "--inh-caps=-net_raw"]
        if os.geteuid() == 0
        else []
    )
    assert "grant CAP_NET_RAW, or use udp" in refusal(tmp_path, settings % "lo", status=1, prefix=without)


@pytest.mark.parametrize(
    ("settings", "arguments", "said"),
    [
        (LAB, ["--only", "C"], "has no relay 'C'"),
        (
            "relays:\n  R:\n    source: {sv: {svid: MU}}",
            [],
            "lab.yaml:3: R.source.sv: to run, the stream needs udp or interface",
        ),
    ],
)
def test_what_cannot_run_is_the_users_mistake(tmp_path, settings, arguments, said):
    assert said in refusal(tmp_path, settings, *arguments, status=2)


def test_the_daemon_exits_1_when_its_engine_thread_dies(tmp_path):
    (file := tmp_path / "lab.yaml").write_text("relays: {R: {}}")
    program = """
import threading
from relayemu.daemon.bus import thread
from relayemu.cli import main

start = thread.Bus.start

def start_doomed(bus, *arguments):
    run = bus._io.run
    bus._io.run = lambda: run() or 1 / 0
    start(bus, *arguments)
    threading.Timer(0.5, lambda: setattr(bus.record, "stop_asked", True)).start()

thread.Bus.start = start_doomed
main()
"""
    done = subprocess.run(
        [sys.executable, "-c", program, "run", file], capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 1
    assert "relayemu: the engine thread" in done.stderr
