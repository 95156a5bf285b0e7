import asyncio
import csv
import socket
from xml.etree import ElementTree

import pytest

from relayemu.compiler import lab_from_text
from relayemu.errors import RunError, UserError
from relayemu.rigs.testset import sweep as sweeping
from relayemu.rigs.testset.options import parse_options
from relayemu.rigs.testset.sweep import SweepOptions, sweep
from relayemu.rigs.testset.sweep_plan import Plan, choose_element
from relayemu.rigs.testset.sweep_report import table
from tests.support.bench import one_relay
from tests.support.daemon import RunningDaemon, relayemu
from tests.support.peers import free_port, need_module

SETTINGS = """
modbus: {{listen: {modbus}}}
mqtt: {{listen: {mqtt}, user: bench, password: not-a-secret}}
relays:
  UNFED: {{source: {{sv: {{udp: {sv}, svid: OTHER}}}},
          elements: {{51P: {{type: inverse-time, OQ: IA, PU: 1, TD: 1, curve: U1}}}}}}
  T1:
    ctr: 120
    source: {{sv: {{udp: {sv}}}, clock: lockstep}}
    elements:
      51P: {{type: inverse-time, OQ: IMAX, PU: {PU}, TD: {TD}*(2 - IN102), curve: IEEE-VI,
            reset: electromechanical}}
"""
PU, TD = 3, 0.02


def very_inverse(multiple, dial=TD):
    return dial * (19.61 / (multiple**2 - 1) + 0.491)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    ports = {"modbus": free_port(), "mqtt": free_port(), "sv": free_port(socket.SOCK_DGRAM)}
    with RunningDaemon(tmp_path_factory.mktemp("lab"), SETTINGS.format(PU=PU, TD=TD, **ports)) as daemon:
        daemon.ports = ports
        yield daemon


async def run(lab, **options):
    return await sweep(
        parse_options(SweepOptions, **{"settings": lab.file, "relay": "T1"} | options), {"IN102": 1}
    )


async def test_a_relay_that_is_set_right_passes(lab):
    outcome = await run(lab, multiples="1.5, 2 1.001", longest="30 s")
    assert [check.name for check in outcome.checks if check.failed] == []
    assert [check.name for check in outcome.checks if check.skipped] == ["operate at M = 1.001"]
    measured = [check.measured for check in outcome.checks if not check.skipped]
    assert measured[:2] == pytest.approx([PU, 0.97 * PU], rel=0.005)
    assert measured[2:] == pytest.approx(
        [very_inverse(1.5), very_inverse(2), 21.6 * TD, 21.6 * TD / 0.75], abs=0.03
    )
    assert "timed by the relay's time stamps" in table(outcome)


async def test_modbus_serves_too_by_the_test_sets_clock(lab, monkeypatch):
    monkeypatch.setattr(sweeping, "RAMP_SECONDS", 0.4)
    control = [f"modbus://127.0.0.1:{lab.ports['modbus']}"]
    outcome = await run(lab, multiples="1.5", control=control, time_tolerance="10 s")
    assert "timed by the test set's clock" in table(outcome)
    pickup, dropout, operate, reset = outcome.checks
    assert pickup.measured >= PU >= dropout.measured
    assert operate.measured >= very_inverse(1.5) and not operate.failed and not reset.failed


def test_a_relay_that_is_set_wrong_fails_in_every_output(lab, tmp_path):
    need_module("matplotlib")
    (meant := tmp_path / "meant.yaml").write_text(SETTINGS.format(PU=3.3, TD=2 * TD, **lab.ports))
    outputs = {"--junit": tmp_path / "out.xml", "--csv": tmp_path / "out.csv", "--plot": tmp_path / "out.png"}
    named = [word for pair in outputs.items() for word in pair]
    done = relayemu("sweep", meant, "--relay", "T1", "--set", "in102=on", "--multiples", "2,20", *named)
    assert (done.returncode, done.stdout.count("FAIL")) == (1, 5), done.stdout + done.stderr
    suite = ElementTree.parse(outputs["--junit"]).find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("6", "5")
    assert [case.get("name") for case in suite if case.find("failure") is None] == ["operate at M = 20"]
    pickup, _, operate, *_ = csv.DictReader(outputs["--csv"].read_text().splitlines())
    assert [float(pickup[key]) for key in ("expected", "measured")] == pytest.approx([3.3, PU], rel=0.005)
    assert float(operate["expected"]) == pytest.approx(very_inverse(2, 2 * TD), rel=1e-4)
    assert float(operate["measured"]) == pytest.approx(very_inverse(2.2), abs=0.025)
    assert outputs["--plot"].read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "operate", "pickup"),
    [({}, 0.04, 0.06), ({"tolerance": "50%", "pickup_tolerance": "0.1"}, very_inverse(1.2) / 2, 0.3)],
)
def test_the_tolerances(lab, monkeypatch, options, operate, pickup):
    async def at_once(self, level, seconds, until=None, **more):
        self._link.levels |= {"51PR": 1, "SRCOK": 1}

    monkeypatch.setattr(sweeping._Sweep, "_apply", at_once)
    checks = asyncio.run(run(lab, multiples="1.2" if options else "3", **options)).checks
    assert [check.tolerance for check in checks] == pytest.approx([pickup, pickup, operate], rel=1e-4)
    assert all(check.failed and check.measured is None for check in checks)


async def test_a_relay_that_does_not_take_the_signal_is_not_swept(lab, monkeypatch):
    monkeypatch.setattr(sweeping, "START_PATIENCE", 2.0)
    with pytest.raises(RunError, match="SRCOK stays off"):
        await run(lab, relay="UNFED", to=f"udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}")


def plan_for(keys):
    lab = lab_from_text(one_relay(f"elements: {{X: {{type: inverse-time, TD: 1, curve: U3, {keys}}}}}"))
    return Plan(lab.programs["R"], lab.settings.relays["R"], choose_element(lab.programs["R"], "x"), {})


@pytest.mark.parametrize(
    ("keys", "quantity", "at_twice", "highest_rest"),
    [
        ("OQ: 3I2, PU: 2", "IA", 4, 0),
        ("OQ: IN, PU: 0.5", "IA", 1, 0),
        ("OQ: VAFIM, PU: 50", "V", 100, 0),
        ("OQ: 60 - V1, PU: 10, TC: V1 > 12", "V", 40, 70),
    ],
)
def test_the_plan_finds_the_quantity_that_drives_an_element(keys, quantity, at_twice, highest_rest):
    plan = plan_for(keys)
    assert (plan.quantity, plan.level_for(2)) == (quantity, pytest.approx(at_twice))
    assert plan.multiple_at(plan.rest) == 0 and 0.8 * highest_rest <= plan.rest <= highest_rest
    assert plan.times_at(at_twice).operate == pytest.approx(3.88 / 3 + 0.0963)


def test_what_cannot_be_swept_is_refused_beforehand(tmp_path):
    assert plan_for("OQ: 60 - V1, PU: 10, TC: V1 > 12").level_for(5.5) is None
    with pytest.raises(UserError, match="give them with --set"):
        plan_for("OQ: IMAX, PU: 1, TC: IN101")
    with pytest.raises(UserError, match="--multiples: must be greater than 1"):
        parse_options(SweepOptions, multiples="2,1")
