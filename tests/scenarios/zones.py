"""What the distance element's zones must do, from the place of the fault and the network's solution."""

import cmath
import math

from tests.scenarios import settings
from tests.scenarios.conditions import FUSE_WITHOUT_LOAD, LEAST_LOAD, after, lacks, saturates
from tests.scenarios.demands import By, Never, Undecidable
from tests.scenarios.network import POSITIVE, TO_PHASES, ZERO

NEAR_REACH = "resistance or a series capacitor puts the fault near a zone's edge, or off its side"
STARVED = "a saturated CT shortens a zone's reach"

_BOLTED_MARGIN, _RESISTIVE_MARGIN = 0.05, 0.25  # of the reach
_LEAST_VOLTS = 1.0  # between the fault and the reach; noise and standing unbalance are up to half of it


def demands(scenario):
    bits = [f"21.{zone}" for zone in (*settings.REACHES, "SOTF")]
    if scenario.mishap.kind == "fuse" and abs(scenario.network.load) < LEAST_LOAD and scenario.fault:
        yield from (Undecidable(bit, FUSE_WITHOUT_LOAD) for bit in bits)
    elif not scenario.fault or lacks(scenario, range(6)):
        yield from map(Never, bits)
    else:
        yield Never("21.SOTF")
        yield Never("21.Z2T", 0, scenario.start + settings.DELAY)
        for zone, reach in settings.REACHES.items():
            yield Never(f"21.{zone}", 0, scenario.start)
            yield from _zone(scenario, zone, reach)


def _loop(scenario):
    """The faulted loop's voltage and current, and its share of V1 before the fault and during it."""
    kind, line, seen = scenario.fault.kind.removesuffix("G")[:2], scenario.network.line, scenario.faulted
    weights = [(phase == kind[0]) - (phase == kind[1:]) for phase in "ABC"]
    residual = sum(weights) * (line[ZERO] / line[POSITIVE] - 1) * seen.currents[ZERO]
    turn = weights @ TO_PHASES[:, POSITIVE]
    polarizing = turn * scenario.network.voltage, turn * seen.voltages[POSITIVE]
    return weights @ seen.phases[3:], weights @ seen.phases[:3] + residual, polarizing


def _lies_inside(scenario, zone, reach):
    """Well within the characteristic that a textbook draws."""
    voltage, current, polarizing = _loop(scenario)
    reach *= scenario.network.line[POSITIVE]
    if zone.startswith("Q"):
        ohms = voltage / current
        beside = (
            abs((ohms / reach).imag * abs(reach)) < 0.7 * settings.RESISTIVE_REACH / scenario.rated_current
        )
        sector = all(0 < math.degrees(cmath.phase(each / current)) < 100 for each in polarizing[:1])
        top = scenario.fault.place * reach.imag / settings.REACHES[zone] + 0.3 * abs(
            ohms - _to_fault(scenario)
        )
        return beside and sector and top < 0.8 * reach.imag
    operating = 0.8 * reach * current - voltage
    return all(abs(cmath.phase(operating / each)) < 1.2 for each in polarizing if abs(each) > 1)


def _to_fault(scenario):
    fault, network = scenario.fault, scenario.network
    if fault.ahead:
        return fault.place * network.line[POSITIVE] - 1j * network.capacitor_ahead
    return 1j * network.capacitor_behind - fault.place * network.source[POSITIVE]


def _zone(scenario, zone, reach):
    fault, network, bit = scenario.fault, scenario.network, f"21.{zone}"
    if fault.ahead != (reach > 0):
        yield Never(bit)
        return
    yield Never(bit, after(scenario, scenario.cleared, 3))
    share = (_to_fault(scenario) / (reach * network.line[POSITIVE])).real
    volts = abs((1 - share) * reach * network.line[POSITIVE] * _loop(scenario)[1])
    compensated = network.capacitor_ahead if fault.ahead else network.capacitor_behind
    # Behind the relay lies a source, whose zero sequence is not the line's.
    exact = (
        not fault.resistance and not compensated and (fault.ahead or len(fault.kind.removesuffix("G")) > 1)
    )
    if (
        share > 1 + (_BOLTED_MARGIN if exact else _RESISTIVE_MARGIN)
        and volts > _LEAST_VOLTS
        and (fault.ahead or exact)
    ):
        yield Never(bit)
    elif saturates(scenario):
        recovered = after(scenario, scenario.start + 3 * scenario.time_constant, 3)
        is_sure = exact and share < 0.7 and volts > _LEAST_VOLTS and recovered < scenario.cleared
        yield By(bit, recovered) if is_sure else Undecidable(bit, STARVED)
    elif volts > _LEAST_VOLTS and (
        share < 1 - _BOLTED_MARGIN if exact else _lies_inside(scenario, zone, reach)
    ):
        yield By(bit, after(scenario, scenario.start, 1.5 if exact and share <= 0.7 else 3))
        timed_out = after(scenario, scenario.start, 3 + settings.DELAY * scenario.nominal * 1.1)
        if zone == "Z2" and timed_out < scenario.cleared and scenario.mishap.start > scenario.end:
            yield By("21.Z2T", timed_out)
    else:
        yield Undecidable(bit, NEAR_REACH)
