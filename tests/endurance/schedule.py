"""What the power system does: in each period a clock pulse, then a fault, a near miss or heavy load."""

import random
from typing import NamedTuple

import numpy as np

from relayemu.formats.sv import LE_SCALE
from tests.support.bench import balanced, waveform

FREQUENCY, RATE, CTR, PTR = 60, 4800, 120, 120
CYCLE, INTERVAL = 1 / FREQUENCY, 1 / (8 * FREQUENCY)
PERIOD = 1.25  # seconds; not a whole turn of the sample counter, so that a lost turn shows
SAMPLES = round(PERIOD * RATE)
PICKUP, DIAL, LOAD, VOLTS = 3.0, 0.1, 1.0, 66.4
PULSE_START, PULSE_END = 0.05, 0.15  # on VN

# 50P and 27P have no delay and no cause to operate, so that any false measurement trips.
PROTECTION = f"""
    ctr: {CTR}
    ptr: {PTR}
    logic: |
      PULSE := VN > {VOLTS / 2}
      CHATTER := RB01 AND NOT CHATTER
    elements:
      51P: {{type: inverse-time, OQ: IMAX, PU: {PICKUP}, TD: {DIAL}, curve: IEEE-VI}}
      50P: {{type: instantaneous, OQ: IMAX, PU: {10 * PICKUP}}}
      27P: {{type: instantaneous, OQ: {VOLTS} - VMIN, PU: {VOLTS / 5}}}
"""


class Shot(NamedTuple):
    start: float  # seconds into its period
    end: float
    multiple: float
    phases: tuple[int, ...]

    @property
    def curve_time(self):
        """IEEE C37.112's very inverse curve."""
        return DIAL * (19.61 / (self.multiple**2 - 1) + 0.491) if self.multiple > 1 else np.inf


def shot(seed, period):
    chance = random.Random(f"{seed} {period}")
    start, phases = chance.randrange(1200, 1440) / RATE, chance.choice([(0,), (1,), (2,), (0, 1, 2)])
    fault = Shot(start, start + 0.7, chance.uniform(2.5, 8), phases)
    if period % 8 == 3:
        return fault._replace(end=start + fault.curve_time / 2)
    return fault._replace(multiple=0.9) if period % 8 == 7 else fault


_T = np.arange(SAMPLES) / RATE
_AT_REST = waveform(_T, balanced(LOAD * CTR, VOLTS * PTR, lag=20)) / LE_SCALE
_AT_REST[:, 7] = _AT_REST[:, 4] * (_T >= PULSE_START) * (_T < PULSE_END)


def samples(seed, period):
    """One period's sample counts, and its values as a merging unit counts them."""
    start, end, multiple, phases = shot(seed, period)
    values = _AT_REST.copy()
    values[round(start * RATE) : round(end * RATE), phases] *= multiple * PICKUP / LOAD
    return (period * SAMPLES + np.arange(SAMPLES)) % RATE, np.rint(values).astype(np.int32)
