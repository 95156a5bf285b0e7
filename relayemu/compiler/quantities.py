"""What a setting measures, and a number with its unit as the secondary value that the engine uses."""

from dataclasses import dataclass, replace

from relayemu.compiler.context import Context
from relayemu.engine import word as w
from relayemu.engine.word import Signal
from relayemu.errors import quoted
from relayemu.formats import units
from relayemu.settings.logic.parser import parse_equation
from relayemu.settings.logic.syntax import EquationError, Expression, Name, Operation, names
from relayemu.settings.values import Quantity, read_quantity

_KEEP_THE_UNIT = {"+", "-", "NEGATE", "ABS", "MIN", "MAX"}
_NEUTRALS = ("IN", "VN")


@dataclass(frozen=True)
class Measure:
    base: str | None  # a name of `formats.units`; empty for a pure number, and None if it is not known
    ratio: float | None = 1.0  # primary over secondary; None if it is not known


UNKNOWN = Measure(None, None)


def measure_at(context: Context, base: str, terminal: str = "", neutral: bool = False) -> Measure:
    """That of a unit behind a terminal's CTs and VTs."""
    relay, place = context.settings, 3 * neutral
    own = relay.terminals.get(terminal)
    ctr = (own or relay).ratios[place]
    ptr = (own or relay.terminals.get(relay.voltage_terminal or "") or relay).ratios[4 + place]
    ratios = {units.AMPERES: ctr, units.VOLTS: ptr, units.OHMS: ptr / ctr}
    return Measure(base, ctr * ptr if base in units.POWERS else ratios.get(base, 1.0))


def _of_signal(context: Context, signal: Signal) -> Measure:
    slot = signal.slot - (context.assembler.by_name[f"{signal.terminal}.IA"].slot if signal.terminal else 0)
    if w.SECOND_HARMONIC <= slot < w.FIFTH_HARMONIC + 3:
        return Measure(units.PER_UNIT)
    if not signal.unit:
        return UNKNOWN
    measure = measure_at(context, signal.unit, signal.terminal, signal.name.rpartition(".")[2] in _NEUTRALS)
    return measure if slot < w.MEASUREMENT_COUNT else replace(measure, ratio=None)


def measure_of(context: Context, expression: Expression) -> Measure:
    if isinstance(expression, Name):
        return _of_signal(context, signal) if (signal := context.find(expression.text)) else UNKNOWN
    if not isinstance(expression, Operation):
        return UNKNOWN
    operator, varying = expression.operator, [each for each in expression.operands if names(each)]
    found = {measure_of(context, each) for each in varying}
    bases = {each.base for each in found}
    is_scaled = len(varying) == 1 and (operator == "*" or (operator == "/" and names(expression.operands[0])))
    if len(bases) == 1 and (operator in _KEEP_THE_UNIT or is_scaled):
        return found.pop() if len(found) == 1 else Measure(bases.pop(), None)
    if operator == "/" and len(varying) == 2 and len(found) == 1 and found != {UNKNOWN}:
        return Measure(units.PER_UNIT)
    return UNKNOWN


def typed_quantity(context: Context, text: str) -> Quantity | None:
    """None for an equation: `3V0`, `52A` and `5 - A` may all be one."""
    try:
        if all(context.find(name.text) for name in names(parse_equation(text))):
            return None
    except EquationError:
        pass
    return read_quantity(text)


def in_secondary(quantity: Quantity, measure: Measure, frequency: float) -> float:
    """`ValueError` says why the quantity does not fit."""
    text, unit, amount = quoted(quantity.text), quantity.unit, quantity.amount
    if measure.base == units.SECONDS and unit.base == units.CYCLES:
        return amount / frequency
    if measure.base == "":
        raise ValueError(f"{text} has a unit, but this is a pure number; write the number without a unit")
    if measure == UNKNOWN and (unit.base in (units.PER_UNIT, units.CYCLES) or unit.factor > 1):
        raise ValueError(f"the unit of OQ cannot be told, so write the number without a unit, not {text}")
    if measure.base and unit.base not in ("", measure.base):
        raise ValueError(f"this setting is in {measure.base}, and {text} is not")
    if unit.side == units.PRIMARY:
        if measure.ratio is None:
            raise ValueError(f"no one ratio is known for this quantity, so give it as secondary, not {text}")
        return amount / measure.ratio
    if quantity.looks_primary and measure.ratio != 1:
        raise ValueError(f"a value is secondary unless it says otherwise; write {quantity.text} primary")
    return amount
