"""The engine's memory and its readers, and the engine without Numba's compiler."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from relayemu.engine import rows
from tests.engine.test_changing_settings import EVERYTHING
from tests.support.bench import Bench, balanced

FLASHER = "logic: PSV01 := NOT PSV01"


def test_offline_no_event_is_lost_however_many_there_are():
    assert len(Bench(FLASHER).run(30).times("PSV01")) == 30 * 240


def test_live_overwritten_events_leave_a_gap_in_seq():
    events = Bench(FLASHER, live=True).run(30).events
    assert events[0].seq > 1
    assert [event.seq for event in events] == list(range(events[0].seq, 30 * 480 + 2))


def test_a_tap_returns_the_last_rows():
    bench = Bench("{}")
    bench.machine.open_tap(100)
    first, tapped = bench.play(0.05, balanced(1)).machine.tapped(0)
    assert (first, len(tapped)) == (141, 99)
    assert tapped["t"] == pytest.approx(np.arange(141, 240) / 4800)


def test_presets_make_no_events():
    bench = Bench("elements: {LT01: {type: latch, set: 0}}")
    bench.machine.preset({"LT01": 1, "RB01": 1})
    bench.run(0.1)
    assert (bench["LT01T"], bench["RB01"], [event.name for event in bench.events]) == (1, 1, ["SRCOK"])


def test_a_relay_takes_a_small_part_of_a_megabyte():
    machine = Bench(EVERYTHING).machine
    assert sum(array.nbytes for array in machine.arrays.values()) + machine.record.nbytes < 200_000


def scenario():
    bench = Bench(EVERYTHING).play(0.1, balanced(1, 66), 59).set(IN101=1).play(0.25, balanced(20, 30, 60), 59)
    bench.sample_count += 3
    bench.play(0.02, balanced(1, 66), 59).set(RB02=1).hold(0.05, balanced(2)).feed(rows.lost(), rows.halt())
    return repr(
        ([(event.interval, event.name, event.value) for event in bench.events], round(bench["SUM"], 6))
    )


def test_plain_python_gives_the_same_events():
    code = f"from {__name__} import scenario; print(scenario())"
    plain = subprocess.run(
        [sys.executable, "-W", "error", "-c", code], env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        cwd=Path(__file__).parents[2], capture_output=True, text=True,
    )  # fmt: skip
    assert plain.stdout.strip() == scenario(), plain.stderr
    assert "TRIP" in plain.stdout
