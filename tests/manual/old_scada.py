"""A user's tests, which scripts/versions runs with relayemu-client, pytest 6 and an old pymodbus."""

import pymodbus
import pytest
from pymodbus.client import ModbusTcpClient

pytest_plugins = ["pytester"]

FAILING = """
def test_fails(relay_lab):
    relay_lab("relays: {T1: {inputs: {IN101: 1}, trip: IN101}}")["T1"].wait_for("CLOSE", timeout=0.1)
"""


def test_these_are_versions_that_relayemu_itself_could_not_live_with():
    assert (pytest.__version__, pymodbus.__version__) == ("6.2.5", "3.6.9")


def test_scada_sees_the_trip(relay_lab):
    lab = relay_lab("{modbus: {}, relays: {T1: {trip: IMAX > 10}}}")
    host, port = lab.address("modbus")
    with ModbusTcpClient(host, port=port) as scada:
        assert not scada.read_discrete_inputs(1, slave=1).bits[0]
        lab["T1"].apply(IA=15)
        lab["T1"].wait_for("TRIP")
        assert scada.read_discrete_inputs(1, slave=1).bits[0]


def test_a_failure_shows_the_events(pytester):
    pytester.makepyfile(FAILING)
    pytester.runpytest_inprocess().stdout.fnmatch_lines(["*relayemu: the last events*", "*T1  TRIP = 1"])
