"""The instantaneous and definite-time element, over or under."""

import math

from relayemu.elements.boundary import ROUNDING
from relayemu.engine import saturation
from relayemu.engine import word as w
from relayemu.engine.blocks import common
from relayemu.engine.quality import GOOD, LOST
from relayemu.system.native.compiled import entry
from relayemu.system.native.layout import Floats, Levels, Record

_BETWEEN_LOBES = 0.98  # of the last interval's quantity: an offset can starve a CT for a cycle or more


@entry
def step(relay: Record, word: Floats, quality: Levels, element: Record, stage: int) -> None:
    first = element.first_slot
    oq, pu, tc = word[element.oq_slot], word[element.pu_slot], word[element.tc_slot]
    oq_doubt = quality[first + w.OQ] = common.amount_doubt(quality, element.oq_slot)
    pu_doubt = quality[first + w.PU] = common.amount_doubt(quality, element.pu_slot)
    peak = saturation.peak_behind(relay, element.oq_slot)
    if peak > 0.0 and not (element.under or oq_doubt):
        oq = max(oq, peak, _BETWEEN_LOBES * word[first + w.OQ] if element.elapsed else 0.0)
    common.show_if_finite(word, first + w.OQ, oq)
    common.show_if_finite(word, first + w.PU, pu)
    sound = math.isfinite(oq + pu + tc) and (element.under or pu > 0.0)
    relay.math_error |= not (sound or oq_doubt | pu_doubt | quality[element.tc_slot])
    shortfall = (oq - pu if element.under else pu - oq) - ROUNDING * abs(pu)
    beyond = shortfall <= abs(pu) * common.dropout_margin(relay, element.hysteresis, element.elapsed)
    doubt = common.pickup_doubt(word, quality, element.tc_slot, oq_doubt | pu_doubt, beyond, GOOD)
    if doubt == GOOD or doubt == LOST:
        running = sound and tc != 0.0 and doubt == GOOD
        picked_up = running and beyond
        element.elapsed = element.elapsed + 1 if picked_up else 0
        is_firm = shortfall <= abs(pu) * element.hysteresis or word[first + w.TIMED_OUT] != 0.0
        timed_out = element.elapsed > element.delay and is_firm
        element.waiting = doubt == LOST or (element.waiting and picked_up and not timed_out)
        common.show_bits(word, first, picked_up, timed_out, not picked_up)
        common.show_timing(relay, word, first, element.elapsed, element.delay)
        common.show_if_finite(word, first + w.M, oq / pu if running and pu != 0.0 else 0.0)
    common.show_quality(quality, first, doubt, element.waiting * element.delay / relay.rate)
