"""Hours of the schedule as captured frames, through the decoder, the subscription and the engine."""

import random
from collections import Counter

import numpy as np
import psutil

from relayemu.compiler import lab_from_text
from relayemu.engine.machine import Machine
from relayemu.formats.packets import PACKET, SV_ETHERTYPE, Packets
from relayemu.formats.sv import SvStream
from relayemu.sources.sv_capture import SvCapture, survey
from tests.endurance import schedule
from tests.endurance.schedule import INTERVAL, PERIOD, PULSE_START, RATE, SAMPLES
from tests.endurance.verdict import PULSE_DELAY, PULSE_ERROR, Verdict

PARTS = 24  # each is judged and then forgotten
MOST_GROWTH = 4 * 2**20  # bytes, after the first two parts
_START, _CLOCK_ERROR = 1.8e9, 50e-6  # the capturing host's clock gains 4 s a day on the merging unit
_STREAM = SvStream("MU")


def _order(chance):
    """Which of a period's frames arrive, in order, and the span of seconds that is lost whole."""
    order, how = np.arange(SAMPLES), chance.random()
    late_by = chance.choice([1, 2, 20, 200])  # samples
    places = np.arange(chance.randrange(1, 40), SAMPLES - late_by - 1, 40)
    if how < 0.05:
        return np.delete(order, places), None
    if how < 0.10:  # every frame again, as from a redundant network
        return np.insert(order, order[late_by:], order[:-late_by]), None
    if how < 0.15:
        return np.argsort(order + np.isin(order, places) * (late_by + 0.5)), None
    if how < 0.20:
        first = chance.randrange(500, 5000)
        end = min(first + chance.choice([20, 100, 1000, 4500]), SAMPLES - 200)
        return np.delete(order, np.s_[first:end]), (first / RATE, end / RATE)
    return order, None


def _packets(seed, period, order):
    frames = _STREAM.datagrams(*schedule.samples(seed, period))
    index, size = np.zeros(len(order), PACKET), len(frames[0])
    index["time"] = _START + (period * PERIOD + np.maximum.accumulate(order) / RATE) * (1 + _CLOCK_ERROR)
    index["start"], index["length"], index["ethertype"], index["mac"] = order * size, size, SV_ETHERTYPE, -1
    return Packets(np.frombuffer(bytearray().join(frames), np.uint8), index)


def replay_parts(seconds, seed, protection=schedule.PROTECTION):
    """Each part's events, absences of frames and periods."""
    lab = lab_from_text(f"relays:\n  R: {protection}    source: {{sv: {{svid: MU}}}}")
    (stream,) = survey([_packets(seed, 0, np.arange(SAMPLES))])
    capture, machine = SvCapture("R", lab.settings.relays["R"], stream), Machine(lab.programs["R"])
    chance, length, events = random.Random(seed), max(round(seconds / PERIOD / PARTS), 2), []
    for first in range(0, PARTS * length, length):
        events, absences = [event for event in events if event[:2] == ("SRCOK", 1)][-1:], []
        for period in (periods := range(first, first + length)):
            if first < period < periods[-1] and chance.random() < 0.01:  # more than a turn of the counter
                absences.append((period * PERIOD, (period + 1) * PERIOD))
                continue
            order, lost = _order(chance)
            absences += [[period * PERIOD + t for t in lost]] if lost else []
            batch = capture.rows(_packets(seed, period, order))
            events += [(event.name, event.value, event.t) for event in machine.feed(batch)]
        assert machine.intervals == round(periods.stop * PERIOD / INTERVAL), "intervals were lost or gained"
        yield events, list(map(tuple, absences)), periods


def run_replay(seconds, seed, say=print):
    """Returns the problems found, and the figures."""
    problems, counts, delays, pulses, memory = [], Counter(), [], set(), []
    for events, absences, periods in replay_parts(seconds, seed):
        verdict = Verdict(events, seed, periods, 0.0, absences)
        problems, counts = problems + verdict.problems, counts + verdict.counts
        delays.append([round(1e3 * f(verdict.delays), 1) for f in (min, max) if verdict.delays])
        pulses |= {round(t - period * PERIOD - PULSE_START, 7) for period, t in verdict.pulses.items()}
        memory.append(psutil.Process().memory_info().rss)
        say(f"{periods.stop * PERIOD:8.0f} s  {memory[-1] / 2**20:.1f} MB  {dict(counts)}")
    if max(pulses) - min(pulses) > 1.01 * INTERVAL or abs(min(pulses) - PULSE_DELAY) > PULSE_ERROR:
        problems.append(f"the clock drifted: pulses were seen after {min(pulses)} to {max(pulses)} s")
    if memory[-1] - max(memory[:2]) > MOST_GROWTH:
        problems.append(f"memory grew: {memory}")
    return problems, {
        "seconds": periods.stop * PERIOD,
        **counts,
        "trip after the curve's time in the first and last part, ms": [delays[0], delays[-1]],
        "pulse seen after, ms": sorted(round(1e3 * each, 4) for each in pulses),
        "MB after the second and last part": [round(memory[n] / 2**20, 1) for n in (1, -1)],
    }
