"""A relay's points: what each signal is to the outside. A protocol adds only addresses and encoding."""

from typing import NamedTuple

from relayemu.engine import word as w
from relayemu.engine.program import Program
from relayemu.settings.goose import POSITION_NAME
from relayemu.settings.relay import RelaySettings

BIT, ANALOG, COUNTER, POSITION = "bit", "analog", "counter", "position"
LEVEL, PULSE, SETPOINT = "level", "pulse", "setpoint"
# Protocols give each origin addresses of its own, so that more of one does not move the others.
FIXED, TERMINAL, ELEMENT, LOGIC = ORIGINS = ("fixed", "terminal", "element", "logic")
COUNTERS = ("TRIP.COUNT", "52A.COUNT")


class Point(NamedTuple):
    name: str
    slot: int  # of its value and of its quality
    kind: str
    origin: str
    unit: str
    ratio: float  # primary over secondary
    share: float  # its deadband is a protocol's own times this share of the value, plus times `step`
    step: float
    command: str  # how users write it, if they may
    description: str


# 52A as a double point, for the protocols that have one: 1 is open and 2 closed. It changes with 52A's
# events, and is invalid while its slot is among a program's `idle_slots`.
BREAKER_POSITION = Point(POSITION_NAME, w.BREAKER_CLOSED, POSITION, FIXED, "", 1.0, 0.0, 0.0, "", "")


def catalogue(program: Program, settings: RelaySettings) -> dict[str, Point]:
    """By name, in the order of the slots."""
    of_elements = {slot for each in program.elements for slot in each.slots}
    measured = {each.slot + part for each in program.elements for part in (w.OQ, w.M)}
    for each in program.elements:
        measured |= {each.slot + w.TRAVEL} if each.kind.drifts else set()
        measured |= {slot for slot, own in enumerate(each.own, each.slot + w.EXTRA) if own.noisy}
    notes = {name: each.description for name, each in (settings.inputs | settings.outputs).items()}
    points = {}
    for signal in program.signals:
        name, slot, unit, terminal = signal.name, signal.slot, signal.unit, signal.terminal
        origin = TERMINAL if terminal else ELEMENT if slot in of_elements else LOGIC
        origin = FIXED if slot < len(w.FIXED_SIGNALS) else origin
        kind = BIT if signal.bit else COUNTER if name in COUNTERS else ANALOG
        ct, _, _, ctn, pt, _, _, ptn = (settings.terminals[terminal] if terminal else settings).ratios
        ratios = {"A": ct, "V": pt, "W": ct * pt, "var": ct * pt, "ohm": pt / ct}
        ratio = {"IN": ctn, "VN": ptn}.get(name.removeprefix(f"{terminal}."), ratios.get(unit, 1.0))
        noisy = slot < w.MEASUREMENT_COUNT or terminal or slot in measured
        band = {"deg": (0.0, 180.0), "Hz": (0.1, 0.0)}.get(unit, (float(bool(noisy) and kind == ANALOG), 0.0))
        command = (PULSE if slot in w.PULSED else LEVEL if signal.bit else SETPOINT) * signal.writable
        points[name] = Point(name, slot, kind, origin, unit, ratio, *band, command, notes.get(name, ""))
    return points
