"""LGOS and LSVS."""

import socket

import pytest

from tests.support import streams
from tests.support.daemon import wait_for
from tests.support.mms_bay import GOOD, INVALID, Bay

SETTINGS = """
relays:
  T1:
    source: {sv: {udp: 0, confrev: 1}, timeout: 60 s}
    inputs:
      IN101: {goose: {gocb: IED/LLN0$GO$cb, member: 0}}
      IN102: {goose: {gocb: Silent/LLN0$GO$g, member: 0}}
    iec61850: {mms: {listen: 0}, goose: {udp: 0}}
"""


class Subscriber:
    def __init__(self, bay):
        self.bay, self.client = bay, bay.client()

    def send(self, listener, *frames):
        address = self.bay.daemon.addresses[listener]
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for frame in frames:
                sender.sendto(frame, (address.host, address.port))

    def goose(self, state, quality=streams.GOOD, **fields):
        self.send("goose.T1", streams.goose_frame([True, quality], state, ttl=60_000, **fields))

    def samples(self, **options):
        self.send("sv.T1", *(frame for _, frame in streams.sv_frames((0.04, 1), **options)))

    def read(self, name, fc="ST"):
        return self.client.read(f"T1PROT/{name}", fc)

    def comes_to_show(self, node, *wanted):
        def shown():
            return {name for name in ("St", "SimSt", "NdsCom") if self.read(f"{node}.{name}.stVal")}

        wait_for(lambda: shown() == set(wanted))

    def take_simulated_frames(self):
        assert self.client.control("T1PROT/LPHD1.Sim", True)["ok"]
        self.bay.event("SIMMODE")


@pytest.fixture
def relay():
    with Bay(SETTINGS) as bay:
        yield Subscriber(bay)


def test_lgos_shows_whether_a_publisher_is_heard_simulated_or_changed(relay):
    assert relay.read("LGOS1.GoCBRef.setSrcRef", "SP") == "IED/LLN0.cb"
    relay.goose(7)
    relay.comes_to_show("LGOS1", "St")
    wait_for(lambda: relay.read("LGOS1.LastStNum.stVal") == 7)
    assert relay.read("GGIO1.Ind1")[:2] == [True, GOOD]
    assert (relay.read("LGOS2.St.stVal"), relay.read("GGIO1.Ind2.q")) == (False, INVALID)
    relay.goose(8, confrev=2)
    relay.comes_to_show("LGOS1", "NdsCom")
    relay.goose(9, streams.INVALID)
    relay.comes_to_show("LGOS1", "St")
    assert relay.read("GGIO1.Ind1.q") == INVALID, "a bad member is no fault of the subscription"
    relay.goose(10, uncommissioned=True)
    relay.comes_to_show("LGOS1", "NdsCom")
    relay.take_simulated_frames()
    relay.goose(1, simulated=True)
    relay.comes_to_show("LGOS1", "St", "SimSt")


def test_lsvs_shows_whether_a_stream_is_heard_simulated_or_changed(relay):
    relay.take_simulated_frames()
    relay.samples(confrev=2)
    relay.comes_to_show("LSVS1", "NdsCom")
    relay.samples(quality=1)
    relay.comes_to_show("LSVS1", "St")
    relay.samples(simulated=True)
    relay.comes_to_show("LSVS1", "St", "SimSt")
