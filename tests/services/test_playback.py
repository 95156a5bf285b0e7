import asyncio
import time

import numpy as np
import pytest

from relayemu.compiler import lab_from_text
from relayemu.daemon.host import Daemon
from relayemu.errors import UserError
from relayemu.records.replay import Replay
from tests.support import records as r
from tests.support.bench import one_relay

T = np.arange(1440) / 2400
FAULT = r.three_phase(T, np.where(T < 0.1, 1.0, 15.0))
BODY = """
source: {file: %s, timeout: 5 s}
elements:
  51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4 - 0.2*IN101, curve: IEEE-VI, TC: IN102}
"""


async def until_the_source_is_lost(lab):
    events, lost = [], asyncio.Event()

    def listen(new):
        events.extend(event for event in new if event.name != "OVERRUN")  # that is the host's doing
        if any((event.name, event.value) == ("SRCOK", 0) for event in new):
            lost.set()

    daemon = Daemon(lab)
    daemon.on_events(listen)
    async with daemon:
        await asyncio.wait_for(lost.wait(), 30)
        return events, next(health for health in daemon.health() if health.kind == "file")


async def test_a_record_plays_in_real_time_to_the_same_events_as_replay(tmp_path):
    path = r.write_pair(tmp_path, *r.comtrade(FAULT, T, {"IN101": T > 0.25, "IN102": T >= 0}))
    lab = lab_from_text(one_relay(BODY % "r.cfg"), folder=tmp_path)
    replayed = Replay(lab, path).run()["R"].events
    start = time.monotonic()
    live, health = await until_the_source_is_lost(lab)
    assert time.monotonic() - start > T[-1] and health.ok and health.detail == "played to its end"
    assert "TRIP" in [event.name for event in replayed]
    assert [(e.name, e.value, e.interval - live[0].interval) for e in live[: len(replayed)]] == [
        (e.name, e.value, e.interval - replayed[0].interval) for e in replayed
    ]


async def test_damage_further_on_is_an_alarm_and_the_relay_keeps_running(tmp_path, monkeypatch):
    monkeypatch.setattr("relayemu.formats.text_lines.CHUNK_CHARACTERS", 9000)
    (tmp_path / "r.csv").write_text(r.columns(FAULT, T).replace("\n0.5,", "\n0.5,x"))
    _, health = await until_the_source_is_lost(lab_from_text(one_relay(BODY % "r.csv"), folder=tmp_path))
    assert not health.ok and "r.csv:1202" in health.detail
    assert 0.1 < health.gauges["position_seconds"] < 0.5


async def test_a_record_that_does_not_fit_stops_the_start(tmp_path):
    r.write_pair(tmp_path, *r.comtrade(r.three_phase(T, 5, frequency=50), T, frequency=50))
    with pytest.raises(UserError, match="50 Hz system"):
        await until_the_source_is_lost(lab_from_text(one_relay(BODY % "r.cfg"), folder=tmp_path))
