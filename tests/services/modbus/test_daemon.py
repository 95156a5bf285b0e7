"""The real daemon, with mbpoll as its master."""

import signal

import pytest
from pytest import approx

from tests.support.daemon import RunningDaemon, wait_for
from tests.support.modbus import mbpoll

LAB = """
modbus: {listen: 0}
relays:
  T1:
    source: {modbus: {}}
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4 - 0.2*IN102, curve: IEEE-VI}
    logic: "TIMED := TIMED + (51P AND NOT 51PT) / 480"
    modbus: {points: [{signal: TIMED, address: 500}]}
  T2:
    source: {modbus: {}, timeout: 2 s}
    modbus: {word_order: little}
"""


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with RunningDaemon(tmp_path_factory.mktemp("modbus"), LAB) as running:
        yield running


def poll(daemon, kind, address, *options, values=()):
    port = daemon.addresses["modbus"].port
    return mbpoll("-p", port, "-t", kind, "-r", address, *options, "127.0.0.1", *values)


def test_written_phasors_trip_on_the_dial_that_a_coil_chose(daemon):
    assert poll(daemon, 1, 0, "-c", 3) == {0: 1, 1: 0, 2: 0}
    assert poll(daemon, 0, 1, values=[1]) == {}
    assert poll(daemon, "4:float", 9000, "-B", values=[15, 0]) == {}
    wait_for(lambda: poll(daemon, 1, 1) == {1: 1})
    assert poll(daemon, "3:float", 1002, "-B", "-c", 5) == approx(
        {1002: 1, 1004: 15, 1006: 3, 1008: 0.2, 1010: 5}
    )
    assert poll(daemon, "4:float", 500, "-B")[500] == approx(0.2616, abs=1 / 480)
    assert poll(daemon, 3, 1) == {1: 1}


def test_written_phasors_time_out_when_a_timeout_is_set(daemon):
    def measures():
        poll(daemon, "4:float", 9016, "-a", 2, values=[66.5])
        return poll(daemon, "3:float", 116, "-a", 2) == {116: 66.5}

    wait_for(measures)
    wait_for(lambda: poll(daemon, 1, 2, "-a", 2) == {2: 0})


def test_exceptions_reach_the_master(daemon):
    assert "Illegal data address" in poll(daemon, 3, 50)
    assert "Target device failed to respond" in poll(daemon, 3, 0, "-a", 3)
    assert "Illegal data value" in poll(daemon, "4:float", 9000, "-B", values=["--", -1])


def test_a_reload_changes_the_points_and_the_word_order(daemon):
    poll(daemon, "4:float", 9100, "-a", 2, values=[2.5])
    daemon.file.write_text(LAB.replace("word_order: little", "points: [{signal: RA01, address: 600}]"))
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: poll(daemon, "3:float", 600, "-a", 2, "-B") == {600: 2.5})
    daemon.file.write_text(LAB)
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "Illegal data address" in poll(daemon, "3:float", 600, "-a", 2))
