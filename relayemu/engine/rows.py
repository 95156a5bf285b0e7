"""Rows: the one form in which samples, phasors, commands and time reach the engine.

Values are secondary. `t` is the source's own time in seconds, from any origin, and must rise; the first
timed row after the start or a `lost` row falls on the next processing interval. A write that belongs to a
sample or a phasor goes just before it, and so do the further terminals' values for the same instant.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from relayemu.engine.quality import GOOD
from relayemu.system.native.layout import Records, record

CHANNELS = ("IA", "IB", "IC", "IN", "VA", "VB", "VC", "VN")
MAX_TERMINALS = 8
ALL_VALID = 0xFF
PHASE_CURRENTS = 0x07
PHASE_VOLTAGES = 0x70
DELTA_VOLTAGES = 0x30  # VAB and VBC arrive on the channels of VA and VB

SAMPLE, PHASOR, HELD, WRITE, ADVANCE, TERMINAL, LOST, HALT = range(8)

# The `port` of samples and phasors. ADRIFT: their time is not that of the relay's other terminals.
SYNCHRONIZED, ADRIFT, PER_TERMINAL = 1, 2, 4

ROW = record(
    kind="u1",
    valid="u1",  # bit n: channel n is good; in a write, the quality of the value
    port="i4",
    t="f8",
    period="f8",  # samples: their spacing; phasors: the longest gap that is no loss, or 0 for any
    frequency="f8",  # phasors: the source's own measurement, or 0
    values=("f8", (16,)),  # 8 samples, or 8 real parts and then 8 imaginary parts
)


def _blank(kind: int, count: int = 1) -> Records:
    rows = np.zeros(count, ROW)
    rows["kind"] = kind
    return rows


def samples(
    t: ArrayLike,
    values: ArrayLike,
    period: ArrayLike,
    valid: ArrayLike = ALL_VALID,
    synchronized: ArrayLike = False,
) -> Records:
    """Instantaneous values, a line of 8 for each time."""
    rows = _blank(SAMPLE, np.size(t))
    rows["t"], rows["period"], rows["valid"], rows["port"] = t, period, valid, synchronized
    rows["values"][:, :8] = values
    return rows


def phasors(
    t: ArrayLike,
    values: ArrayLike,
    timeout: float = 0.0,
    valid: ArrayLike = ALL_VALID,
    frequency: ArrayLike = 0.0,
    synchronized: ArrayLike = False,
) -> Records:
    """Complex RMS values, a line of 8 for each time. Each stands until the next."""
    rows = _blank(PHASOR, np.size(t))
    rows["t"], rows["period"], rows["valid"], rows["frequency"] = t, timeout, valid, frequency
    rows["port"] = synchronized
    rows["values"][:, :8] = np.real(np.asarray(values))
    rows["values"][:, 8:] = np.imag(np.asarray(values))
    return rows


def held(values: ArrayLike, valid: int = ALL_VALID, frequency: float = 0.0) -> Records:
    """Phasors without a time: they count from the next interval, and `advance` moves the clock."""
    rows = phasors(0.0, values, valid=valid, frequency=frequency)
    rows["kind"] = HELD
    return rows


def of_terminal(number: int, batch: Records) -> Records:
    """Samples or phasors as a further terminal's, from 1. Without a row for an instant it is invalid."""
    rows = batch.copy()
    rows["kind"], rows["port"] = TERMINAL, PER_TERMINAL * number + batch["port"]
    return rows


def write(port: int, value: float, t: float = np.nan, quality: int = GOOD) -> Records:
    """Set an input from the next interval on; among timed phasors, from the source's time `t` on."""
    rows = _blank(WRITE)
    rows["port"], rows["t"], rows["valid"] = port, t, quality
    rows["values"][0, 0] = value
    return rows


def advance(relay_time: float) -> Records:
    """Run every interval up to and including this relay time."""
    rows = _blank(ADVANCE)
    rows["t"] = relay_time
    return rows


def lost() -> Records:
    """The source is gone or has restarted: SRCOK drops, and its next time may be anything."""
    return _blank(LOST)


def halt() -> Records:
    """Take the relay out of service for good: ENABLED and the outputs drop."""
    return _blank(HALT)


def join(*parts: Records) -> Records:
    """Rows in one array. `np.concatenate` alone would repack the record."""
    return np.concatenate(parts, dtype=ROW) if parts else np.zeros(0, ROW)


def from_polar(polar: Mapping[str, tuple[float, float]]) -> Records:
    """A line of 8 phasors from magnitudes and degrees by channel name; the others are 0."""
    values = np.zeros(len(CHANNELS), np.complex128)
    for name, (magnitude, degrees) in polar.items():
        values[CHANNELS.index(name)] = magnitude * np.exp(1j * np.radians(degrees))
    return values
