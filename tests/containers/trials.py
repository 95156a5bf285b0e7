"""Every kind of source and listener in an exported lab. A trial takes an engine and an empty folder."""

import asyncio
import contextlib
import http.client
import json
import re
import shutil
import socket
import struct
from types import SimpleNamespace

from pytest import approx

from relayemu.system.net.address import HostPort
from tests.containers.exported import running
from tests.containers.lab import RunningLab
from tests.containers.services import ROOT, from_image
from tests.support.libiec61850 import MmsClient
from tests.support.modbus import mbpoll
from tests.support.mosquitto import Subscriber
from tests.support.peers import need_module
from tests.support.plant import FAR_AMPERES, FEEDER, very_inverse
from tests.support.telecontrol import Dnp3Client, Iec104Client

CYCLE = 1 / 60
PASSWORDS = "mqtt: {user: scada, password: pass-$word}\nweb: {token: token-of-the-panel}\n"
FAULT = "states: [{duration: 0.3 s, I: 1, V: 66}, {duration: 0.5 s, I: 15}, {duration: 0.1 s, I: 0}]"
ELEMENT = "elements: {50P: {type: instantaneous, OQ: IMAX, PU: 10}}"
ETHERNET, UDP = "sv: {interface: eth1, svid: A}", "sv: {udp: 6190, svid: A}"
FED_BY_PLANT = {
    "A": ETHERNET,
    "TCP": "c37118: {tcp: 4712, idcode: 1}",
    "SV": "sv: {udp: 6185}",
    "UDP": "c37118: {udp: 712}",
    "PUSHED": "c37118: {listen: 4713}",
    "MQTT": "mqtt: {}",
}
FED_BY_TEST_SET = {name: source.replace("712}", "4714}") for name, source in FED_BY_PLANT.items()}


def write(folder, text):
    folder.mkdir(exist_ok=True, parents=True)
    (folder / "lab.yaml").write_text(text)
    return folder / "lab.yaml"


def plant_feeds(engine, folder, sources=FED_BY_PLANT, **options):
    """The relays all measure at the head of one feeder. One more is left out, but for its breaker."""
    need_module("dss")
    curve = "elements: {51P: {type: inverse-time, OQ: IMAX, PU: 4, TD: 0.3, curve: IEEE-VI}}"
    relays = sources | {"ABSENT": "sv: {udp: 6200}"}
    text = PASSWORDS + "relays:\n"
    text += "".join(
        f"  {n}: {{ctr: 100, source: {{{s}, clock: lockstep}}, {curve}}}\n" for n, s in relays.items()
    )
    text += f"""\
plant:
  feeder: feeder.dss
  duration: 1 s
  asdus: 8
  relays: {json.dumps(dict.fromkeys(sources, "Line.Head") | {"ABSENT": "Line.Tail"})}
  schedule: [{{at: 0.3 s, fault: Far}}, {{at: 0.8 s, open: ABSENT}}]
"""
    file = write(folder, text)
    (folder / "feeder.dss").write_text(FEEDER)
    with running(engine, file, folder, only=list(sources), **options) as lab:
        plant = lab.containers["plant"]
        lab.wait_for(lambda: plant.process.poll() == 0, "the plant to end")
        assert plant.service.may_end
        lab.wait_for(lambda: lab.timeline().all("ABSENT", "opened"), "the last event")
        run, seconds = lab.timeline(), very_inverse(FAR_AMPERES / 400, 0.3)
        assert run.who("trip") == sorted(sources)
        for name in sources:
            assert run.one(name, "trip")["after"] == approx(seconds + CYCLE / 2, abs=1.5 * CYCLE)
        assert run.one("Far", "interrupted")["after"] == approx(seconds + 3.5 * CYCLE, abs=2 * CYCLE)
        return lab.wait_for(lambda: _stored_trips(lab, "A"), "the trip to be stored", 60)


def _stored_trips(lab, relay):
    """How many the log holds, once there is a report of each."""
    events = lab.get(relay, f"/api/events?relay={relay}")["events"]
    count = sum((each["name"], each["value"]) == ("TRIP", 1) for each in events)
    return count if len(lab.get(relay, f"/api/reports?relay={relay}")) == count else 0


def recording_goes_on(engine, folder, sources=(ETHERNET, UDP, ETHERNET)):
    """The same volume, as root with raw sockets and as the image's user."""
    for count, source in enumerate(sources, 1):
        assert plant_feeds(engine, folder / str(count), {"A": source}, volumes=folder / "volumes") == count


def host_feeds(engine, folder, injected=FED_BY_TEST_SET, per_container=4):
    """Every kind of source, and the trip on every protocol."""
    raw = "rate: 60, fields: [IA, IA.ANG, IB, IB.ANG, IC, IC.ANG]"
    sources = injected | {
        "POLLS": "modbus: {tcp: 5020, unit: 77, points: [{signal: IA, address: 9000}]}",
        "RAW_UDP": f"raw: {{udp: 7000, {raw}}}",
        "RAW_TCP": f"raw: {{tcp: 7000, {raw}}}",
        "FILE": "file: long.yaml",
    }
    text = PASSWORDS + "modbus:\ndnp3:\niec104:\nrelays:\n"
    text += "".join(f"  {n}: {{source: {{{s}, timeout: 10 s}}, {ELEMENT}}}\n" for n, s in sources.items())
    text += f"""\
  WRITTEN:
    unit: 77
    source: {{modbus: {{}}}}
    {ELEMENT}
    iec61850:
      mms: {{listen: 102}}
      scl: {{file: two-bays.scd, ied: FEEDER, bind: {{PROT/PHPTOC1.Op.general: 50PT}}}}
"""
    file = write(folder, text)
    shutil.copy(ROOT / "docs/samples/two-bays.scd", folder)
    (folder / "fault.yaml").write_text(FAULT)
    # Too large to travel inside the deployment.
    (folder / "long.yaml").write_text("#\n" * 50_000 + "states: [{duration: 10 min, I: 15}]")
    with running(engine, file, folder, per_container=per_container) as lab:
        assert not any(lab.rises(name) for name in lab.homes if name != "FILE")
        test_sets = [lab.inject(folder / "fault.yaml", name) for name in injected]
        with (
            lab.host.call(socket.socket, socket.AF_INET, socket.SOCK_DGRAM) as datagrams,
            lab.host.call(socket.socket) as stream,
        ):
            for name, sender, key in (("RAW_UDP", datagrams, "udp"), ("RAW_TCP", stream, "tcp")):
                sender.connect(lab.address(name, ("relays", name, "source", "raw", key), key))
                record = struct.pack(">6f", 15, 0, 1, -120, 1, 120)
                lab.wait_for(lambda n=name, s=sender, r=record: s.send(r) and lab.rises(n), name, 20)
        host, port = lab.address("WRITTEN", ("modbus", "listen"))
        modbus = "-p", port, "-a", 77, host
        assert lab.host.call(mbpoll, "-t", "4:float", "-B", "-r", 9000, *modbus, 15) == {}
        for each in test_sets:
            lab.finish(each)
        for name in lab.homes.keys() - {"FILE"}:
            lab.wait_for(lambda name=name: lab.rises(name), f"{name} to trip", 60)
        lab.wait_for(lambda: lab.heard.payloads("relayemu/FILE/bit/TRIP")[-1:] == ["1"], "FILE to trip", 60)
        assert lab.host.call(mbpoll, "-t", 1, "-r", 1, *modbus) == {1: 1}
        addresses = {key: HostPort(*lab.address("WRITTEN", (key, "listen"))) for key in ("dnp3", "iec104")}
        lab.host.call(asyncio.run, _trip_shows_by_telecontrol(addresses, 77))
        address = lab.address("WRITTEN", ("relays", "WRITTEN", "iec61850", "mms", "listen"))
        with MmsClient(HostPort(*address), prefix=lab.host.prefix) as client:
            assert client.read("FEEDERPROT/PHPTOC1.Op.general") is True


async def _trip_shows_by_telecontrol(addresses, unit):
    daemon = SimpleNamespace(addresses=addresses)
    async with Dnp3Client(daemon) as client:
        client.request("01 0102 00 01 01", unit)  # read binary input 1, with its flags
        assert (await client.fragment())[-1] == 0x81
    async with Iec104Client(daemon) as client:
        await client.start()
        units = await client.ask(102, 100001, b"", cause=5, station=unit)  # read TRIP
        assert [each[-1] for each in units if each[0] == 1] == [1], units  # among any changes


def demo_of_the_image(folder):
    """With no command, the image is healthy, and the host reaches its panel, Modbus and broker."""
    with RunningLab(from_image(8080, 5020, 1883), folder, folder / "volumes") as lab:
        lab.create()
        lab.start()
        heard = Subscriber(1883, "relayemu/T1/bit/TRIP")
        heard.command = lab.host.prefix + heard.command
        lab.enter_context(heard)
        lab.wait_for(lambda: "1" in heard.payloads("relayemu/T1/bit/TRIP"), "a trip")
        assert lab.host.call(mbpoll, "-t", 1, "-r", 0, "-p", 5020, "127.0.0.1") == {0: 1}
        token = re.search(r"token, for writes: (\w+)", lab.containers["image"].log)[1]

        def status(**headers):
            with contextlib.closing(http.client.HTTPConnection("127.0.0.1", 8080, timeout=60)) as panel:
                panel.request("PUT", "/api/relays/T2/signals/IN101", "1", headers)
                return panel.getresponse().status

        assert lab.host.call(status) == 401
        assert lab.host.call(lambda: status(Authorization=f"Bearer {token}")) == 200
