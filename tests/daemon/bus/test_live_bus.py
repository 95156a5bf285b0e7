"""Relays on a running bus, over loopback UDP. Times are relay time, so a busy host changes nothing."""

import asyncio
import os
import platform
import re
import socket
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import pytest

from relayemu.engine import rows
from relayemu.errors import RunError, UserError
from relayemu.sources.sv_capture import SvCapture, survey
from tests.support.bench import Bench, balanced
from tests.support.live import LiveLab
from tests.support.peers import free_port
from tests.support.streams import GOOD, TEST, as_packets, delayed, goose_frame, play_to, sv_frames

INTERVAL = 1 / 480
ELEMENT = "elements: {51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.2, curve: IEEE-VI}}"
TRIP_TIME = 0.2 * (19.61 / (5**2 - 1) + 0.491)
FAULT = sv_frames((0.1, 1), (0.35, 15))
both_loops = pytest.mark.parametrize("sockets", ["fast", "plain"])


async def send(lab, listener, frames):
    await asyncio.to_thread(play_to, lab.addresses[listener], frames)


@both_loops
async def test_live_events_and_travel_equal_those_of_a_replay(sockets):
    body = f"{{source: {{sv: {{udp: 0}}, clock: lockstep}}, {ELEMENT}}}"
    frames = FAULT[:700] + FAULT[703:1500]
    async with LiveLab(f"runtime: {{sockets: {sockets}}}\nrelays: {{R: {body}}}") as lab:
        await send(lab, "sv.R", [(0, b"noise"), *frames])
        await lab.until(lambda: lab.entry("sv", "R").counters["frames"] == len(frames))
        await lab.settled()
        events, travel = list(lab.events), lab.relays["R"].snapshot()["51P.TRAVEL"]
        assert (lab.entry("bus").counters["malformed"], lab.entry("sv", "R").counters["bridged"]) == (1, 3)
    packets = as_packets(frames)
    bench = Bench(body).feed(SvCapture("R", lab.lab.settings.relays["R"], survey([packets])[0]).rows(packets))
    assert [(e.name, e.value, e.t) for e in events] == [(e.name, e.value, e.t) for e in bench.events]
    assert 0.5 < travel == bench["51P.TRAVEL"]


@pytest.mark.parametrize("threads", [1, 2])
async def test_relays_share_a_port_and_a_stream(threads):
    port = free_port(socket.SOCK_DGRAM)
    relay = f"{{source: {{sv: {{udp: %d, svid: %s}}, timeout: 9 s}}, {ELEMENT}}}"
    sources = {"A": (port, "MU"), "B": (port, "MU"), "C": (port, "X"), "D": (0, "MU")}
    relays = "".join(f"\n  {name}: {relay % source}" for name, source in sources.items())
    async with LiveLab(f"runtime: {{threads: {threads}}}\nrelays: {relays}") as lab:
        both = sorted(FAULT + sv_frames((0.45, 2), svid="X"))
        await asyncio.gather(send(lab, "sv.A", both), send(lab, "sv.D", FAULT))
        for name in "ABD":
            took = await lab.rise(name, "TRIP") - lab.times(name, "51P")[0]
            assert TRIP_TIME - INTERVAL <= took <= TRIP_TIME + 1.5 / 60
        assert (lab.relays["C"].snapshot()["IA"], lab.times("C", "51P")) == (pytest.approx(2, rel=1e-3), [])
        assert sum(each.kind == "bus" for each in lab.health()) == threads


async def test_settings_that_fit_two_streams_keep_to_the_first(caplog):
    async with LiveLab(f"relays: {{R: {{source: {{sv: {{udp: 0}}, timeout: 9 s}}, {ELEMENT}}}}}") as lab:
        await send(lab, "sv.R", sorted(sv_frames((0.1, 2)) + delayed(sv_frames((0.4, 50), svid="X"), 0.01)))
        await lab.until(lambda: "several streams fit the settings, and MU is the one" in caplog.text)
        assert lab.times("R", "51P") == []


@both_loops
async def test_silence_blocks_the_elements_while_timers_go_on_and_the_stream_may_return(sockets, caplog):
    settings = f"""
    runtime: {{sockets: {sockets}}}
    relays:
      R:
        source: {{sv: {{udp: 0}}}}
        elements:
          27P: {{type: instantaneous, OQ: VMIN, PU: 50, mode: under}}
          SV01: {{type: timer, input: SRCOK, DO: 0.4 s}}
    """
    async with LiveLab(settings) as lab:
        now = lab.relays["R"].snapshot
        await send(lab, "sv.R", FAULT[:480])
        await lab.settled()
        ended = now().t  # a sender that stalls has made other silences before this one
        await lab.until(lambda: now().t > ended + 0.2 and not now()["SV01T"])
        await lab.settled()
        assert lab.times("R", "SV01T", 0)[-1] - lab.times("R", "SRCOK", 0)[-1] == pytest.approx(0.4)
        assert now()["VA"] == 0
        rises = len(lab.times("R", "SV01T"))
        await lab.until(lambda: "R: sv MU: the stream is silent" in caplog.text)
        await send(lab, "sv.R", FAULT[:480])
        await lab.until(lambda: len(lab.times("R", "SV01T")) > rises)
        assert lab.times("R", "TRIP") == []


async def test_a_stream_that_never_comes_is_in_health_and_log(caplog):
    settings = """
    relays:
      R:
        source: {sv: {udp: 0}}
        inputs: {IN101: {goose: {gocb: X, member: 0}, on_loss: 1}}
        iec61850: {goose: {udp: 0}}
    """
    async with LiveLab(settings) as lab:
        await send(lab, "sv.R", sv_frames((0.01, 1), simulated=True))
        assert await lab.rise("R", "IN101") >= 3
        await lab.until(lambda: "goose X: IN101: its publisher has never been heard" in caplog.text)
        assert "no samples yet" in lab.entry("sv", "R").detail
        assert (lab.entry("sv", "R").ok, lab.entry("goose", "R").ok) == (False, False)
        assert "R: Sampled Values marked as simulated are ignored" in caplog.text


async def test_a_backlog_keeps_goose_and_writes_in_their_place_among_the_samples():
    settings = """
    relays:
      R:
        source: {sv: {udp: 0}, timeout: 9 s}
        inputs: {IN101: {goose: {gocb: "IED/LLN0$GO$cb", member: 0}}}
        iec61850: {goose: {udp: 0}}
    """
    async with LiveLab(settings) as lab:
        relay, at_once = lab.relays["R"], [(0, frame) for _, frame in FAULT]
        await send(lab, "sv.R", at_once[:200])
        start = await lab.rise("R", "SRCOK") - 1.25 / 60
        await lab.until(lambda: lab.entry("sv", "R").counters["frames"] == 200)
        with relay.bus.paused():
            play_to(lab.addresses["sv.R"], at_once[200:275])
            play_to(lab.addresses["goose.R"], [(0, goose_frame([True]))])
            play_to(lab.addresses["sv.R"], at_once[275:355])
            relay.write("IN102", 1)
            play_to(lab.addresses["sv.R"], at_once[355:400])
            time.sleep(0.08)
        assert await lab.rise("R", "IN101") - start == pytest.approx(280 / 4800)
        assert await lab.rise("R", "IN102") - start == pytest.approx(360 / 4800)
        await lab.rise("R", "OVERRUN")
        assert lab.entry("bus").counters["overruns"] >= 1


async def test_held_phasors_run_on_the_wall_clock_and_time_out_only_if_told_to():
    relays = f"{{A: {{source: {{timeout: 0.1 s}}, {ELEMENT}}}, B: {{{ELEMENT}}}}}"
    async with LiveLab(f"relays: {relays}") as lab:
        began = time.time()
        assert [each.kind for each in lab.health()] == ["bus"]
        for relay in lab.relays.values():
            relay.submit(rows.held(rows.from_polar(balanced(15))))
        assert await lab.rise("B", "TRIP") - lab.times("B", "51P")[0] == pytest.approx(
            TRIP_TIME, abs=INTERVAL
        )
        assert next(e.utc for e in lab.events if e.name == "TRIP") <= time.time()
        assert time.time() - began >= TRIP_TIME - INTERVAL
        assert lab.times("A", "SRCOK", 0)[0] - lab.times("A", "51P")[0] == pytest.approx(
            0.1, abs=1.01 * INTERVAL
        )
        assert lab.times("A", "TRIP") == []
        silent = [(each.kind, each.relay, each.detail) for each in lab.health() if each.relay and not each.ok]
        assert silent == [("phasors", "A", "none have come for over 0.1 s")]
        await lab.until(lambda: lab.relays["A"].submit(rows.held([0] * 8)) and lab.entry("phasors", "A").ok)


@pytest.mark.parametrize("clock", ["realtime", "lockstep"])
async def test_a_bit_reaches_another_relay_in_the_same_interval(clock):
    settings = f"""
    relays:
      B: {{source: {{clock: {clock}}}, trip: A.51PT}}
      A: {{source: {{clock: {clock}}}, {ELEMENT}}}
    """
    async with LiveLab(settings) as lab:
        lab.relays["A"].submit(rows.held(rows.from_polar(balanced(15))))
        for name in "AB" * (clock == "lockstep"):
            lab.relays[name].submit(rows.advance(1.0))
        assert await lab.rise("B", "TRIP") == pytest.approx(await lab.rise("A", "TRIP"), abs=1e-9)


async def test_a_write_is_checked_and_shows_as_commanded_at_once():
    async with LiveLab("relays: {R: {source: {clock: lockstep}}}") as lab:
        relay = lab.relays["R"]
        relay.write("ra01", 2.5)
        assert (relay.commanded("RA01"), relay.snapshot()["RA01"]) == (2.5, 0)
        for name, value in [("IN101", 2), ("TRIP", 1), ("RA01", float("nan")), ("OVERRUN", 1)]:
            with pytest.raises(UserError):
                relay.write(name, value)
        assert not relay.submit(rows.join(*[rows.advance(0)] * 20_000))
        relay.submit(rows.advance(0))
        await lab.settled()
        assert (relay.commanded("RA01"), relay.snapshot()["RA01"]) == (2.5, 2.5)


async def test_event_times_follow_a_stepped_system_clock_and_relay_time_does_not():
    async with LiveLab("relays: {R: {}}") as lab:
        machine = lab.relays["R"].machine
        machine.record.epoch -= 3600  # as the relay finds things once the system clock has gained an hour
        await lab.until(lambda: abs(machine.record.epoch + machine.snapshot().t - time.time()) < 10)
        lab.relays["R"].write("RB01", 1)
        assert await lab.rise("R", "RB01") < 60
        assert lab.events[-1].utc == pytest.approx(time.time(), abs=10)


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="pinning needs Linux")
async def test_the_bus_thread_can_be_pinned():
    cpu = max(os.sched_getaffinity(0))
    async with LiveLab(f"runtime: {{cpus: {cpu}}}\nrelays: {{R: {{}}}}") as lab:
        assert os.sched_getaffinity(lab.relays["R"].bus.thread_id) == {cpu}
    with pytest.raises(RunError, match="may not use CPU 4095"):
        async with LiveLab("runtime: {cpus: 4095}\nrelays: {R: {}}"):
            pass


async def test_the_bus_thread_has_a_short_slice_where_the_kernel_gives_one():
    release = tuple(map(int, re.findall(r"\d+", platform.release())[:2]))
    if sys.platform != "linux" or release < (6, 12) or not Path("/proc/self/sched").exists():
        pytest.skip("only Linux 6.12 and later shows a thread's slice")
    async with LiveLab("relays: {R: {}}") as lab:
        shown = Path(f"/proc/self/task/{lab.relays['R'].bus.thread_id}/sched").read_text()
    assert re.search(r"se\.slice +: +100000\n", shown)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a niceness for each thread")
async def test_the_bus_thread_is_less_nice_only_where_that_is_allowed(monkeypatch):
    async def niceness():
        async with LiveLab("relays: {R: {}}") as lab:
            return os.getpriority(os.PRIO_PROCESS, lab.relays["R"].bus.thread_id)

    own = os.nice(0)
    is_allowed = subprocess.check_output(["nice", "-n", "-15", "nice"], text=True).strip() == "-15"
    assert await niceness() == (-15 if is_allowed and own == 0 else own)
    monkeypatch.setattr(os, "setpriority", mock.Mock(side_effect=PermissionError))
    assert await niceness() == own


async def test_real_time_priority_is_taken_or_refused_with_the_remedy():
    try:
        async with LiveLab("runtime: {priority: 7}\nrelays: {R: {}}") as lab:
            assert os.sched_getparam(lab.relays["R"].bus.thread_id).sched_priority == 7
    except RunError as error:
        assert "CAP_SYS_NICE" in str(error) or "need Linux" in str(error)


GOOSE_INPUT = f"""
relays:
  R:
    live_settings: true
    inputs: {{IN101: {{goose: {{gocb: "IED/LLN0$GO$cb", member: 0}}}}}}
    iec61850: {{goose: {{udp: 0}}, test_mode: true, simulation: true}}
    {ELEMENT}
"""


async def hear(lab, *arguments, **fields):
    """The input and its OK bit after one more frame."""
    before = lab.entry("bus").counters["frames"]
    await send(lab, "goose.R", [(0, goose_frame(*arguments, ttl=60000, **fields))])
    await lab.until(lambda: lab.entry("bus").counters["frames"] > before)
    await lab.settled()
    return lab.relays["R"].commanded("IN101"), lab.relays["R"].commanded("IN101.OK")


async def test_only_a_reload_accepts_a_publishers_new_revision():
    async with LiveLab(GOOSE_INPUT) as lab:
        assert await hear(lab, [False]) == (0, 1)
        await lab.change_element("R", "51P", {"TD": "2"})
        assert await hear(lab, [True], 2, confrev=2) == (0, 0)
        await lab.change_settings(lambda: lab.lab)
        assert await hear(lab, [True], 3, confrev=2) == (1, 1)


@pytest.mark.parametrize(("mode", "quality"), [("TESTMODE", TEST), ("SIMMODE", GOOD)])
async def test_a_value_taken_under_test_ends_with_the_test(mode, quality):
    async with LiveLab(GOOSE_INPUT) as lab:
        await hear(lab, [False, GOOD])
        assert await hear(lab, [True, quality], 2, simulated=mode == "SIMMODE") == (1, 1)
        await lab.rise("R", "IN101")
        lab.relays["R"].drive(mode, 0)
        assert (
            await lab.rise("R", mode, 0)
            == await lab.rise("R", "IN101", 0)
            == await lab.rise("R", "IN101.OK", 0)
        )
        assert await hear(lab, [True, GOOD], 3) == (1, 1)
