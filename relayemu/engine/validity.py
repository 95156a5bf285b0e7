"""The quality of the channels, and of each measurement that rests on them."""

import numpy as np

from relayemu.engine import rows
from relayemu.engine import word as w
from relayemu.engine.quality import GOOD, HELD, LOST
from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Floats, Levels, Record

_CHANNELS_OF = np.array([signal.channels for signal in w.FIXED_SIGNALS[: w.MEASUREMENT_COUNT]])
_VA = 1 << 4
_REFILL = w.INTERVALS_PER_CYCLE * 3 // 2  # intervals after a gap until the filter is full again


@kernel
def level_of(relay: Record, channels: int) -> int:
    """The quality of whatever rests on these channels."""
    return LOST if channels & relay.lost_channels else HELD if channels & relay.held_channels else GOOD


@kernel
def judge_channels(relay: Record, quality: Levels) -> int:
    """Returns the mask of the bad ones."""
    bad = rows.ALL_VALID & ~relay.valid if relay.source_up else rows.ALL_VALID * relay.has_source
    if relay.delta:
        bad = bad & ~rows.PHASE_VOLTAGES | (rows.PHASE_VOLTAGES if bad & rows.DELTA_VOLTAGES else 0)
    was_bad = relay.held_channels | relay.lost_channels
    if not bad & _VA:
        relay.has_had_voltage = True
    if bad == was_bad and not relay.held_channels:
        return int(bad)
    longest = relay.ride_through + (_REFILL if relay.ride_through and relay.mode == rows.SAMPLE else 0)
    relay.held_channels = 0
    for channel in range(8):
        if not was_bad >> channel & 1:
            relay.hold_left[channel] = longest
        if bad >> channel & 1 and relay.hold_left[channel] > 0:
            relay.hold_left[channel] -= 1
            relay.held_channels |= 1 << channel
    relay.lost_channels = bad & ~relay.held_channels
    for slot in range(w.MEASUREMENT_COUNT):
        # VA is the reference for angles, unless the source has no voltages at all.
        is_angle = w.ANGLES <= slot < w.ANGLES + w.PHASOR_COUNT and relay.has_had_voltage
        if _CHANNELS_OF[slot] & rows.ALL_VALID:
            quality[slot] = level_of(relay, _CHANNELS_OF[slot] | (_VA if is_angle else 0))
    return int(bad)


@kernel
def blank_unknown(word: Floats, quality: Levels) -> None:
    """What is not known reads 0. Demand is a thermal memory, and keeps its value."""
    for slot in range(w.MEASUREMENT_COUNT):
        if quality[slot] and not w.DEMAND <= slot <= w.IDEMMAX:
            word[slot] = 0.0
