"""State sequences for a relay with two terminals: replayed, injected live, and in its event report."""

import asyncio
import socket

import comtrade
import numpy as np
import pytest

from relayemu.compiler import lab_from_text
from relayemu.errors import SettingsError
from relayemu.records.replay import Replay
from relayemu.rigs.testset.inject import Injection
from relayemu.rigs.testset.options import Options, parse_options
from relayemu.sources.sequence import read_sequence
from tests.support.daemon import RunningDaemon, wait_for
from tests.support.peers import free_port

LAB = """
modbus: {{listen: {modbus}}}
relays:
  L:
    ctr: 400
    source: {{sv: {{udp: {sv}, svid: NEAR}}, timeout: 5 s}}
    terminals: {{W2: {{ctr: 200, source: {{sv: {{udp: {sv}, svid: FAR, rate: 5760}}}}}}}}
    elements: {{87: {{type: differential, PU: 1}}}}
  F: {{source: {{sv: {{udp: {sv}, svid: OWN}}, timeout: 5 s}}, trip: IA > 20}}
"""
THROUGH_THEN_INSIDE = """
states:
  - {duration: 0.2, I: 2 @ -20, W2.I: 4 @ 160}
  - {duration: 0.1, I: 10 @ -80, dc: 30 ms, terminals: {w2: {I: 20 @ 100, dc: 30 ms}}}
  - {duration: 0.3, I: 2 @ -20, W2.I: 4 @ 160}
  - {name: inside, duration: 0.2, I: 30 @ -80, W2.I: 6 @ -80%s}
  - {duration: 0.2, I: 0, W2.I: 0}
"""


def replayed(tmp_path, text):
    (path := tmp_path / "sequence.yaml").write_text(text)
    return Replay(lab_from_text(LAB.format(modbus=0, sv=6185)), path, warn=lambda _: None).run()["L"]


def trips(outcome):
    return [event.t for event in outcome.events if (event.name, event.value) == ("TRIP", 1)]


@pytest.mark.parametrize("form", ["samples", "phasors"])
def test_each_terminal_gets_its_own_signal(tmp_path, form):
    text = THROUGH_THEN_INSIDE % ""
    text = text if form == "samples" else "form: phasors" + text.replace(", dc: 30 ms", "")
    assert trips(replayed(tmp_path, text)) == pytest.approx([0.6 + 0.75 / 60], abs=0.75 / 60)


@pytest.mark.parametrize("trouble", ["W2.drop: all", "drop: all", "W2.invalid: I", "W2.smpSynch: global"])
def test_trouble_in_one_stream_blocks_the_differential(tmp_path, trouble):
    text = (THROUGH_THEN_INSIDE % f", {trouble}").rpartition("  - ")[0]
    assert trips(replayed(tmp_path, text)) == []


def test_a_frequency_ramp_moves_all_terminals(tmp_path):
    outcome = replayed(
        tmp_path, "states: [{duration: 1, V: 66, I: 5, W2.I: 10 @ 180, ramp: {frequency: 58}}]"
    )
    assert (outcome.final["87.IOPA"], outcome.final["87.IRTA"]) == pytest.approx((0, 5), abs=0.02)


def test_a_terminal_has_no_frequency_of_its_own(tmp_path):
    (path := tmp_path / "sequence.yaml").write_text("states: [{duration: 1, W2.frequency: 50}]")
    with pytest.raises(SettingsError, match="the state's frequency"):
        read_sequence(path)


def test_inject_feeds_every_terminal_and_relay_and_the_report_has_them(tmp_path):
    text, said = LAB.format(modbus=free_port(), sv=free_port(socket.SOCK_DGRAM)), []
    (path := tmp_path / "sequence.yaml").write_text(THROUGH_THEN_INSIDE % "")
    with RunningDaemon(tmp_path, text, "--state-dir", tmp_path / "state") as daemon:
        options = parse_options(Options, settings=daemon.file, relay="L")
        asyncio.run(Injection(path, options, {}, "TRIP", said.append, ["F"]).run())
        wait_for(lambda: list(tmp_path.glob("state/?/*.replay"))[1:])
    (report,) = tmp_path.glob("state/L/*.cfg")
    record = comtrade.load(str(report))
    cycle = np.flatnonzero(np.array(record.time) > record.trigger_time)[:80]
    columns = dict(zip(record.analog_channel_ids, np.array(record.analog), strict=True))
    assert [columns[name][cycle].std() for name in ("IA", "W2.IA")] == pytest.approx([30, 6], rel=0.01)
    outcome = Replay(lab_from_text(text), report, warn=lambda _: None).run()["L"]
    assert trips(outcome) == pytest.approx([record.trigger_time], abs=0.003)
