"""The shell's commands, against one real daemon."""

import json
import socket

import pytest

from relayemu.rigs.lab_api import LabApi
from tests.support.daemon import RunningDaemon, relayemu, wait_for

SETTINGS = """
web: {listen: 0, token: bench-token}
modbus: {listen: 0}
relays:
  T1:
    live_settings: true
    breaker: {}
    elements: {51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 1, curve: IEEE-VI}}
  T2: {source: {sv: {udp: 0}}}
  T3: {source: {file: bad-day.yaml}}
runtime: {max_lag: 60 s}  # or a busy host adds a line to the status
"""
BAD_DAY = """
states:
  - {duration: 20 ms, I: 1, fail: {Modbus: {mode: delay, time: 0.5 s}}, force: {IA: 7, VA: invalid}}
  - {duration: 20 ms, restart: true}
  - {duration: 20 ms, fail: {all: none}, force: {IA: none, VA: none}}
"""
BAD_DAYS_LOG = [
    *((name, 1) for name in ("FAIL.MODBUS.DELAY", "FORCED.IA", "FORCED.VA", "RESTART")),
    *((name, 0) for name in ("FAIL.MODBUS.DELAY", "FORCED.IA", "FORCED.VA")),
]


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    (folder / "bad-day.yaml").write_text(BAD_DAY)
    with RunningDaemon(folder, SETTINGS) as running:
        yield running


@pytest.fixture
def shell(daemon, monkeypatch):
    monkeypatch.setenv("RELAYEMU_URL", str(daemon.addresses["web"]))
    monkeypatch.setenv("RELAYEMU_TOKEN", "bench-token")

    def run(line, status=0):
        done = relayemu(*line.split())
        assert done.returncode == status, done.stderr
        return done.stderr if status else json.loads(done.stdout) if "--json" in line else done.stdout

    return run


def on_demand(daemon, relay):
    events = LabApi(str(daemon.addresses["web"]), None).get("events", relay=relay)["events"]
    return [(each["name"], each["value"]) for each in events if not each["seq"]]


def test_set_get_watch_and_restart(shell):
    assert shell("set t1 rb01=on RA01=-2.5 --json") == {"RB01": 1, "RA01": -2.5}
    assert shell("get T1 RB01 ra01 51PP --json") == {"RB01": 1, "RA01": -2.5, "51PP": 0}
    assert shell("get T2.IA") == "IA = 0  unknown (lost)\n"
    assert shell("watch T1 RB01 --last 1 --count 1").endswith("T1  RB01 = 1\n")
    shell("restart T1")
    assert shell("get T1 RB01") == "RB01 = 0\n"


def test_one_wrong_value_writes_nothing(shell):
    for wrong, cause in (
        ("IN101=2", "0 or 1"),
        ("TRIP=1", "cannot be"),
        ("IN1O1=1", "IN101"),
        ("51P.TD=(", ""),
    ):
        assert cause in shell(f"set T1 RB09=1 {wrong}", 2)
    assert shell("get T1 RB09 --json") == {"RB09": 0}


def test_a_reload_undoes_a_live_change_and_refuses_a_mistake(shell, daemon):
    shell("set T1 51P.TD=0.3")
    assert shell("status T1 --json")["relays"][0]["changed"] == ["51P"]
    daemon.file.write_text(SETTINGS.replace("PU: 3", "PU: 3 +"))
    assert "lab.yaml:8: T1.elements.51P.PU" in shell("reload", 2)
    daemon.file.write_text(SETTINGS)
    assert shell("reload --json") == {"changed": ["T1"]}
    assert " ".join(shell("status").splitlines()[1].split()) == "T1 in service closed 0.00 A - - -"


def test_a_reload_warns_of_a_slip(shell, daemon):
    daemon.file.write_text(SETTINGS.replace("breaker: {}", "breaker: {}\n    trip: 51P"))
    assert "the time-out is 51PT" in relayemu("reload").stderr
    daemon.file.write_text(SETTINGS)
    assert shell("reload --json") == {"changed": ["T1"]}


def test_json_does_not_pass_an_unknown_value_in_silence(shell):
    assert relayemu("get", "T2", "IA", "RB01", "--json").stderr.endswith("trusted: IA\n")


def test_status_shows_what_is_failing_and_forced(shell):
    assert shell("fail T1 all delay --time 500ms --json") == {"modbus": {"mode": "delay", "time": 0.5}}
    shell("force T1 IA=7.5 VA=invalid")
    assert shell("status T1").splitlines()[2:] == [
        "T1: failure modbus: made to fail: delay of 0.5 s",
        "T1: forced IA: published as 7.5",
        "T1: forced VA: published as invalid",
    ]
    assert shell("get T1 IA") == "IA = 0  published as 7.5\n"
    assert shell("mend T1") + shell("release T1") == "modbus: sound\nnothing is forced\n"


def test_refusals_name_the_remedy(shell):
    assert "did you mean T1" in shell("status T11", 2)
    assert "web.token" in shell("restart T1 --token wrong", 2)
    assert "write it like" in shell("status --url ftp://127.0.0.1:x", 2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert "no lab answers" in shell(f"status --url {closed.getsockname()[1]}", 1)


def test_a_sequence_upsets_the_relay_that_it_is_played_into(shell, daemon):
    wait_for(lambda: on_demand(daemon, "T3") == BAD_DAYS_LOG)
    sequence, to = daemon.file.with_name("bad-day.yaml"), f"udp://{daemon.addresses['sv.T2']}"
    done = relayemu("inject", sequence, "--to", to, "--relay", "T2", "--url", daemon.addresses["web"])
    assert done.returncode == 0, done.stderr
    assert on_demand(daemon, "T2") == BAD_DAYS_LOG
    assert "need a running lab" in relayemu("replay", daemon.file, sequence, "--relay", "T1").stderr
