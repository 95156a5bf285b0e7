"""The daemon and the fixture, without what Windows lacks."""

import os
import shutil
import signal
import socket
import subprocess
import sys

import pytest
from paho.mqtt import subscribe
from pymodbus.client import ModbusTcpClient

from tests.support import like_windows
from tests.support.daemon import RELAYEMU, RunningDaemon, wait_for

EVERYTHING = """
modbus: {listen: "127.0.0.1:0"}
dnp3: {listen: "127.0.0.1:0"}
iec104: {listen: "127.0.0.1:0"}
web: {listen: "127.0.0.1:0"}
mqtt: {listen: "127.0.0.1:0"}
relays:
  T1:
    source: {sv: {udp: "127.0.0.1:0"}}
    trip: IN101
    inputs: {IN101: 1}
    iec61850: {mms: {listen: "127.0.0.1:0"}}
"""
CONNECT, CONFIRM = bytes.fromhex("0300000e09e00000000100c0010a"), 0xD0  # ISO 8073 class 0, by RFC 1006


@pytest.fixture
def windows(tmp_path):
    shutil.copy(like_windows.__file__, tmp_path / "sitecustomize.py")
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))}


def assert_serves_the_trip(address):
    host, port = address("modbus")
    with ModbusTcpClient(host, port=port) as scada:
        wait_for(lambda: scada.read_discrete_inputs(1).bits[0])
    host, port = address("mqtt")
    wait_for(lambda: subscribe.simple("relayemu/T1/bit/TRIP", hostname=host, port=port).payload == b"1")
    with socket.create_connection(address("mms.T1"), 30) as client:
        client.sendall(CONNECT)
        assert client.recv(100)[5] == CONFIRM


def test_the_imitation_takes_the_calls_away(windows):
    code = (
        "__package__ = 'relayemu'; import os; print(hasattr(os, 'nice'), hasattr(os, 'getpid')); import fcntl"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | windows, capture_output=True, text=True
    )
    assert done.stdout == "False True\n" and "Windows has no fcntl" in done.stderr


def test_the_daemon_serves_records_and_stops_on_ctrl_c(windows, tmp_path):
    with RunningDaemon(tmp_path, EVERYTHING, "--state-dir", tmp_path, env=os.environ | windows) as daemon:
        assert_serves_the_trip(lambda name: (daemon.addresses[name].host, daemon.addresses[name].port))
        assert daemon.stop(signal.SIGINT) == 0
    assert "Traceback" not in daemon.log and "ERROR" not in daemon.log


def test_the_fixture_serves(windows, relay_lab, tmp_path):
    command = ["env", *map("=".join, windows.items()), *RELAYEMU]
    lab = relay_lab(EVERYTHING, command=command, state_dir=tmp_path)
    lab["T1"].wait_for("TRIP")
    assert_serves_the_trip(lab.address)
