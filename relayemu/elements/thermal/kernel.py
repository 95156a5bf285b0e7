"""One interval of a thermal element. Heat is not lost with the source: the level then stands."""

import math

from relayemu.elements.thermal.record import ALARM, LEVEL
from relayemu.engine import word as w
from relayemu.engine.blocks import common
from relayemu.engine.quality import GOOD, LOST
from relayemu.system.native.compiled import entry, kernel
from relayemu.system.native.layout import Floats, Levels, Record

_STANDSTILL = 0.1  # of the pickup
_LARGEST_MULTIPLE = 1e6
_ALARM_RESET = 0.98


@kernel
def _heat(relay: Record, word: Floats, element: Record, multiple: float) -> None:
    first, final = element.first_slot, multiple * multiple
    seconds = element.cooling if multiple < _STANDSTILL else element.heating
    level = word[first + LEVEL] - math.expm1(-1.0 / (seconds * relay.rate)) * (final - word[first + LEVEL])
    word[first + LEVEL], word[first + w.TRAVEL] = level, min(level, 1.0)
    word[first + w.M], word[first + w.TD] = multiple, seconds
    left = seconds * math.log((final - level) / (final - 1.0)) if final > 1.0 > level else w.NEVER
    word[first + w.TTT] = 0.0 if level >= 1.0 else min(left, w.NEVER)
    word[first + ALARM] = level >= element.alarm * (_ALARM_RESET if word[first + ALARM] else 1.0)


@entry
def step(relay: Record, word: Floats, quality: Levels, element: Record, stage: int) -> None:
    first, oq, pu, tc = (
        element.first_slot,
        word[element.oq_slot],
        word[element.pu_slot],
        word[element.tc_slot],
    )
    measured = common.amount_doubt(quality, element.oq_slot) | common.amount_doubt(quality, element.pu_slot)
    sound = math.isfinite(oq + pu + tc) and pu > 0.0
    relay.math_error |= not (sound or measured | quality[element.tc_slot])
    common.show_if_finite(word, first + w.OQ, oq)
    common.show_if_finite(word, first + w.PU, pu)
    if sound and measured == GOOD:
        _heat(relay, word, element, min(abs(oq / pu), _LARGEST_MULTIPLE))
    doubt = common.pickup_doubt(word, quality, element.tc_slot, measured, True, GOOD)
    if doubt == GOOD or doubt == LOST:
        running, level = sound and doubt == GOOD and tc != 0.0, word[first + LEVEL]
        picked_up = running and word[first + w.M] > 1.0 - element.hysteresis * word[first + w.PICKED_UP]
        timed_out = running and level >= (element.release if word[first + w.TIMED_OUT] else 1.0)
        common.show_bits(word, first, picked_up, timed_out, not (picked_up or timed_out))
    common.show_quality(quality, first, doubt, 0.0)
    quality[first + w.PU] = common.amount_doubt(quality, element.pu_slot)
    quality[first + w.OQ] = quality[first + w.TRAVEL] = quality[first + LEVEL] = quality[first + ALARM] = (
        measured
    )
