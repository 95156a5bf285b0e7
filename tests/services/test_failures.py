"""Every failure against every listener. Relay A fails; B, beside it, must not."""

import contextlib
import os
import select
import socket
import time

import pytest
from open61850.mms import MmsClient, control
from open61850.mms.errors import DataAccessError, MmsError
from open61850.mms.pdu import ObjectName
from pymodbus.framer import FramerRTU

from relayemu.compiler import lab_from_text
from relayemu.engine import rows
from relayemu.errors import UserError
from relayemu.system.net.failures import MODES, Failure, Forced
from tests.support.clock import Clock
from tests.support.daemon import PATIENCE, wait_for
from tests.support.mms_bay import Bay
from tests.support.modbus import framed
from tests.support.mosquitto import Subscriber, publish

DELAY = 0.2
GLANCE = 0.1  # for what must not come; a slow host can only hide it
NOTHING, BUSY, CLOSED = "nothing", "busy", "closed"
UNITS = {"A": 1, "B": 2}
RELAY = """
  {name}:
    source: {{clock: lockstep}}
    trip: RB01
    iec61850:
      mms: {{listen: 0}}
      goose: {{send_to: {port}, publish: {{dataset: [RB01], max_time: 20 ms}}}}"""


class Peer(contextlib.ExitStack):
    """`sees` gives what a relay shows of RB01. `command` sets its RB02."""

    has_commands = True

    def __init__(self, bay):
        super().__init__()
        self.bay = bay

    def forget(self):
        """What was sent before now."""


class ModbusTcp(Peer):
    protocol, shows = "modbus", {"busy": BUSY, "disconnect": CLOSED}

    def __enter__(self):
        self.links = {}
        return self

    def exchange(self, relay, request, patience):
        if relay not in self.links:
            address = self.bay.daemon.addresses["modbus"]
            self.links[relay] = self.enter_context(socket.create_connection((address.host, address.port)))
        self.links[relay].settimeout(patience)
        with contextlib.suppress(ConnectionError):
            self.links[relay].sendall(framed(request, UNITS[relay]))
            if answer := self.links[relay].recv(300):
                return answer[7:]
        del self.links[relay]
        return CLOSED

    def sees(self, relay, patience=PATIENCE):
        try:
            answer = self.exchange(relay, bytes.fromhex("01 0064 0001"), patience)
        except TimeoutError:
            return NOTHING
        return {b"\1\1\0": 0, b"\1\1\1": 1, b"\x81\6": BUSY, CLOSED: CLOSED}[answer]

    def command(self, patience):
        with contextlib.suppress(TimeoutError):
            self.exchange("A", bytes.fromhex("05 0065 ff00"), patience)


class ModbusRtu(ModbusTcp):
    shows = {"busy": BUSY, "disconnect": NOTHING}

    def exchange(self, relay, request, patience):
        frame = bytes([UNITS[relay]]) + request
        os.write(self.bay.cable, frame + FramerRTU.compute_CRC(frame).to_bytes(2))
        if not select.select([self.bay.cable], [], [], patience)[0]:
            raise TimeoutError
        return os.read(self.bay.cable, 300)[1:-2]


class Mms(Peer):
    protocol, shows = "mms", {"busy": BUSY, "disconnect": CLOSED}

    def __enter__(self):
        self.clients = {}
        return self

    def client(self, relay, patience):
        if relay not in self.clients:
            address = self.bay.address(relay)
            self.clients[relay] = self.enter_context(MmsClient.connect(address.host, address.port))
        self.clients[relay].request_timeout = patience
        return self.clients[relay]

    def sees(self, relay, patience=PATIENCE):
        try:
            return (
                self.client(relay, patience).read(ObjectName("GGIO4$ST$SPCSO1$stVal", f"{relay}PROT")).value
            )
        except TimeoutError:
            return NOTHING
        except DataAccessError as error:
            return BUSY if error.code == 2 else error  # temporarily-unavailable
        except ConnectionError:
            self.clients.pop(relay, None)
            return CLOSED

    def command(self, patience):
        with contextlib.suppress(MmsError, ConnectionError):
            control.operate(
                self.client("A", patience), ObjectName("GGIO4$CO$SPCSO2", "APROT"), True, ctl_model=1
            )


class Mqtt(Peer):
    protocol, shows = "mqtt", {"busy": 1, "disconnect": CLOSED}

    def __enter__(self):
        self.port, self.first = self.bay.daemon.addresses["mqtt"].port, 0
        self.heard = self.enter_context(Subscriber(self.port))
        self.heard.wait_for("relayemu/A/status", "online")
        for relay in UNITS:
            self.heard.wait_for(f"relayemu/{relay}/bit/RB01", "0")
        return self

    def forget(self):
        publish(self.port, "relayemu/mark", mark := str(self.first))
        self.heard.wait_for("relayemu/mark", mark)
        self.first = len(self.heard.messages)

    def sees(self, relay, patience=GLANCE):
        self.bay.clock.advance(0 if self.bay.mode == "delay" else 1)  # the meter is due
        time.sleep(patience if self.bay.mode == "silent" else 0)
        if self.heard.payloads(f"relayemu/{relay}/status")[-1:] == ["offline"]:
            return CLOSED
        if not any(each.topic.startswith(f"relayemu/{relay}/") for each in self.heard.messages[self.first :]):
            return NOTHING
        return int(self.heard.payloads(f"relayemu/{relay}/bit/RB01")[-1])

    def command(self, patience):
        publish(self.port, "relayemu/A/set/RB02", "1")
        if self.bay.mode == "busy":
            wait_for(lambda: "busy" in str(self.heard.payloads("relayemu/A/error")))


class Goose(Peer):
    protocol, shows, has_commands = "goose", {"busy": 1, "disconnect": NOTHING}, False

    def forget(self):
        for link in self.bay.goose.values():
            while select.select([link], [], [], 0)[0]:
                link.recv(2000)

    def sees(self, relay, patience=PATIENCE):
        self.forget()
        if not select.select([link := self.bay.goose[relay]], [], [], patience)[0]:
            return NOTHING
        return link.recv(2000)[-6]  # the dataset ends with the boolean and five bytes of quality


@pytest.fixture(scope="module")
def running():
    with contextlib.ExitStack() as stack:
        links = {name: stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for name in UNITS}
        cable, device = os.openpty()
        stack.callback(os.close, cable)
        stack.callback(os.close, device)
        settings = (
            f"mqtt: {{listen: 0}}\nmodbus: {{listen: 0, serial: {{device: {os.ttyname(device)}}}}}\nrelays:"
        )
        for name, link in links.items():
            link.bind(("127.0.0.1", 0))
            settings += RELAY.format(name=name, port=link.getsockname()[1])
        with pytest.MonkeyPatch.context() as patch:
            clock = Clock(patch)
            with Bay(settings) as bay:
                bay.goose, bay.cable, bay.settings, bay.clock = links, cable, settings, clock
                yield bay


@pytest.fixture
def bay(running):
    fail(running, "all", None)
    for relay in UNITS:
        switch(running, relay, "RB01", 0)
    switch(running, "A", "RB02", 0)
    assert not step(running, "A")["TRIP"]
    return running


def fail(bay, protocol, mode):
    bay.mode = mode
    bay.call(bay.daemon.failures.set, "A", protocol, mode and Failure(mode, DELAY * (mode == "delay")))


def switch(bay, relay, name, value):
    bay.call(bay.daemon.relays[relay].write, name, value)
    assert step(bay, relay)[name] == value


def step(bay, relay):
    live = bay.daemon.relays[relay]
    bay.call(live.submit, rows.advance(live.snapshot().t + 0.2))  # longer than a trip is held
    bay.call(bay.daemon.settled)
    return live.snapshot()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kind", [ModbusTcp, ModbusRtu, Mqtt, Mms, Goose])
def test_a_failure_shows_while_protection_and_the_neighbour_go_on(bay, kind, mode):
    expected = ({"silent": NOTHING, "delay": 1, "frozen": 0} | kind.shows)[mode]
    patience = GLANCE if expected == NOTHING else PATIENCE
    with kind(bay) as peer:
        wait_for(lambda: peer.sees("A") == peer.sees("B") == 0)
        fail(bay, kind.protocol, mode)
        peer.forget()
        began = time.monotonic()
        switch(bay, "A", "RB01", 1)
        assert step(bay, "A")["TRIP"]
        wait_for(lambda: peer.sees("A", patience) == expected)
        assert mode != "delay" or time.monotonic() - began >= DELAY
        switch(bay, "B", "RB01", 1)
        wait_for(lambda: peer.sees("B") == 1)
        assert peer.sees("A", patience) == expected
        if peer.has_commands:
            peer.command(patience)
            if mode in ("delay", "frozen"):
                wait_for(lambda: step(bay, "A")["RB02"])
            assert peer.sees("B") == 1  # so the server has read the command too, before it is mended
        fail(bay, kind.protocol, None)
        wait_for(lambda: peer.sees("A") == 1)
        assert step(bay, "A")["RB02"] == (peer.has_commands and mode in ("delay", "frozen"))


@pytest.mark.parametrize("kind", [ModbusTcp, Mqtt, Mms, Goose])
def test_a_forced_bit_and_a_restart_show(bay, kind):
    upsets = bay.daemon.upsets
    with kind(bay) as peer:
        bay.call(upsets.force, "A", {"RB01": Forced(1)})
        wait_for(lambda: peer.sees("A") == 1)
        assert not step(bay, "A")["TRIP"] and peer.sees("B") == 0
        bay.call(upsets.force, "A", {"RB01": None})
        wait_for(lambda: peer.sees("A") == 0)
        switch(bay, "A", "RB01", 1)
        wait_for(lambda: peer.sees("A") == 1)
        bay.call(upsets.restart, "A")
        if kind in (ModbusTcp, Mms):
            assert peer.sees("A") == CLOSED
        wait_for(lambda: peer.sees("A") == 0)


def test_a_late_unit_holds_up_no_other_on_its_connection(bay):
    address = bay.daemon.addresses["modbus"]
    bay.call(bay.daemon.failures.set, "A", "all", Failure("delay", 60))
    with socket.create_connection((address.host, address.port), PATIENCE) as link:
        link.sendall(b"".join(framed(b"\x08\0\0ab", unit) for unit in (1, 2)))
        assert link.recv(300) == framed(b"\x08\0\0ab", 2)
        bay.clock.advance(60)
        assert link.recv(300) == framed(b"\x08\0\0ab", 1)


def test_a_disconnect_closes_idle_connections_that_addressed_the_relay_and_all_once_none_is_left(bay):
    with ModbusTcp(bay) as peer:
        assert peer.sees("A") == peer.sees("B") == 0
        address = bay.daemon.addresses["modbus"]
        idle = peer.enter_context(socket.create_connection((address.host, address.port), PATIENCE))
        fail(bay, "modbus", "disconnect")
        assert peer.links["A"].recv(1) == b"" and peer.sees("B") == 0
        assert not select.select([idle], [], [], 0)[0]
        peer.callback(bay.call, bay.daemon.failures.set, "B", "all", None)
        bay.call(bay.daemon.failures.set, "B", "modbus", Failure("disconnect"))
        assert idle.recv(1) == b""


def test_mqtt_delivers_the_events_of_a_failure_afterwards_and_once(bay):
    with Mqtt(bay) as peer:
        for mode, value in (("silent", 1), ("frozen", 0)):
            fail(bay, "mqtt", mode)
            switch(bay, "A", "RB02", value)

        def values():
            return [
                each["value"] for each in peer.heard.objects("relayemu/A/event") if each["name"] == "RB02"
            ]

        peer.forget()
        before = values()
        fail(bay, "all", None)
        peer.forget()
        assert 1 not in before and values() == [*before, 1, 0]


def test_a_failure_outlasts_new_settings_and_the_mms_server_that_they_build(bay):
    fail(bay, "all", "frozen")
    switch(bay, "A", "RB01", 1)
    added = "trip: RB01\n    elements: {50P: {type: instantaneous, OQ: RA01, PU: 1}}"
    bay.call(bay.daemon.change_settings, lambda: lab_from_text(bay.settings.replace("trip: RB01", added, 1)))
    wait_for(lambda: all(each.ok for each in bay.call(bay.daemon.health) if each.kind == "mms"))
    with ModbusTcp(bay) as modbus, Mms(bay) as mms:
        assert modbus.sees("A") == mms.sees("A") == Goose(bay).sees("A") == 0
        assert modbus.exchange("A", bytes.fromhex("02 0001 0001"), PATIENCE) == b"\2\1\0"  # TRIP


def test_a_wrong_failure_is_refused(bay):
    for arguments in (("slow",), ("delay",), ("delay", float("nan")), ("busy", 1)):
        with pytest.raises(UserError, match="mode"):
            Failure(*arguments)
    with pytest.raises(UserError, match=r"A does not serve .web.; choose from goose, mqtt, modbus, mms, all"):
        fail(bay, "web", "busy")
