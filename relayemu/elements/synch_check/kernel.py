"""One interval of a synch check."""

from relayemu.elements.synch_check.record import ANGLE, DIFFERENCE, NOTES, SLIP
from relayemu.engine import rows
from relayemu.engine import word as w
from relayemu.engine.blocks import common
from relayemu.engine.phasors import degrees, magnitude
from relayemu.engine.quality import GOOD, HELD, LOST
from relayemu.engine.terminals import terminal_of
from relayemu.system.native.compiled import entry, kernel
from relayemu.system.native.layout import Floats, Levels, Record

_HYSTERESIS = 0.02
_SETTLED = w.INTERVALS_PER_CYCLE + 2  # the filter may pass through the limits between two states outside them


@kernel
def _follow(relay: Record, word: Floats, element: Record, angle: float) -> bool:
    """Returns whether the slip is known."""
    first = element.first_slot
    element.turned += (angle - word[first + ANGLE] + 180.0) % 360.0 - 180.0
    time = relay.frame_time if relay.mode == rows.PHASOR else relay.intervals / relay.rate
    last = element.notes[(element.note_count - 1) % NOTES]
    if element.note_count == 0 or (relay.intervals >= element.note_due and time > last[0]):
        element.note_due = relay.intervals + w.INTERVALS_PER_CYCLE
        note = element.notes[element.note_count % NOTES]
        note[0], note[1] = time, element.turned
        element.note_count += 1
    oldest = element.notes[max(element.note_count - NOTES, 0) % NOTES]
    is_known = (time - oldest[0]) * relay.nominal > NOTES - 1.5
    word[first + SLIP] = (element.turned - oldest[1]) / 360.0 / (time - oldest[0]) if is_known else 0.0
    return bool(is_known)


@entry
def step(relay: Record, word: Floats, quality: Levels, element: Record, stage: int) -> None:
    first, near, far = (
        element.first_slot,
        terminal_of(relay, element.terminals[0]),
        terminal_of(relay, element.terminals[1]),
    )
    measured = common.amount_doubt(quality, near.first_slot + element.phasors[0])
    measured |= common.amount_doubt(quality, far.first_slot + element.phasors[1])
    if element.terminals[0] != element.terminals[1] and (near.adrift or far.adrift):
        measured = LOST
    for slot in (element.angle_slot, element.slip_slot, element.voltage_slot, element.live_slot):
        measured |= common.amount_doubt(quality, slot)
    own, other = near.phasors[element.phasors[0]], far.phasors[element.phasors[1]] * element.matching
    is_live = measured == GOOD and min(magnitude(own), magnitude(other)) >= word[element.live_slot]
    angle = degrees(other * own.conjugate()) if is_live else 0.0
    if not is_live:
        element.note_count, word[first + SLIP] = 0, 0.0
    slip_doubt = HELD if is_live and not _follow(relay, word, element, angle) else measured
    difference = magnitude(other) - magnitude(own) if measured == GOOD else 0.0
    word[first + ANGLE], word[first + DIFFERENCE], word[first + w.OQ] = angle, difference, abs(angle)
    # The angle has no margin: a permit must never outlast it.
    room = 1.0 + _HYSTERESIS * word[first + w.PICKED_UP]
    is_near = abs(angle) <= word[element.angle_slot] and abs(difference) <= room * word[element.voltage_slot]
    within = is_live and is_near and abs(word[first + SLIP]) <= room * word[element.slip_slot]
    element.within_for = element.within_for + 1 if within else 0
    within = within and (element.within_for > _SETTLED or not relay.filtering)
    doubt = common.pickup_doubt(word, quality, element.tc_slot, measured, within, slip_doubt)
    permitted = within and doubt == GOOD and word[element.tc_slot] != 0.0
    common.show_bits(word, first, permitted, permitted, not permitted)
    common.show_quality(quality, first, LOST if doubt else GOOD, 0.0)  # nothing downstream may hold a permit
    quality[first + ANGLE] = quality[first + DIFFERENCE] = quality[first + w.OQ] = measured
    quality[first + SLIP] = slip_doubt
