"""The six measuring loops, and the choice of the one that holds the fault."""

import cmath
import math

from relayemu.elements.distance.record import NO_LOOP, PHASE_LOOPS
from relayemu.engine import word as w
from relayemu.engine.phasors import magnitude
from relayemu.system.native.compiled import inlined, kernel
from relayemu.system.native.layout import Floats, Record

I1, I2, I0, V1, V2, V0 = range(w.SEQUENCE, w.SEQUENCE + 6)
_LAG = cmath.rect(1, -2 * math.pi / 3)
_GROUNDED = 0.1  # 3I0 over the largest phase current
_IN_SECTOR, _NEAR_SECTOR = math.cos(math.radians(25)), math.cos(math.radians(60))  # of I0 from a phase's I2
# On a fault of one phase its ground loop has about a third of any phase loop's impedance. On one of two,
# the leading phase's ground loop overreaches, but not by so much.
_CLEARLY_LESS = 0.7


@inlined
def rotation(relay: Record, phase: int) -> complex:
    """From phase A to another, in the positive sequence."""
    if phase == 0:
        return 1.0 + 0.0j
    return _LAG if (phase == 1) != relay.acb else _LAG.conjugate()


@inlined
def balanced(relay: Record, loop: int, positive: complex) -> complex:
    """What a positive-sequence voltage or current puts in a loop."""
    own = rotation(relay, loop % 3)
    return positive * (own if loop < PHASE_LOOPS else own - rotation(relay, (loop + 1) % 3))


@inlined
def voltage(relay: Record, loop: int) -> complex:
    return complex(relay.phasors[4 + loop if loop < PHASE_LOOPS else 5 + loop])


@inlined
def current(relay: Record, element: Record, loop: int) -> complex:
    if loop < PHASE_LOOPS:
        return complex(relay.phasors[loop] + element.k0 * relay.phasors[I0])
    return complex(relay.phasors[loop % 3] - relay.phasors[(loop + 1) % 3])


@inlined
def is_grounded(word: Floats, element: Record) -> bool:
    return bool(word[I0] > max(_GROUNDED * word[w.IMAX], element.min_current))


@inlined
def is_unbalanced(word: Floats, element: Record) -> bool:
    return bool(word[I2] > max(0.45 * word[I1], element.min_current))


@kernel
def has_open_pole(word: Floats, element: Record) -> bool:
    """A phase has neither current nor its voltage, so the negative sequence is not a fault's alone."""
    for phase in range(3):
        if word[phase] < element.min_current and word[4 + phase] < 0.7 * word[w.VMAX]:
            return True
    return False


@kernel
def _nearest(relay: Record, word: Floats, element: Record, first: int) -> tuple[int, float]:
    """Of three loops, the one with the least impedance among those whose phases carry current."""
    best, least = NO_LOOP, math.inf
    for loop in range(first, first + 3):
        other = loop if loop < PHASE_LOOPS else (loop + 1) % 3
        if min(word[loop % 3], word[other]) >= element.min_current:
            amperes = magnitude(current(relay, element, loop))
            # Where two loops have no voltage at all, the larger current decides.
            volts = magnitude(voltage(relay, loop)) + 0.01 * word[w.VMAX]
            if amperes >= element.min_current and volts < least * amperes:
                best, least = loop, volts / amperes
    return best, least


@kernel
def select(relay: Record, word: Floats, element: Record) -> int:
    """One loop measures at a time, since the others misjudge both reach and direction."""
    between, phase_ohms = _nearest(relay, word, element, PHASE_LOOPS)
    if not is_grounded(word, element):
        return between
    ground, ohms = _nearest(relay, word, element, 0)
    if ground == NO_LOOP:
        return between
    if relay.delta:  # without V0, only the currents can tell a fault of one phase
        return NO_LOOP if word[I0] > 0.75 * word[w.IMAX] > 1.5 * _second_current(word) else between
    if between != NO_LOOP and word[V0] < 0.05 * word[w.VMAX] and word[w.VMIN] > 0.8 * word[w.VMAX]:
        ohms /= _CLEARLY_LESS  # the voltages do not bear out the residual current, which a CT may have made
    share = _CLEARLY_LESS
    if word[I2] > 0.2 * word[I0] and min(word[0], word[1], word[2]) >= element.min_current:
        turn = relay.phasors[I0] * rotation(relay, ground) * relay.phasors[I2].conjugate()
        cosine = turn.real / magnitude(turn)
        share = 1.0 if cosine > _IN_SECTOR else _CLEARLY_LESS if cosine > _NEAR_SECTOR else 0.4
    return ground if ohms < share * phase_ohms else between


@inlined
def _second_current(word: Floats) -> float:
    return float(max(min(word[0], word[1]), min(max(word[0], word[1]), word[2])))


@kernel
def fault_current(relay: Record, word: Floats, element: Record, loop: int, load: complex) -> complex:
    """A current in phase with the one in the fault itself: the loop's own, less what load adds to it."""
    own = current(relay, element, loop)
    if has_open_pole(word, element):
        return own
    if loop < PHASE_LOOPS:
        negative = relay.phasors[I2] * rotation(relay, loop).conjugate()
        return complex(negative if word[I2] > 0.2 * word[I0] else relay.phasors[I0])
    added = own - balanced(relay, loop, load)
    least = 0.2 * magnitude(own)
    # Between two phases the negative sequence says the same, and needs no memory.
    if word[I2] > max(0.7 * magnitude(added), least) and not is_grounded(word, element):
        negative = balanced(relay, loop, 1.0 + 0.0j).conjugate() * relay.phasors[I2]
        return complex(negative * (2 / 3))
    return added if magnitude(added) > least else own
