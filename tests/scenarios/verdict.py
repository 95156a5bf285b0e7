"""What each element must do, from the network's solution. A new function adds a rule to `_RULES`."""

import cmath
import math

from tests.scenarios import settings, zones
from tests.scenarios.conditions import FUSE_WITHOUT_LOAD, LEAST_LOAD, after, lacks, saturates
from tests.scenarios.demands import By, Never, Throughout, Undecidable
from tests.scenarios.network import NEGATIVE, POSITIVE, ZERO
from tests.scenarios.scenario import LINE_ANGLE

NEAR_PICKUP = "the quantity is near the pickup, or the fault ends as the time runs out"
TOO_WEAK = "the fault's sequence current or voltage is too small to have a direction"
LOAD_OUTWEIGHS = "the load outweighs a fault that has no usable negative sequence"
NO_LOAD_DIRECTION = "the load is too small to have a direction, or lies on the boundary"
STARVED = "a saturated CT leaves it open whether a current under twice the pickup reaches it"
CT_ERROR = "a saturated CT makes up a sequence current, or cancels a small one"

_LEAST_CURRENT = 0.2  # twice the directional element's defaults
_LEAST_VOLTAGE = 2.0


def demands(scenario):
    return [demand for rule in _RULES for demand in rule(scenario)]


def evolving_demands(scenario):
    """Nothing trips for the other direction or sets LOP, and the last stage gets its answer."""
    first, last = demands(scenario.first_stage), demands(scenario)
    wrong = ("BEHIND",) if scenario.fault.ahead else ("67P", "67G", "67Q", "UNBLOCKED")
    wrong += ("21.SOTF", *(f"21.{zone}" for zone in settings.REACHES))
    never = [Never(bit) for bit in ("LOP", *wrong) if Never(bit) in first and Never(bit) in last]
    answered = after(scenario, scenario.start, 3)
    answers = [each.bit for each in last if isinstance(each, Throughout) and each.end == scenario.cleared]
    return never + [Throughout(bit, answered, scenario.cleared) for bit in answers]


def _largest_current(scenario):
    return max(abs(scenario.faulted.phases[:3]))


def _forwardness(voltage, current):
    return math.cos(cmath.phase(voltage * current.conjugate()) - math.radians(LINE_ANGLE))


def _sequence_doubt(scenario, sequence, share_of_i1):
    """Why this sequence may give no direction, if there is a reason."""
    currents, voltage = abs(scenario.faulted.currents), 3 * abs(scenario.faulted.voltages[sequence])
    if 3 * currents[sequence] < max(_LEAST_CURRENT, share_of_i1 * currents[POSITIVE]):
        return TOO_WEAK
    if saturates(scenario) and 3 * currents[sequence] < 2 * _LEAST_CURRENT:
        return CT_ERROR
    return TOO_WEAK if voltage < _LEAST_VOLTAGE else None


def _phase_doubt(scenario):
    if not _sequence_doubt(scenario, NEGATIVE, 0.45):
        return None
    sign, current = 1 if scenario.fault.ahead else -1, scenario.faulted.currents[POSITIVE]
    voltages = [scenario.network.voltage]
    if abs(cmath.phase(present := scenario.faulted.voltages[POSITIVE])) < 1 and abs(present) > 3:
        voltages.append(present)
    clear = all(sign * _forwardness(voltage, current) > 0.15 for voltage in voltages)
    fault_leads = abs(current - scenario.network.load) > abs(scenario.network.load)
    return None if clear and fault_leads and abs(current) > _LEAST_CURRENT else LOAD_OUTWEIGHS


def _load_direction(scenario):
    """Before the fault and after it."""
    load, over = scenario.network.load, after(scenario, scenario.cleared, 4.5) if scenario.fault else 0
    for bit in ("32G", "32G.REV", "32Q", "32Q.REV"):
        if not lacks(scenario, range(3, 6)) or not scenario.fault:
            yield Never(bit, over)
    if not load:
        yield from (Never(bit, 0, scenario.start) for bit in ("32P", "32P.REV"))
        return
    if abs(load) < _LEAST_CURRENT or abs(forwardness := _forwardness(1, load)) < 0.15:
        yield Undecidable("32P", NO_LOAD_DIRECTION)
        return
    right, wrong = ("32P", "32P.REV") if forwardness > 0 else ("32P.REV", "32P")
    calm_until = min(scenario.start, scenario.mishap.start)
    yield Throughout(right, after(scenario, 0, 12), calm_until)
    yield Never(wrong, 0, calm_until)
    if scenario.mishap.kind in ("none", "gap") and scenario.fault:
        yield Throughout(right, over, scenario.end)


def _fault_direction(scenario):
    for letter, sequence in (("P", POSITIVE), ("G", ZERO), ("Q", NEGATIVE)):
        controlled = [f"67{letter}", *(["BEHIND", "UNBLOCKED"] if letter == "P" else [])]
        for bit in controlled + ([] if letter == "P" else [f"32{letter}", f"32{letter}.REV"]):
            yield Never(bit, 0, scenario.start if scenario.fault else math.inf)
        if not scenario.fault:
            continue
        if not lacks(scenario, range(6)):
            yield from _direction(scenario, letter, sequence)
        elif scenario.mishap.kind == "fuse" and abs(scenario.network.load) < LEAST_LOAD:
            bits = [f"32{letter}", f"32{letter}.REV", *controlled]
            yield from (Undecidable(bit, FUSE_WITHOUT_LOAD) for bit in bits)
        else:
            yield from map(Never, controlled)


def _direction(scenario, letter, sequence):
    ahead, phase = scenario.fault.ahead, letter == "P"
    right, wrong = (f"32{letter}", f"32{letter}.REV")[:: 1 if ahead else -1]
    tripping, restrained = [f"67{letter}", *["UNBLOCKED"] * phase], ["BEHIND"] * phase
    if not ahead:
        tripping, restrained = restrained, tripping
    current = _largest_current(scenario) if phase else 3 * abs(scenario.faulted.currents[sequence])
    multiple = current / (settings.PICKUPS[letter] * scenario.rated_current)
    doubt = _phase_doubt(scenario) if phase else _sequence_doubt(scenario, sequence, 0.15)
    if phase and doubt:
        yield from (Undecidable(bit, doubt) for bit in (right, wrong))
        yield from (
            Never(bit) if multiple < 0.8 else Undecidable(bit, doubt) for bit in tripping + restrained
        )
        return
    yield from map(Never, restrained)
    cycles = 1 if _is_clear(scenario, sequence) else 3
    answered = after(scenario, scenario.start, cycles)
    yield Never(wrong, answered, scenario.cleared) if phase else Never(wrong)
    if current < 1e-9 and not saturates(scenario):
        # The poles open one by one, which unbalances any fault.
        yield from (Never(bit, 0, scenario.cleared) for bit in (right, *tripping))
    elif doubt:
        yield from (Undecidable(bit, CT_ERROR if current < 1e-9 else doubt) for bit in (right, *tripping))
    else:
        yield Throughout(right, answered, scenario.cleared)
        for bit in tripping:
            yield from _overcurrent(scenario, bit, multiple, cycles=3, exact=phase)


def _is_clear(scenario, sequence):
    """A fault that must have its answer within one cycle."""
    added = abs(scenario.faulted.currents - scenario.healthy.currents)
    change = abs(scenario.faulted.voltages - scenario.healthy.voltages)
    strong = added[sequence] > max(4 * abs(scenario.network.load), 0.5 * scenario.rated_current)
    return strong and change[sequence] > 3 and not saturates(scenario)


def _overcurrent(scenario, bit, multiple, cycles, exact=True):
    """An element without delay. While a step is in the filter, a sequence current is not exact."""
    if multiple > (2 if saturates(scenario) else 1.05):
        yield By(bit, after(scenario, scenario.start, cycles))
    elif multiple < 0.85 and exact:
        yield Never(bit)
    elif saturates(scenario):
        yield Undecidable(bit, STARVED)
    elif multiple < 0.6:
        yield Never(bit, 0, scenario.cleared)
    else:
        yield Undecidable(bit, NEAR_PICKUP)


def _very_inverse(multiple):
    """IEEE C37.112."""
    return settings.TIME_DIAL * (19.61 / (min(multiple, 30) ** 2 - 1) + 0.491) if multiple > 1 else math.inf


def _plain_overcurrent(scenario):
    yield from (Never(bit, 0, scenario.start) for bit in ("50P", "51PT"))
    if lacks(scenario, range(3)):
        yield from map(Never, ("50P", "51PT"))
        return
    per_unit = _largest_current(scenario) / scenario.rated_current
    yield from _overcurrent(scenario, "50P", per_unit / settings.HIGH_SET, cycles=2)
    multiple = per_unit / settings.PICKUPS["P"]
    earliest = scenario.start + _very_inverse(1.1 * multiple) - 0.002
    yield Never("51PT", 0, earliest)
    # A CT that an offset has saturated gives too little until the offset has decayed.
    starved = 3 * scenario.time_constant if saturates(scenario) else 0
    latest = after(
        scenario, scenario.start, 2 + (_very_inverse(0.95 * multiple) + starved) * scenario.nominal
    )
    if latest < scenario.cleared:
        yield By("51PT", latest)
    elif earliest < after(scenario, scenario.cleared, 2):
        yield Undecidable("51PT", NEAR_PICKUP)


def _potential(scenario):
    mishap = scenario.mishap
    if mishap.kind != "fuse":
        yield Never("LOP")
        yield from _undervoltage(scenario)
        return
    yield Never("LOP", 0, mishap.start)
    if mishap.end < math.inf:
        yield Never("LOP", after(scenario, mishap.end, 35))
    if abs(scenario.network.load) < LEAST_LOAD:
        yield from (Undecidable(bit, FUSE_WITHOUT_LOAD) for bit in ("LOP", "27PT"))
    else:
        yield Throughout("LOP", after(scenario, mishap.start, 3), min(mishap.end, scenario.end))
        yield Never("27PT")


def _undervoltage(scenario):
    share = min(abs(scenario.faulted.phases[3:])) / settings.UNDERVOLTAGE
    latest = after(scenario, scenario.start, 2 + settings.DELAY * scenario.nominal * 1.1)
    yield Never("27PT", 0, scenario.start + settings.DELAY - 0.003)
    if share > 1.05 or lacks(scenario, range(6)):  # LOP rests on the currents too
        yield Never("27PT")
    elif share < 0.95 and latest < scenario.cleared:
        yield By("27PT", latest)
    else:
        yield Undecidable("27PT", NEAR_PICKUP)


def _frequency(scenario):
    for bit, sign in (("81UT", -1), ("81OT", 1)):
        beyond = sign * (scenario.frequency - scenario.nominal) - settings.FREQUENCY_BAND
        if beyond < -0.05 or not scenario.feed.states_frequency:
            yield Never(bit)
        elif beyond > 0.05:
            yield By(bit, after(scenario, 0, 9) + settings.DELAY)
        else:
            yield Undecidable(bit, NEAR_PICKUP)


_RULES = (_load_direction, _fault_direction, _plain_overcurrent, _potential, _frequency, zones.demands)
