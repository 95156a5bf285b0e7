import asyncio
import json
import os
import pty
import re
import signal
import subprocess
import time
import urllib.request

import pytest

from relayemu.errors import RunError
from relayemu.system.net.address import HostPort
from relayemu.tools import demo
from relayemu.tools.demo.display import Display
from tests.support.daemon import RELAYEMU, wait_for

ALONE, BOTH = (dial * (19.61 / 24 + 0.491) for dial in (0.4, 0.2))
CALCULATED = [ALONE, BOTH, 0.2 + (1 - 0.2 / ALONE) * BOTH]


def assert_on_time(output):
    table = [tuple(map(float, pair)) for pair in re.findall(r"([\d.]+) s +([\d.]+) s +\S+ ms  ok", output)]
    assert [calculated for calculated, _ in table] == pytest.approx(CALCULATED, abs=5e-5), output
    assert all(0 <= measured - calculated <= 0.025 for calculated, measured in table)


def test_bars_move_on_a_terminal_and_stalls_change_no_result(tmp_path):
    reader, terminal = pty.openpty()
    env = os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "utf-8"}
    with subprocess.Popen([*RELAYEMU, "demo"], stdout=terminal, cwd=tmp_path, env=env) as process:
        os.close(terminal)
        output, faults = b"", 0
        with open(reader, "rb", buffering=0) as screen:
            while True:
                try:
                    output += (more := screen.read(65536))
                except OSError:  # how Linux ends a terminal
                    break
                if not more:
                    break
                if faults < (faults := output.count(b"a fault draws")):
                    process.send_signal(signal.SIGSTOP)
                    time.sleep(0.5)
                    process.send_signal(signal.SIGCONT)
    assert process.returncode == 0
    assert_on_time(output.decode())
    assert len(set(re.findall("█+", output.decode()))) > 10
    assert not list(tmp_path.iterdir())


def test_a_relay_that_is_off_time_fails_the_demo(monkeypatch, capsys):
    free = dict.fromkeys(("web", "modbus", "mqtt"), HostPort("127.0.0.1", 0))
    settings = demo.demo_settings(False, free, None).replace("0.2*(IN101", "0.25*(IN101")
    monkeypatch.setattr(demo, "demo_settings", lambda *_: settings)
    with pytest.raises(RunError, match="2 of 3 trips were not on time"):
        asyncio.run(demo.run_demo(False, Display(), free))
    assert re.findall(r"ms  (\w+)", capsys.readouterr().out) == ["ok", "WRONG", "WRONG"]


def test_keep_serves_the_panel_which_can_take_the_test_set_over():
    with subprocess.Popen([*RELAYEMU, "demo", "--keep"], stdout=subprocess.PIPE, text=True) as process:
        try:
            output = ""
            while "Ctrl-C" not in output:
                output += (line := process.stdout.readline())
                assert line, output
            assert_on_time(output)
            assert "\x1b" not in output and "travel ####" in output
            for fault in output.split("a fault draws")[1:]:
                assert re.search(r"T1 .* 100% TRIP", fault) and "100% timing" not in fault
            panel = re.search(r"http://\S+/", line)[0]
            client = urllib.request.build_opener(urllib.request.ProxyHandler({}))

            def ask(route="", method="GET", body=None):
                data, headers = body and json.dumps(body).encode(), {"Content-Type": "application/json"}
                request = urllib.request.Request(f"{panel}api/relays{route}", data, headers, method=method)
                return json.load(client.open(request))

            def t1(name):
                return ask()["T1"][name]

            wait_for(lambda: t1("IA") > 1)
            assert ask("/T1/phasors", "PUT", {"IB": [2.5, 0]}) == {"stimulus": "manual"}
            wait_for(lambda: t1("IA") < 0.01 and abs(t1("IB") - 2.5) < 0.01 and not t1("TRIP"))
            trips = t1("TRIP.COUNT")
            ask("/T1/fault", "POST", {"phasors": {"IC": [30, 0]}, "seconds": 0.5})
            wait_for(lambda: t1("TRIP.COUNT") == trips + 1 and t1("IC") < 0.01 and abs(t1("IB") - 2.5) < 0.01)
            assert ask("/T1/phasors", "DELETE") == {"stimulus": "script"}
            wait_for(lambda: t1("TRIP.COUNT") > trips + 1)
            process.terminate()
            assert process.wait(30) == 0
        finally:
            process.kill()
