"""`relayemu plant` against a daemon on loopback, with each kind of source."""

import contextlib
import json
import signal
import socket
import subprocess
import time

import pytest
from pytest import approx

from relayemu.errors import RunError, UserError
from relayemu.rigs.plant import live
from relayemu.rigs.plant.connection import Connection
from relayemu.rigs.plant.live import Live
from relayemu.rigs.plant.station_bus import parse_command
from relayemu.rigs.plant.streams import plan_feeds
from relayemu.settings.mqtt import MqttSettings
from tests.support.daemon import PATIENCE, RELAYEMU, RunningDaemon, relayemu, wait_for
from tests.support.mosquitto import Mosquitto, Subscriber, publish
from tests.support.peers import free_port, need_module
from tests.support.plant import (
    BOUND,
    DOWN_TIME,
    FEEDER,
    INTERVAL,
    RELAYS,
    UP_TIME,
    Entries,
    load,
    very_inverse,
    write_lab,
)

FILTER = 1.25 / 60
COMMAND, EVENT, STATUS, ERROR = (f"relayemu-plant/{tail}" for tail in ("command", "event", "status", "error"))


@pytest.fixture(autouse=True)
def _opendss():
    need_module("dss")


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


def udp():
    return f'"127.0.0.1:{free_port(socket.SOCK_DGRAM)}"'


def with_sources(mqtt, up, down):
    return (
        f"mqtt: {{{mqtt}}}\n"
        + RELAYS.replace("  DOWN:", f"    source: {up}\n  DOWN:")
        + f"    source: {down}\n"
    )


@contextlib.contextmanager
def plant_process(file, *options):
    command = [*RELAYEMU, "plant", file, *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def test_relays_in_real_time_trip_on_samples_and_on_phasors(tmp_path):
    sources = {
        "SV": f"sv: {{udp: {udp()}, svid: MU, appid: 0x4005, rate: 2400}}",
        "PMU": f"c37118: {{listen: {udp()}, idcode: 7}}",
        "ASKING": f'c37118: {{tcp: "127.0.0.1:{free_port()}"}}',
        "MQTT": "mqtt: {}",
    }
    element = "{51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.2 + 9*IN101, curve: IEEE-VI}}"
    common = f"ctr: 100, inputs: {{IN101: 1}}, elements: {element}"
    relays = f'mqtt: {{listen: "127.0.0.1:{free_port()}"}}\nrelays:\n' + "".join(
        f"  {name}: {{source: {{{source}, timeout: 20}}, {common}}}\n" for name, source in sources.items()
    )
    # A source so stiff that each feeder draws 7199.6 V / 5 ohms, whatever the others do.
    feeder = "New Circuit.Stiff basekv=12.47 R1=0 X1=1e-5 R0=0 X0=1e-5\n" + "".join(
        f"New Line.{name} bus1=SourceBus bus2={name} R1=3 X1=4 R0=3 X0=4\n" for name in sources
    )
    bound = [f"  {name}: {{branch: {name}, inputs: {{IN101: NOT {name}}}}}" for name in sources]
    faults = [f"  - {{at: 1.5, fault: {name}}}" for name in sources]
    file = write_lab(tmp_path, "relays:", *bound, "schedule:", *faults, relays=relays, feeder=feeder)
    with RunningDaemon(tmp_path, file.read_text()) as daemon, plant_process(file, "--json") as plant:
        with Subscriber(daemon.addresses["mqtt"].port, EVENT) as listener:
            wait_for(lambda: len(Entries(listener.objects(EVENT)).who("interrupted")) == 4, PATIENCE)
        plant.terminate()
        out, log = plant.communicate(timeout=60)
    assert plant.returncode == 0, log
    run, seconds = Entries(json.loads(out)["timeline"]), very_inverse(7199.6 / 5 / 300, 0.2)
    assert run.who("trip") == run.who("opened") == sorted(sources)
    assert seconds <= run.one("SV", "trip")["after"] <= seconds + FILTER
    for name in ("PMU", "ASKING"):
        assert run.one(name, "trip")["after"] == approx(seconds, abs=1.01 * INTERVAL)
    for name in sources:
        assert run.one(name, "opened")["t"] >= run.one(name, "trip")["t"] + 0.0499


def test_commands_by_mqtt_and_relays_that_stall_or_leave(tmp_path, broker):
    relays = with_sources(
        f"broker: {broker.url}", "{mqtt: {}, clock: lockstep}", f"{{sv: {{udp: {udp()}}}, clock: lockstep}}"
    )
    file = write_lab(tmp_path, BOUND, "asdus: 4", relays=relays)
    publish(broker.port, COMMAND, {"open": "UP"}, "-r")
    with (
        RunningDaemon(tmp_path, file.read_text(), "--only", "UP", name="up"),
        RunningDaemon(tmp_path, file.read_text(), "--only", "DOWN", name="down") as down,
        Subscriber(broker.port, "relayemu-plant/#", "relayemu/UP/bit/TRIP") as listener,
        plant_process(file) as plant,
    ):

        def until(who, event, count=1):
            wait_for(lambda: len(Entries(listener.objects(EVENT)).all(who, event)) >= count, 60)
            return Entries(listener.objects(EVENT))

        wait_for(lambda: listener.payloads(STATUS) == ["online"], PATIENCE)
        publish(broker.port, COMMAND, {"fault": "Fra"})
        wait_for(lambda: len(listener.payloads(ERROR)) == 2)
        causes = [message["error"] for message in listener.objects(ERROR)]
        assert "retained" in causes[0] and "did you mean far" in causes[1]

        # Frozen for longer than its backup takes, the relay must still be the one that clears the fault.
        down.process.send_signal(signal.SIGSTOP)
        publish(broker.port, COMMAND, {"fault": "Far", "type": "ABC"})
        time.sleep(1.0)
        down.process.send_signal(signal.SIGCONT)
        run = until("UP", "dropout")
        assert run.who("trip") == ["DOWN"]
        assert DOWN_TIME <= run.one("DOWN", "trip")["after"] <= DOWN_TIME + FILTER
        assert run.one("UP", "dropout")["margin"] == approx(
            UP_TIME - run.one("DOWN", "opened")["after"], abs=0.02
        )
        listener.wait_for("relayemu-plant/breaker/DOWN", "open")

        down.stop()
        until("DOWN", "offline")
        publish(broker.port, COMMAND, "close: down")
        assert until("UP", "opened").one("UP", "trip")["after"] == approx(UP_TIME, abs=0.012)

        until("UP", "dropout", 2)
        for command, event, count in (("CLOSE", "closed", 1), ("OPEN", "opened", 2)):
            publish(broker.port, COMMAND, {"clear": "Far"})
            listener.wait_for("relayemu/UP/bit/TRIP", "0")
            publish(broker.port, f"relayemu/UP/set/CMD.{command}", "1")
            until("UP", event, count)

        broker.stop()
        out, log = plant.communicate(timeout=60)
    assert (plant.returncode, f"the broker at {broker.url}" in log, "Traceback" in log) == (1, True, False)
    assert out.split("\n")[0].split() == ["t", "(s)", "after", "(s)", "who", "event", "margin", "(s)"]
    assert "51P, ahead of UP" in out


async def test_a_failed_solve_drops_srcok_and_a_deaf_relay_is_an_error(tmp_path, broker, monkeypatch):
    up, down = udp(), udp()
    relays = with_sources(
        f"broker: {broker.url}", *(f"{{sv: {{udp: {each}}}, timeout: 60}}" for each in (up, down))
    )
    feeder = FEEDER + "New Load.Stiff bus1=Far kV=12.47 kW=5000 vminpu=0 vlowpu=0\n"
    schedule = "schedule: [{at: 0.3, fault: Mid, resistance: 0.3}]"
    system = load(tmp_path, BOUND, schedule, relays=relays, feeder=feeder)
    with (
        RunningDaemon(tmp_path, (tmp_path / "lab.yaml").read_text()),
        Subscriber(broker.port, "relayemu/UP/bit/SRCOK") as listener,
        socket.socket(type=socket.SOCK_DGRAM) as elsewhere,
    ):
        run = Entries()
        with pytest.raises(RunError, match="does not converge"):
            await Live(system).run(None, run.append)
        assert run.who("unsolved") == ["feeder.dss"]
        wait_for(lambda: listener.payloads("relayemu/UP/bit/SRCOK") == ["0", "1", "0"])

        elsewhere.bind(("127.0.0.1", 0))
        astray = relays.replace(down, str(elsewhere.getsockname()[1]))
        with pytest.raises(RunError, match=r"SRCOK has not risen in .*DOWN"):
            await Live(load(tmp_path, BOUND, relays=astray)).run(1.1, run.append)

    monkeypatch.setattr(live, "PATIENCE", 0.1)
    with pytest.raises(RunError, match="waits for UP, DOWN to come online"):
        await Live(load(tmp_path, BOUND, relays=relays)).run(1, run.append)


@pytest.mark.parametrize(
    ("relays", "message"),
    [
        (RELAYS, "hears trips by MQTT"),
        ("mqtt: {}\n" + RELAYS, "UP.source: a live plant needs sv, c37118 or mqtt"),
        (with_sources("", "{sv: {udp: 6185}}", "{sv: {udp: 6185}}"), "UP takes the same stream"),
        (with_sources("", "{mqtt: {}}", "{sv: {udp: 6185}, channels: {IA: 2}}"), "standard eight channels"),
    ],
)
def test_a_lab_that_cannot_run_live_is_refused_before_any_socket_opens(tmp_path, relays, message):
    with pytest.raises(UserError, match=message):
        Live(load(tmp_path, BOUND, relays=relays))


@pytest.mark.parametrize("asdus", [1, 8])
def test_relays_at_one_end_share_a_stream_of_so_many_asdus(tmp_path, asdus):
    relays = with_sources("", *["{sv: {udp: 6185}}"] * 2)
    system = load(tmp_path, "relays: {UP: Head, DOWN: Head}", f"asdus: {asdus}", relays=relays)
    (feed,) = plan_feeds(system)
    assert len(feed.sender.frames(feed.signal.until(0.1, system.phasors["UP"]))) == 480 / asdus
    assert [{relay for relay, _ in each.trip_bits} for each in system.breakers.values()] == [{"UP", "DOWN"}]


@pytest.mark.parametrize(
    ("payload", "message"),
    [
        (b"", "give one of|empty"),
        (b'{"opne": "A"}', "did you mean open"),
        (b'{"open": "A", "at": 1}', "unknown key"),
        (b'{"fault": "A", "resistance": NaN}', "not a number"),
        (b'{"open": "${HOME}"}', "cannot name a variable"),
        (b"[" * 4000, "nest"),
        (b" " * 5000, "limit of 4096"),
    ],
)
def test_a_wrong_command_gets_its_cause(payload, message):
    with pytest.raises(UserError, match=message):
        parse_command(payload)


def test_the_command_stops_when_told_and_reports_a_failed_solve_in_whole_json(tmp_path):
    feeder = FEEDER + "New Load.Stiff bus1=Far kV=12.47 kW=5000 vminpu=0 vlowpu=0\n"
    file = write_lab(
        tmp_path, BOUND, "duration: 0.4", "schedule: [{at: 0.5, fault: Mid, resistance: 0.3}]", feeder=feeder
    )
    assert relayemu("plant", file, "--lockstep").stdout == "nothing happened\n"
    done = relayemu("plant", file, "--lockstep", "--json", "--duration", "60 cycles")
    assert (done.returncode, json.loads(done.stdout)["timeline"][-1]["event"]) == (1, "unsolved")
    assert relayemu("plant", file, "--duration", "soon").returncode == 2


async def test_a_busy_plant_takes_a_whole_burst_of_messages_in_one_step(broker):
    heard = []
    connection = Connection(MqttSettings(broker=broker.url), lambda *message: heard.append(message))
    async with connection.opened(["burst"], STATUS):
        with Subscriber(broker.port, "burst") as witness:
            publish(broker.port, "burst", "x\n" * 50, "-l", "-q", 0)
            publish(broker.port, "burst", "end")
            witness.wait_for("burst", "end")
        await connection.catch_up()
        assert len(heard) >= 50


def test_a_trip_that_is_heard_late_says_so(tmp_path):
    system = load(tmp_path, BOUND)
    system.advance(1.0)
    system.hear("UP", "TRIP", True, 0.99)
    system.hear("DOWN", "TRIP", True, 0.9)
    for t in (1.0, 1.04):
        system.advance(t)
    run = Entries(system.timeline.take())
    assert run.one("UP", "opened") == {"t": 1.04, "who": "UP", "event": "opened"}
    assert (run.one("DOWN", "opened")["t"], run.one("DOWN", "opened")["late"]) == (1.0, 0.05)
