"""Loss of potential: the voltage falls while the currents show that nothing happened."""

from relayemu.compiled import kernel
from relayemu.engine import word as w
from relayemu.engine.phasors import magnitude
from relayemu.layout import Floats, Record

_CYCLE = w.INTERVALS_PER_CYCLE
_FALL = 0.9
_CURRENT_CHANGE = 0.1
_SHARE_OF_FALL = 0.2  # the currents may change by this share of the voltage's fall
_MIN_CURRENT = 0.05  # without load current, a blown fuse and a real undervoltage look the same
_MIN_VOLTAGE = 5.0
_HEALTHY = 0.85
_UNBALANCE = 0.1
_CLEAR_AFTER = 30 * _CYCLE


@kernel
def supervise(relay: Record, word: Floats) -> None:
    i1, i0, v1 = relay.phasors[w.SEQUENCE], relay.phasors[w.SEQUENCE + 2] / 3, relay.phasors[w.SEQUENCE + 3]
    cycle_ago = relay.history[relay.intervals % _CYCLE]
    if relay.history_length < _CYCLE:
        relay.history_length += 1
        relay.currents_steady_for = _CYCLE
    else:
        change = max(magnitude(i1 - cycle_ago[1]), magnitude(i0 - cycle_ago[2]))
        # After a fault begins, the voltage is still settling when the currents first look steady.
        steady = change <= _CURRENT_CHANGE * magnitude(cycle_ago[1])
        relay.currents_steady_for = relay.currents_steady_for + 1 if steady else 0
        before = magnitude(cycle_ago[0])
        fell = before > _MIN_VOLTAGE and magnitude(v1) <= _FALL * before
        # Early in a fault's way through the filter, both have only begun to move.
        still = change * before <= _SHARE_OF_FALL * (before - magnitude(v1)) * magnitude(i1)
        if fell and still and relay.currents_steady_for > _CYCLE and magnitude(i1) > _MIN_CURRENT:
            if not word[w.LOP]:
                relay.healthy_voltage = relay.nominal_voltage if relay.nominal_voltage > 0.0 else before
            word[w.LOP] = 1.0
            relay.healthy_for = 0
    cycle_ago[0], cycle_ago[1], cycle_ago[2] = v1, i1, i0
    if word[w.LOP]:
        _clear_when_healthy(relay, word)


@kernel
def _clear_when_healthy(relay: Record, word: Floats) -> None:
    v1 = word[w.SEQUENCE + 3]
    balanced = max(word[w.SEQUENCE + 4], word[w.SEQUENCE + 5]) < 3 * _UNBALANCE * v1
    relay.healthy_for = relay.healthy_for + 1 if balanced and v1 > _HEALTHY * relay.healthy_voltage else 0
    if relay.healthy_for > _CLEAR_AFTER:
        word[w.LOP] = 0.0
