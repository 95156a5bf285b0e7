"""The live run: one upset after another while the schedule's faults go on, and then the verdict."""

import json
import random
import statistics
import time
from collections import Counter
from datetime import datetime

import psutil

from tests.endurance.merging_unit import TIME_TO_LIVE
from tests.endurance.rig import CABLES, Rig
from tests.endurance.schedule import PERIOD, PULSE_START
from tests.endurance.upsets import UPSETS, restart_broker
from tests.endurance.verdict import PULSE_DELAY, Verdict
from tests.support.daemon import relayemu

MOST_GROWTH = 8 * 2**20  # bytes, from the second quarter of the run to the last
MOST_UTC_ERROR = 0.05  # seconds, at the median; it follows the arrival of frames from a process


def _usage(rig):
    """Bytes, descriptors and threads of the daemon and its MMS server. Modbus bounds its own clients."""
    process = psutil.Process(rig.daemon.process.pid)
    family = [process, *process.children(recursive=True)]
    each = [(one.memory_info().rss, one.num_fds(), one.num_threads()) for one in family]
    memory, descriptors, threads = map(sum, zip(*each, strict=True))
    return memory, descriptors - int(rig.health("modbus")["gauges"]["clients"]), threads


def _upset(rig, seconds, longest, chance, say):
    """Every upset once, and then in further rounds until the time is up."""
    done, recoveries, usage = Counter(), {}, []
    while not done or rig.bench.now < seconds:
        for upset in chance.sample(UPSETS, len(UPSETS)):
            if len(done) == len(UPSETS) and rig.bench.now >= seconds:
                break
            say(f"{rig.bench.now:7.1f} s  {_usage(rig)[0] / 2**20:.1f} MB  {upset.__name__}")
            upset(rig, chance.uniform(PERIOD, longest), chance)
            ended = time.monotonic()
            rig.await_recovery()
            done[upset.__name__] += 1
            recoveries[upset.__name__] = max(recoveries.get(upset.__name__, 0), time.monotonic() - ended)
            usage.append(_usage(rig))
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
    if any(heard[e["seq"]] | {"relay": relay} != e for e in events if e["seq"] in heard):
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
    for relay in CABLES:
        events = sorted((e for e in json.loads(stored) if e["relay"] == relay), key=lambda e: e["seq"])
        found, figures[relay] = _judge_relay(rig, relay, events, seed, periods, done[restart_broker.__name__])
        problems += found
    return problems, figures
