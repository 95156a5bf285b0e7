"""The inverse-time element. Its travel lives in the word, so no change of settings can lose it."""

import math

import numpy as np

from relayemu.elements.boundary import ROUNDING
from relayemu.elements.inverse_time.record import MULTIPLE, RESET_AFTER_HOLD, RESET_AT_ONCE, TRAVEL
from relayemu.engine import curves
from relayemu.engine import word as w
from relayemu.engine.blocks import common
from relayemu.engine.quality import GOOD, LOST
from relayemu.system.native.compiled import entry, inlined, kernel
from relayemu.system.native.layout import Floats, Levels, Record

_LARGEST_MULTIPLE = 1e30
# A time that is a whole number of intervals ends on the same one whichever way the sum rounds.
_JUST_UNDER_ONE = 1.0 - 1e-9


@kernel
def _clamp(value: float, limits: Floats) -> float:
    return float(min(max(value, limits[0]), limits[1])) if math.isfinite(value) else value


@inlined
def _find_multiple(relay: Record, word: Floats, quality: Levels, element: Record) -> None:
    first = element.first_slot
    oq, tc = word[element.oq_slot], word[element.tc_slot]
    pu = _clamp(word[element.pu_slot], element.pu_limits)
    td = _clamp(word[element.td_slot], element.td_limits)
    curve_pu_slot = element.curve_pu_slot if element.is_backup else element.pu_slot
    curve_pu = word[curve_pu_slot] if element.is_backup else pu
    if abs(oq - pu) < ROUNDING * pu:
        oq = pu
    elif abs(oq - curve_pu) < ROUNDING * curve_pu:
        oq = curve_pu
    oq_doubt = quality[first + w.OQ] = common.amount_doubt(quality, element.oq_slot)
    pu_doubt = quality[first + w.PU] = common.amount_doubt(quality, element.pu_slot)
    td_doubt = quality[first + w.TD] = common.amount_doubt(quality, element.td_slot)
    time_doubt = td_doubt | common.amount_doubt(quality, curve_pu_slot)
    any_doubt = oq_doubt | pu_doubt | time_doubt | quality[element.tc_slot]
    sound = math.isfinite(oq + tc + pu + td + curve_pu) and pu > 0.0 and curve_pu > 0.0 and td >= 0.0
    relay.math_error |= not (sound or any_doubt)
    common.show_if_finite(word, first + w.OQ, oq)
    common.show_if_finite(word, first + w.PU, pu)
    if 0.0 <= td < math.inf and not td_doubt:
        word[first + w.TD] = td  # a blocked disk resets by the last good dial
    doubt = common.pickup_doubt(word, quality, element.tc_slot, oq_doubt | pu_doubt, oq >= pu, time_doubt)
    element.doubt = doubt
    if doubt != GOOD and doubt != LOST:
        return
    running = sound and tc != 0.0 and oq > 0.0 and doubt == GOOD
    word[first + w.M] = min(oq / pu, _LARGEST_MULTIPLE) if running else 0.0
    word[element.curve_m_slot] = min(oq / curve_pu, element.flat_above, _LARGEST_MULTIPLE) if running else 0.0


@kernel
def _from_points(word: Floats, element: Record, multiple: float) -> float:
    first, last = element.points_slot, element.points_slot + 2 * (element.point_count - 1)
    if multiple < word[first]:
        return math.inf
    if multiple >= word[last]:
        return float(word[last + 1])
    left = first
    while multiple >= word[left + 2]:
        left += 2
    m0, t0, m1, t1 = word[left], word[left + 1], word[left + 2], word[left + 3]
    if element.form == curves.LINEAR_POINTS:
        return float(t0 + (t1 - t0) * (multiple - m0) / (m1 - m0))
    return float(t0 * (t1 / t0) ** (math.log(multiple / m0) / math.log(m1 / m0)))


@kernel
def operate_time(word: Floats, element: Record) -> float:
    """Seconds from reset to trip at the present multiple: infinite if never, NaN if the curve is broken."""
    multiple, k = word[element.curve_m_slot], element.constants
    if multiple <= 1.0:
        return math.inf
    if element.form == curves.IEEE_FORM:
        seconds = k[0] / np.expm1(k[2] * math.log(multiple)) + k[1]
    elif element.form == curves.GE_FORM:
        beyond = multiple - k[2]
        seconds = k[0] + (k[1] + (k[3] + k[4] / beyond) / beyond) / beyond
    elif element.form == curves.DEFINITE:
        seconds = 1.0
    elif element.form == curves.EQUATION:
        seconds = word[element.curve_time_slot]
    else:
        seconds = _from_points(word, element, multiple)
    if not seconds >= 0.0:
        return math.nan
    if seconds == math.inf:
        return math.inf
    return float(max(word[element.first_slot + w.TD] * seconds + element.adder, element.min_time))


@kernel
def disk_reset_time(element: Record, multiple: float, td: float) -> float:
    """Seconds for a disk to run back from full travel, at a multiple below 1."""
    torque = 1.0 - (multiple if element.linear_reset else multiple * multiple)
    return float(td * element.reset_time / torque)


@kernel
def governing_multiple(word: Floats, element: Record) -> float:
    """A backup resets when either its own pickup or that of the device it follows is not reached."""
    return float(min(word[element.first_slot + w.M], word[element.curve_m_slot]))


@kernel
def _reset_step(relay: Record, element: Record, multiple: float, td: float) -> float:
    """The change of travel in one interval below pickup."""
    element.below_for += 1
    if td == 0.0 or element.reset_mode == RESET_AT_ONCE:
        return -math.inf
    if element.reset_mode == RESET_AFTER_HOLD:
        return -math.inf if element.below_for > element.hold else 0.0
    seconds = disk_reset_time(element, multiple, td)
    return float(-_JUST_UNDER_ONE / (seconds * relay.rate)) if seconds > 0.0 else -math.inf


@inlined
def _integrate(relay: Record, word: Floats, element: Record) -> None:
    first = element.first_slot
    seconds = operate_time(word, element) if word[first + w.M] > 1.0 else math.inf
    if seconds != seconds:
        relay.math_error = True
        word[first + w.M], seconds = 0.0, math.inf
    multiple = governing_multiple(word, element)
    if word[w.ENABLED] == 0.0:
        step = -math.inf
    elif multiple < 1.0:
        step = _reset_step(relay, element, multiple, word[first + w.TD])
    else:
        element.below_for = 0
        step = _JUST_UNDER_ONE / (seconds * relay.rate) if seconds > 0.0 else math.inf
    if element.inertia_gain < 1.0 and math.isfinite(step):
        element.speed += element.inertia_gain * (step - element.speed)
        step = element.speed
    travel = min(max(word[first + w.TRAVEL] + step, 0.0), 1.0)
    # The pickup interval counts in full. On samples the filter's delay repays that, except on a flat curve.
    if travel == 1.0 and relay.filtering and 1e-6 < seconds * relay.rate - element.above_for < 1.0:
        travel = max(_JUST_UNDER_ONE, word[first + w.TRAVEL])
    element.above_for = element.above_for + 1 if multiple > 1.0 else 0
    if travel == 0.0 or travel == 1.0:
        element.speed = 0.0
    word[first + w.TRAVEL] = travel
    timed_out = travel == 1.0 and multiple >= 1.0
    left = min((1.0 - travel) * seconds, w.NEVER) if seconds < math.inf else w.NEVER
    word[first + w.TTT] = 0.0 if timed_out else left
    # The reset ratio steadies the bits, and leaves the travel as the standard writes it.
    margin = common.dropout_margin(relay, element.hysteresis, element.picked_up_for)
    picked_up = word[first + w.M] > 1.0 - margin
    element.picked_up_for = element.picked_up_for + 1 if picked_up else 0
    reset = travel == 0.0 and (word[first + w.RESET] != 0.0 or multiple <= 1.0 - margin)
    element.waiting = element.doubt == LOST or (element.waiting and picked_up and not timed_out)
    element.seconds = min(seconds, w.NEVER)
    common.show_bits(word, first, picked_up, timed_out, reset)


@entry
def step(relay: Record, word: Floats, quality: Levels, element: Record, stage: int) -> None:
    if stage != TRAVEL:
        _find_multiple(relay, word, quality, element)
    if stage != MULTIPLE:
        if element.doubt == GOOD or element.doubt == LOST:
            _integrate(relay, word, element)
        common.show_quality(quality, element.first_slot, element.doubt, w.NEVER * element.waiting)
