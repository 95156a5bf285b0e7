"""Frequency, from how far a phasor turns in each cycle of the filter."""

import math

from relayemu.compiled import kernel
from relayemu.engine import filter
from relayemu.engine.phasors import magnitude, negative_sequence, positive_sequence
from relayemu.engine.state import BINS_PER_CYCLE, ESTIMATES, WINDOW
from relayemu.layout import Record

RANGE = 10.0  # Hz each side of nominal
MIN_VOLTAGE = 2.0
MIN_CURRENT = 0.05
_STEADY = 0.15  # a larger change of size within a cycle is a fault or a switching, not a frequency
_FIRST_ESTIMATES = 3
_FIRST_SPREAD = 0.5  # Hz within which the first estimates must agree to count early


@kernel
def forget(relay: Record) -> None:
    relay.tracked = relay.nominal
    relay.measured_frequency = 0.0
    relay.estimate_count = 0
    for index in range(4):
        relay.references[index] = 0.0


@kernel
def after_bin(relay: Record) -> None:
    position = relay.bin_count % BINS_PER_CYCLE
    if position == BINS_PER_CYCLE - WINDOW // 2:
        relay.last_centre = relay.centre
        relay.centre = relay.bin_end
    elif position == 0 and relay.bin_count >= WINDOW:
        filter.update_phasors(relay)
        _accept(relay, _estimate(relay))
        relay.bin_width = 1.0 / (BINS_PER_CYCLE * relay.tracked)


@kernel
def _estimate(relay: Record) -> float:
    """The frequency over the last cycle from the first steady reference, or 0."""
    estimate = 0.0
    for pair in range(2):
        first = 4 if pair == 0 else 0
        a, b, c = relay.channels[first], relay.channels[first + 1], relay.channels[first + 2]
        forward, backward = positive_sequence(a, b, c), negative_sequence(a, b, c)
        least = max(MIN_CURRENT if first == 0 else MIN_VOLTAGE, 0.5 * magnitude(backward))
        for index in range(2 * pair, 2 * pair + 2):
            now = forward if index == 2 * pair else backward
            before = relay.references[index]
            relay.references[index] = now
            size = magnitude(now)
            if estimate == 0.0 and size > least and abs(size - magnitude(before)) < _STEADY * size:
                turn = now * before.conjugate()
                cycles = 1.0 + math.atan2(turn.imag, turn.real) / (2 * math.pi)
                estimate = cycles / (relay.centre - relay.last_centre)
    return estimate


@kernel
def _accept(relay: Record, estimate: float) -> None:
    if not abs(estimate - relay.nominal) <= RANGE + 0.5:
        relay.misses += 1
        if relay.misses == ESTIMATES:
            forget(relay)
        return
    relay.misses = 0
    relay.estimates[relay.estimate_count % ESTIMATES] = estimate
    relay.estimate_count += 1
    count = min(relay.estimate_count, ESTIMATES)
    spread = _ranked(relay, count, count - 1) - _ranked(relay, count, 0)
    if count == ESTIMATES or (count >= _FIRST_ESTIMATES and spread < _FIRST_SPREAD):
        relay.measured_frequency = _ranked(relay, count, count // 2)
        relay.tracked = relay.measured_frequency


@kernel
def _ranked(relay: Record, count: int, rank: int) -> float:
    """The estimate that has `rank` others below it."""
    best = math.inf
    for candidate in range(count):
        not_above = 0
        for other in range(count):
            not_above += relay.estimates[other] <= relay.estimates[candidate]
        if not_above > rank:
            best = min(best, relay.estimates[candidate])
    return best
