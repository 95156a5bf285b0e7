"""The live run: one upset after another while the schedule's faults go on, and then the verdict."""

import itertools
import json
import random
import statistics
import time
from collections import Counter
from datetime import datetime

import psutil

from tests.endurance.merging_unit import TIME_TO_LIVE
from tests.endurance.rig import CABLES, RELAYS, Rig
from tests.endurance.schedule import PERIOD, PULSE_START
from tests.endurance.upsets import GROUPS, UPSETS, restart_broker
from tests.endurance.verdict import PULSE_DELAY, Verdict
from tests.support.daemon import relayemu

MOST_GROWTH = 8 * 2**20  # bytes, from the second quarter of the run to the last
MOST_UTC_ERROR = 0.05  # seconds, at the median; it follows the arrival of frames from a process
TAG_ERROR = 0.0011  # seconds; a time tag has whole milliseconds


def _usage(rig):
    """Bytes, descriptors and threads of the daemon and its MMS server. Modbus bounds its own clients."""
    process = psutil.Process(rig.daemon.process.pid)
    family = [process, *process.children(recursive=True)]
    each = [(one.memory_info().rss, one.num_fds(), one.num_threads()) for one in family]
    memory, descriptors, threads = map(sum, zip(*each, strict=True))
    return memory, descriptors - int(rig.health("modbus")["gauges"]["clients"]), threads


def _groups(rig, seconds, chance):
    """Without `seconds`, every upset once, with few recoveries. Else one at a time until the time is up."""
    if not seconds:
        yield from GROUPS
        return
    for rounds in itertools.count():
        for upset in chance.sample(UPSETS, len(UPSETS)):
            if rounds and rig.bench.now >= seconds:
                return
            yield [upset]


def _upset(rig, seconds, longest, chance, say):
    done, recoveries, usage = Counter(), Counter(), []
    for group in _groups(rig, seconds, chance):
        for upset in group:
            say(f"{rig.bench.now:7.1f} s  {_usage(rig)[0] / 2**20:.1f} MB  {upset.__name__}")
            upset(rig, chance.uniform(min(PERIOD, longest), longest), chance)
            usage.append(_usage(rig))
        ended, names = time.monotonic(), [upset.__name__ for upset in group]
        rig.await_recovery()
        done.update(names)
        recoveries |= dict.fromkeys(names, time.monotonic() - ended)
        usage[-1] = _usage(rig)
    return done, recoveries, usage


def _utc(event):
    return datetime.fromisoformat(event["time"]).timestamp()


def _judge_relay(rig, relay, events, seed, periods, broker_restarts):
    absences = [span for cable, _, *span in rig.bench.absences if cable == CABLES[relay]]
    verdict = Verdict(
        [(event["name"], event["value"], event["t"]) for event in events],
        seed,
        range(periods),
        rig.bench.start_utc - (_utc(events[0]) - events[0]["t"]),
        absences,
        keeps_count=relay == "PATIENT",
    )
    problems, heard = verdict.problems, rig.mqtt_events[relay]
    if [event["seq"] for event in events] != list(range(1, len(events) + 1)):
        problems.append("the stored log has a gap")
    if any(
        not e.items() <= (heard[e["seq"]] | {"relay": relay}).items() for e in events if e["seq"] in heard
    ):
        problems.append("MQTT and the stored log differ")
    # A broker that is killed takes with it what it held, and its subscriber may be back later than the relay.
    if (gaps := sum(seq - 1 not in heard for seq in heard if seq > 1)) > 2 * broker_restarts:
        problems.append(f"MQTT's events have {gaps} gaps")
    utc = {event["t"]: _utc(event) for event in events if event["name"] == "PULSE"}
    errors = [
        utc[t] - (rig.start_utc_by_period[period] + period * PERIOD + PULSE_START + PULSE_DELAY)
        for period, t in verdict.pulses.items()
        if period in rig.start_utc_by_period
    ]
    utc_error = statistics.median(errors[len(errors) // 2 :])
    expiries = sum((event["name"], event["value"]) == ("RA01.OK", 0) for event in events)
    if relay == "PATIENT" and expiries > sum(stall > TIME_TO_LIVE / 2000 for stall in rig.bench.stalls):
        problems.append(f"GOOSE expired {expiries} times while it was being sent")
    if abs(utc_error) > MOST_UTC_ERROR + statistics.median([0, *rig.bench.stalls]):
        problems.append(f"events are stamped {utc_error:+.3f} s off")
    return [f"{relay}: {problem}" for problem in problems], {
        **verdict.counts,
        "trip after the curve's time, ms": [round(1e3 * f(verdict.delays), 1) for f in (min, max)],
        "relay time gained, ms": round(1e3 * verdict.drift, 1),
        "median UTC error in the second half, ms": round(1e3 * utc_error, 1),
    }


def _judge_masters(rig, events, first_seq):
    """Each trip must reach both with its own time. The last may not, nor those that chatter pushed out."""
    rises = [each for each in events if (each["name"], each["value"]) == ("TRIP", 1)]
    trips, due = [*map(_utc, rises)], [_utc(each) for each in rises[:-1] if each["seq"] > first_seq]
    problems = []
    for master in rig.masters:
        tags = master.trips["PATIENT"]
        if missed := [trip for trip in due if all(abs(trip - tag) > TAG_ERROR for tag in tags)]:
            problems.append(f"the master of {master.protocol} missed the trips at {missed}")
        if false := [tag for tag in tags if all(abs(trip - tag) > TAG_ERROR for trip in trips)]:
            problems.append(f"the master of {master.protocol} heard of trips at {false}, which never were")
    return problems, {master.protocol: len(master.trips["PATIENT"]) for master in rig.masters}


def _judge_zone(events):
    rises = Counter(each["name"] for each in events if each["value"] == 1)
    problems = [f"BAY: {name} rose {rises[name]} times" for name in ("87B", "50P", "27P") if rises[name]]
    if rises["87X"] < rises["TRIP"] / 3:
        problems.append("BAY: its differential elements were blocked most of the time")
    return problems, {"trips": rises["TRIP"], "through faults that it compared": rises["87X"]}


def _judge_usage(usage):
    """The least in each quarter of the run, as a peak that is given back is no leak."""
    size = len(usage) // 4
    quarters = [usage[len(usage) - (4 - n) * size :][:size] for n in range(4)]
    memory, descriptors, threads = ([min(u[n] for u in each) for each in quarters] for n in range(3))
    problems = []
    if len(usage) >= 4 * len(UPSETS) and memory[3] - memory[1] > MOST_GROWTH:
        problems.append(f"memory grew: {memory}")
    if len(usage) >= 4 * len(UPSETS) and (descriptors[3] > descriptors[1] + 2 or threads[3] > threads[1] + 2):
        problems.append(f"descriptors or threads grew: {descriptors}, {threads}")
    megabytes = [round(each / 2**20, 1) for each in memory]
    return problems, {"MB": megabytes, "descriptors": descriptors, "threads": threads}


def run_live(folder, seconds, seed, longest_upset, say=print):
    """Returns the problems found, and the figures."""
    with Rig() as rig:
        rig.start(folder, seed)
        if seconds:
            rig.fill_event_memory()
        rig.await_recovery()
        first_seq = rig.latest_event()["seq"]
        done, recoveries, usage = _upset(rig, seconds, longest_upset, random.Random(seed), say)
        periods = int(rig.bench.now // PERIOD)
        rig.await_recovery()
        bus = rig.health("bus")["counters"]
        status = rig.daemon.stop()
        stored = relayemu("events", "--state-dir", rig.state, "--json").stdout
    (folder / "events.json").write_text(stored)
    (folder / "absences.json").write_text(json.dumps(rig.bench.absences))
    problems, by_quarter = _judge_usage(usage)
    if status or "Traceback" in rig.daemon.log or "bug" in rig.daemon.log:
        problems.append(f"the daemon exited with {status}, or logged a failure; see {rig.daemon.log_file}")
    figures = {"seconds": periods * PERIOD, "bus": bus, "by quarter": by_quarter}
    figures["longest stall of the bench, s"] = round(max(rig.bench.stalls, default=0), 2)
    figures |= {
        name: {"times": done[name], "slowest recovery, s": round(recoveries[name], 1)} for name in done
    }
    events = {relay: [] for relay in RELAYS}
    for event in sorted(json.loads(stored), key=lambda event: event["seq"]):
        if event["seq"]:  # the others tell of failures on demand
            events[event["relay"]].append(event)
    restarts = done[restart_broker.__name__]
    verdicts = {each: _judge_relay(rig, each, events[each], seed, periods, restarts) for each in CABLES}
    verdicts["BAY"] = _judge_zone(events["BAY"])
    verdicts["trips that masters heard"] = _judge_masters(rig, events["PATIENT"], first_seq)
    for name, (found, own) in verdicts.items():
        figures[name] = own
        problems += found
    return problems, figures
