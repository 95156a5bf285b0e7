"""The instantaneous and definite-time element, over or under."""

import math

from relayemu.compiled import kernel
from relayemu.engine import word as w
from relayemu.engine.blocks.common import (
    in_service,
    report_math_error,
    show_bits,
    show_if_finite,
    show_timing,
)
from relayemu.layout import Floats, Record


@kernel
def step(relay: Record, word: Floats, element: Record) -> None:
    first = element.first_slot
    oq, pu, tc = word[element.oq_slot], word[element.pu_slot], word[element.tc_slot]
    sound = math.isfinite(oq + pu + tc) and (element.under or pu > 0.0)
    if not sound:
        report_math_error(relay, word)
    running = sound and tc != 0.0 and in_service(word)
    margin = abs(pu) * element.hysteresis if word[first + w.PICKED_UP] else 0.0
    picked_up = running and (oq <= pu + margin if element.under else oq >= pu - margin)
    element.elapsed = element.elapsed + 1 if picked_up else 0
    show_bits(word, first, picked_up, element.elapsed > element.delay, not picked_up)
    show_timing(relay, word, first, element.elapsed, element.delay)
    show_if_finite(word, first + w.OQ, oq)
    show_if_finite(word, first + w.PU, pu)
    show_if_finite(word, first + w.M, oq / pu if running and pu != 0.0 else 0.0)
