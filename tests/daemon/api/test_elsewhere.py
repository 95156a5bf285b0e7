"""The same API on a relayemu in another process."""

import asyncio
import cmath
import gc
import socket
import sys

import numpy as np
import psutil
import pytest
from pymodbus.client import ModbusTcpClient

import relayemu
from relayemu.errors import SettingsError
from tests.support.daemon import RELAYEMU

FEEDER = """
modbus: {}
relays: {F1: {elements: {51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.5, curve: IEEE-VI}}}}
"""


def play(lab):
    relay = lab["f1"]
    relay.apply(IA=cmath.rect(15, 1), IB=(np.float32(2), -30), V=np.int64(66), invalid=("VC",))
    relay.set({"IN101": True}, RA01=2.5)
    tripped = relay.wait_for("TRIP", timeout=2)
    lab.advance(0.01)
    events = [(type(e), e.relay, e.seq, e.t, e.name, e.value, e.quality) for e in lab.events()]
    return (
        tripped,
        lab.time,
        events,
        repr(relay.signals()),
        relay["IA"],
        relay.is_known("VC"),
        [*lab] == [relay],
    )


def test_a_fault_gives_just_what_it_does_in_this_process(relay_lab):
    here, there = relay_lab(FEEDER), relay_lab(FEEDER, command=RELAYEMU)
    assert play(there) == play(here)
    assert there["F1"].events("TRIP")[0].t == pytest.approx(0.5 * (19.61 / 24 + 0.491), abs=1 / 480)
    for own, stand_in in ((here, there), (here["F1"], there["F1"])):
        assert not isinstance(stand_in, type(own))
        assert [name for name in dir(own) if name[0] != "_" and not hasattr(stand_in, name)] == []


def test_a_file_is_found_from_here_and_a_forced_bit_reaches_a_client(relay_lab, tmp_path, monkeypatch):
    relay_lab(FEEDER, command=RELAYEMU)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "feeder.yaml").write_text(FEEDER)
    lab = relay_lab("feeder.yaml", command=RELAYEMU, state_dir="state")
    host, port = address = lab.address("modbus")
    with ModbusTcpClient(host, port=port) as scada:
        with lab["F1"].force("TRIP", 1):
            assert scada.read_discrete_inputs(1).bits[0]
        with lab["F1"].fail("modbus", "busy"):
            assert scada.read_discrete_inputs(1).exception_code == 6
        assert not scada.read_discrete_inputs(1).bits[0]
    lab.close()
    assert lab["F1"]["TRIP"] == 0 and any((tmp_path / "state").iterdir())
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(address)
    with pytest.raises(relayemu.RunError, match="closed"):
        lab.advance(1)


def test_mistakes_raise_the_same_errors(relay_lab):
    with pytest.raises(SettingsError, match="did you mean trip") as refused:
        relay_lab("relays:\n  F1: {trpi: 1}", command=RELAYEMU)
    assert refused.value.problems[0].line == 2
    lab = relay_lab(FEEDER, command=RELAYEMU)
    for wrong in (lambda: lab["F2"], lambda: lab["F1"].apply(IA=object()), lambda: lab.advance(np.nan)):
        with pytest.raises(relayemu.UserError):
            wrong()
    with pytest.raises(TimeoutError, match="TRIP of F1"):
        lab["F1"].wait_for("TRIP", timeout=0.1)
    with pytest.raises(TypeError):
        lab.advance()


async def test_calls_overlap_and_one_that_is_cancelled_stops_the_clock(relay_lab):
    lab = relay_lab(FEEDER, command=RELAYEMU)
    waiting = asyncio.create_task(lab["F1"].wait_for_async("TRIP", timeout=1e7))
    while not lab.time:
        await asyncio.sleep(0.01)
    waiting.cancel()
    await asyncio.wait([waiting])
    await asyncio.wait_for(lab.advance_async(0.1), 30)  # its turn comes only once the other has stopped


def test_labs_share_one_process_and_one_that_nothing_holds_runs_on(relay_lab):
    with relayemu.start(FEEDER, command=RELAYEMU):
        before = psutil.Process().children()
    gc.collect()
    relay = relay_lab(FEEDER, command=RELAYEMU)["F1"]
    gc.collect()
    assert relay["TRIP"] == 0 and psutil.Process().children() == before


GREET = "print('a banner'); print('relayemu fixture protocol %s', flush=True); input(); "


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("raise SystemExit(7)", "ended with status 7 before it answered"),
        (GREET % 1 + "raise SystemExit(3)", "ended with status 3; see its error output"),
        (GREET % 1 + "print('{')", "gave an answer that cannot be read"),
        ("print('relayemu fixture protocol 99')", "another release"),
    ],
)
def test_a_command_that_fails_is_named_with_the_cause(code, cause):
    with pytest.raises(relayemu.RunError, match=cause):
        relayemu.start(FEEDER, command=[sys.executable, "-S", "-c", code])


def test_the_environment_can_name_the_command(monkeypatch, tmp_path):
    monkeypatch.setenv("RELAYEMU_COMMAND", f'"{tmp_path}/not here" --verbose')
    with pytest.raises(relayemu.RunError, match=r"not here' --verbose fixture` cannot be run: No such"):
        relayemu.start(FEEDER)
