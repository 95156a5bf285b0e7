"""`inject` against one running daemon. Relays are in lockstep, so their times hold on a host that stalls."""

import asyncio
import re
import socket

import pytest
from pymodbus.client import ModbusTcpClient

from relayemu.errors import RunError, UserError
from relayemu.rigs.testset.inject import Injection
from relayemu.rigs.testset.options import Options, parse_options
from tests.support.daemon import RunningDaemon, relayemu, wait_for
from tests.support.mosquitto import Subscriber
from tests.support.peers import field_data, free_port

ALONE, BOTH = (dial * (19.61 / 24 + 0.491) for dial in (0.4, 0.2))
INTERVAL = 1 / 480
ELEMENT = "elements: {51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4 - 0.2*IN102, curve: IEEE-VI}}"
FAULT = """
states:
  - {duration: 0.3, I: 1, V: 66.4, inputs: {IN102: 1}}
  - {name: fault, duration: 20, I: 15, until: trip}
  - {duration: 0.3, I: 0}
"""
CHANGE = """
states:
  - {duration: 0.3, I: 1, V: 66.4, inputs: {IN102: 0}}
  - {duration: 0.2, I: 15}
  - {duration: 0.3, inputs: {IN102: 1}}
  - {duration: 0.3, I: 0}
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    ports = {name: free_port() for name in ("modbus", "mqtt", "TCP")}
    ports |= {name: free_port(socket.SOCK_DGRAM) for name in ("sv", "PLAIN", "ABB", "UDP", "PUSH", "goose")}
    sources = {
        "T1": f"sv: {{udp: {ports['sv']}, svid: T1MU, rate: 5760}}",
        "TWIN": f"sv: {{udp: {ports['sv']}, svid: T1MU, rate: 5760}}",
        "PLAIN": f"sv: {{udp: {ports['PLAIN']}}}",
        "MQ": "mqtt: {}",
        "TCP": f"c37118: {{tcp: {ports['TCP']}, idcode: 7}}",
        "UDP": f"c37118: {{udp: {ports['UDP']}, idcode: 8, configuration: CFG-3}}",
        "PUSH": f"c37118: {{listen: {ports['PUSH']}}}",
    }
    extra = {
        "T1": "ctr: 600:5, ptr: 120",
        "TWIN": "ctr: 600:5",
        "TCP": "ctr: 200",
        "PLAIN": f"iec61850: {{goose: {{send_to: {ports['goose']}, publish: {{dataset: [51P, TRIP]}}}}}}",
    }
    relays = [
        f"  {name}: {{source: {{{source}, clock: lockstep}}, {ELEMENT}, {extra.get(name, '')}}}"
        for name, source in sources.items()
    ]
    relays.append(
        f"  ABB: {{frequency: 50, source: {{sv: {{udp: {ports['ABB']}}}, clock: lockstep}},"
        " elements: {50P: {type: instantaneous, OQ: IA, PU: 500, delay: 2.5 s}}}"
    )
    head = f"modbus: {{listen: {ports['modbus']}}}\nmqtt: {{listen: {ports['mqtt']}}}\nrelays:\n"
    with (
        RunningDaemon(tmp_path_factory.mktemp("lab"), head + "\n".join(relays)) as daemon,
        Subscriber(ports["mqtt"], "relayemu/+/event") as daemon.events,
    ):
        daemon.ports = ports
        yield daemon


@pytest.fixture(autouse=True)
def _fresh_events(lab):
    lab.events.messages.clear()


def inject(path, text=None, bit="TRIP", **options):
    if text:
        path = path / "sequence.yaml"
        path.write_text(text)
    said = []
    asyncio.run(Injection(path, parse_options(Options, **options), {}, bit, said.append).run())
    return "\n".join(said)


def pickup_to_trip(lab, relay, element="51P"):
    def last(name):
        events = lab.events.objects(f"relayemu/{relay}/event")
        return [event["t"] for event in events if (event["name"], event["value"]) == (name, 1)][-1:]

    return wait_for(lambda: last("TRIP"))[0] - last(element)[0]


def heard_after(said):
    return float(re.search(r"TRIP at [\d.]+ s, ([\d.]+) s into state 2 \(fault\)", said)[1])


def test_the_settings_give_address_name_rate_ratio_and_the_way_to_the_inputs(lab, tmp_path):
    (tmp_path / "fault.yaml").write_text(FAULT)
    done = relayemu("inject", tmp_path / "fault.yaml", "--settings", lab.file, "--relay", "t1")
    assert done.returncode == 0, done.stderr
    assert BOTH <= heard_after(done.stdout) < 15
    assert float(re.search(r"played ([\d.]+) s", done.stdout)[1]) < 15
    for relay in ("T1", "TWIN"):
        assert pickup_to_trip(lab, relay) == pytest.approx(BOTH, abs=0.02)


@pytest.mark.parametrize("watch", [None, "goose+udp://127.0.0.1:{goose}/2"])
def test_a_state_ends_on_a_trip_heard_by_modbus_or_goose(lab, tmp_path, watch):
    to, control = f"udp://127.0.0.1:{lab.ports['PLAIN']}", f"modbus://127.0.0.1:{lab.ports['modbus']}/3"
    said = inject(tmp_path, FAULT, to=to, control=[control], watch=watch and watch.format(**lab.ports))
    assert BOTH <= heard_after(said) < 15
    assert pickup_to_trip(lab, "PLAIN") == pytest.approx(BOTH, abs=0.02)


def test_another_bit_can_count_as_the_trip_and_analogs_go_by_modbus(lab, tmp_path):
    text = """states: [{duration: 0.1, inputs: {RA02: 2.5}},
        {duration: 20, I: 3.1, until: trip}, {duration: 0.1, I: 0}]"""
    control = [f"modbus://127.0.0.1:{lab.ports['modbus']}/1"]
    assert re.match(
        r"51P at .* into state 2",
        inject(tmp_path, text, "51pp", settings=lab.file, relay="T1", control=control),
    )
    with ModbusTcpClient("127.0.0.1", port=lab.ports["modbus"]) as client:
        assert client.read_holding_registers(9102, count=2, device_id=1).registers == [0x4020, 0]


def test_a_missing_trip_is_reported_and_a_state_without_a_listener_runs_out(lab, tmp_path, caplog):
    text = "states: [{duration: 0.1, I: 1, until: trip, inputs: {IN102: 0}}]"
    assert "no TRIP in state 1" in inject(tmp_path, text, settings=lab.file, relay="PLAIN")
    assert "no trip can be heard" not in caplog.text
    inject(tmp_path, text, to=f"udp://127.0.0.1:{lab.ports['PLAIN']}")
    assert "no trip can be heard" in caplog.text
    assert "cannot carry IN102" in caplog.text


@pytest.mark.parametrize(
    ("relay", "options"),
    [
        ("MQ", {"to": "MQTT://127.0.0.1:{mqtt}/mq"}),
        ("TCP", {"to": "c37118://127.0.0.1:{TCP}", "ctr": "200"}),
        ("UDP", {"to": "c37118://127.0.0.1:{UDP}", "idcode": "8", "rate": "240"}),
        ("PUSH", {"to": "c37118+udp://127.0.0.1:{PUSH}"}),
    ],
)
def test_phasors_carry_a_change_of_input_in_mid_fault(lab, tmp_path, relay, options):
    inject(tmp_path, CHANGE, **{key: value.format(**lab.ports) for key, value in options.items()})
    assert pickup_to_trip(lab, relay) == pytest.approx(0.2 + (1 - 0.2 / ALONE) * BOTH, abs=2 * INTERVAL)


def test_a_merging_units_capture_trips_a_relay(lab):
    said = inject(field_data("sv", "abb_mu_50hz_ptp.pcapng"), to=f"udp://127.0.0.1:{lab.ports['ABB']}")
    assert "played 2.999" in said
    assert pickup_to_trip(lab, "ABB", "50P") == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"to": "mqtt://127.0.0.1:{mqtt}"}, UserError, "has the relays ABB, MQ, .*; name one"),
        ({"settings": "{file}"}, UserError, "choose one with --relay"),
        ({"settings": "{file}", "relay": "T1", "frequency": "50"}, UserError, "T1 is set to 60 Hz"),
        ({"settings": "{file}", "relay": "T1", "bit": "TRP"}, UserError, "did you mean TRIP"),
        ({"to": "udp://127.0.0.1:{sv}", "watch": "modbus://127.0.0.1:{modbus}/99"}, RunError, "no such unit"),
        ({"to": "c37118://127.0.0.1:{modbus}"}, RunError, "the port is in use"),
    ],
)
def test_a_wrong_hookup_gets_a_sentence(lab, tmp_path, options, error, cause):
    with pytest.raises(error, match=cause):
        inject(tmp_path, FAULT, **{k: v.format(file=lab.file, **lab.ports) for k, v in options.items()})


def test_on_ethernet_the_trip_comes_back_by_goose(tmp_path, network):
    bench, panel = network.pair()
    goose = "iec61850: {goose: {interface: eth1, publish: {dataset: [51P, TRIP]}}}"
    settings = f"relays: {{T1: {{source: {{sv: {{interface: eth1}}, clock: lockstep}}, {ELEMENT}, {goose}}}}}"
    with RunningDaemon(tmp_path, settings, prefix=panel.prefix) as daemon:
        said = bench.call(lambda: inject(tmp_path, FAULT, settings=daemon.file, asdus="2"))
    assert ALONE <= heard_after(said) < 15
