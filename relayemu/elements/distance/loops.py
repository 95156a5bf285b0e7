"""The six measuring loops, and the choice of the one that holds the fault."""

import cmath
import math

from relayemu.elements.distance.record import NO_LOOP, PHASE_LOOPS
from relayemu.engine import word as w
from relayemu.engine.phasors import magnitude
from relayemu.engine.potential import usual_voltage
from relayemu.system.native.compiled import inlined, kernel
from relayemu.system.native.layout import Floats, Record

I1, I2, I0, V1, V2, V0 = range(w.SEQUENCE, w.SEQUENCE + 6)
_LAG = cmath.rect(1, -2 * math.pi / 3)
_GROUNDED = 0.1  # 3I0 over the largest phase current
_IN_SECTOR, _NEAR_SECTOR = math.cos(math.radians(25)), math.cos(math.radians(60))  # of I0 from a phase's I2
# On a fault of one phase its ground loop has about a third of any phase loop's impedance. On one of two,
# the leading phase's ground loop overreaches, but not by so much.
_CLEARLY_LESS = 0.7
_SAGGED = 0.75
_APART = 0.35  # a sine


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
    if between == NO_LOOP or ohms < _ground_share(relay, word, element, ground) * phase_ohms:
        return ground
    return between


@kernel
def _ground_share(relay: Record, word: Floats, element: Record, phase: int) -> float:
    """Of the phase loops' impedance, below which that of a ground loop is taken for a fault of one phase."""
    if has_open_pole(word, element):
        return _CLEARLY_LESS
    first, second = word[4 + (phase + 1) % 3], word[4 + (phase + 2) % 3]
    if min(first, second) < min(0.5 * (word[4 + phase] + max(first, second)), _SAGGED * usual_voltage(relay)):
        return 0.0  # another phase has sagged alike
    if word[I2] <= 0.2 * word[I0]:
        return _CLEARLY_LESS
    turn = relay.phasors[I0] * rotation(relay, phase) * relay.phasors[I2].conjugate()
    cosine = turn.real / magnitude(turn)
    return 1.0 if cosine > _IN_SECTOR else _CLEARLY_LESS if cosine > _NEAR_SECTOR else 0.4


@inlined
def _second_current(word: Floats) -> float:
    return float(max(min(word[0], word[1]), min(max(word[0], word[1]), word[2])))


@kernel
def _added_current(relay: Record, word: Floats, element: Record, loop: int, load: complex) -> complex:
    if loop < PHASE_LOOPS:
        negative = relay.phasors[I2] * rotation(relay, loop).conjugate()
        return complex(negative if word[I2] > 0.2 * word[I0] else relay.phasors[I0])
    own = current(relay, element, loop)
    added, least = own - balanced(relay, loop, load), 0.2 * magnitude(own)
    # Between two phases the negative sequence says the same, and needs no memory.
    if word[I2] > max(0.7 * magnitude(added), least) and not is_grounded(word, element):
        return complex(balanced(relay, loop, 1.0 + 0.0j).conjugate() * relay.phasors[I2] * (2 / 3))
    return added if magnitude(added) > least else own


@kernel
def fault_current(relay: Record, word: Floats, element: Record, loop: int, load: complex) -> complex:
    """A current in phase with the one in the fault itself: the loop's own, less what load adds to it."""
    own, added = current(relay, element, loop), _added_current(relay, word, element, loop, load)
    # A resistance's drop that lies along the line's cannot be told from it.
    sine = (element.along * own * added.conjugate()).imag / max(magnitude(own) * magnitude(added), 1e-30)
    is_usable = (abs(sine) if loop < PHASE_LOOPS else sine) > _APART * element.along.imag
    return added if is_usable and not has_open_pole(word, element) else own
