"""Warnings of a relay's settings that are legal, but almost surely not meant."""

import contextlib
import re
from collections.abc import Iterator, Sequence

from relayemu.compiler.context import Context
from relayemu.compiler.quantities import measure_of
from relayemu.compiler.site import LOWEST_FREQUENCY, Site
from relayemu.engine import word as w
from relayemu.engine.program import Element
from relayemu.formats import units
from relayemu.settings.elements import ElementSettings
from relayemu.settings.logic.parser import parse_equation
from relayemu.settings.logic.syntax import Assignment, EquationError, Name, Number, Operation, walk

_UNDER = re.compile(r"27|37|81_?U|U[VF](?![A-Z])|UNDER")  # the numbers are those of IEEE C37.2
# Past these secondary values, makers' ranges have ended. A curve or a thermal model starts near the load.
_HIGHEST_PICKUP = {units.AMPERES: 100.0, units.VOLTS: 500.0, units.WATTS: 20e3, units.VARS: 20e3}
_HIGHEST_OVERLOAD = 30.0
_HIGHEST_FIRST_MULTIPLE = 10.0
_LEAST_RATIO = 10.0


def warn_of_relay(context: Context, elements: Sequence[Element], logic: Sequence[Assignment]) -> None:
    settings = context.settings
    for name, terminal in {"": settings, **settings.terminals}.items():
        for key in ("ctr", "ptr", "ctrn", "ptrn"):
            if (ratio := getattr(terminal, key) or 1) < 1:
                cause = f"a ratio is primary:secondary, and this is below 1; turned round it is {1 / ratio:g}"
                context.warn(("terminals", name, key) if name else (key,), cause)
    if settings.ptr > 1 and (nominal := settings.nominal_voltage or 0) > _HIGHEST_PICKUP[units.VOLTS]:
        cause = f"this is a secondary value; {nominal:g} V primary is {nominal / settings.ptr:.4g}"
        context.warn(("nominal_voltage",), cause)
    if settings.trip:
        delayed = dict(_delayed_pickups(context, elements))
        for term in _sufficient_causes(settings.trip, logic):
            if (signal := context.find(term)) and (timed_out := delayed.get(signal.slot)):
                context.warn(
                    ("trip",), f"{term} is the pickup, and trips at once; the time-out is {timed_out}"
                )


def _delayed_pickups(context: Context, elements: Sequence[Element]) -> Iterator[tuple[int, str]]:
    """The slot of each pickup that starts a delay, with the bit that ends it."""
    for element in elements:
        settings = context.settings.elements[element.name]
        delays = (getattr(settings, key, None) for key in ("delay", "time_constant"))
        if element.curve or any(delay and delay.amount for delay in delays):
            yield element.slot + w.PICKED_UP, f"{element.name}T"
        for name, zone in getattr(settings, "zones", {}).items():
            if zone.delay.amount and (signal := context.find(f"{element.name}.{name}")):
                yield signal.slot, f"{signal.name}T"


def _sufficient_causes(equation: str, logic: Sequence[Assignment]) -> Iterator[str]:
    """The signals of which each makes the equation true by itself, also through variables."""
    variables = {each.target.text: each.expression for each in logic}
    with contextlib.suppress(EquationError):  # reported where it is compiled
        pending = [parse_equation(equation)]
        while pending:
            if isinstance(node := pending.pop(), Name):
                yield node.text
                pending += filter(None, [variables.pop(node.text, None)])
            elif isinstance(node, Operation) and node.operator in ("OR", "+"):
                pending += reversed(node.operands)


def warn_of_element(site: Site, settings: ElementSettings) -> None:
    if "OQ" in site.expressions and "PU" in site.expressions:
        _warn_of_table_in_amperes(site, settings)
        _warn_of_other_frequency(site)
        _warn_of_primary_pickup(site, settings)
        _warn_of_wrong_sense(site, settings)


def _warn_of_table_in_amperes(site: Site, settings: ElementSettings) -> None:
    """With a pickup of 1, amperes are multiples."""
    points = getattr(getattr(settings, "curve", None), "points", None)
    if points and (lowest := min(points)[0]) > _HIGHEST_FIRST_MULTIPLE and site.constants.get("PU") != 1:
        cause = f"the table starts at {lowest:g} times pickup, and nothing trips below that"
        site.context.warn((*site.path, "curve"), f"{cause}; if it is in amperes, give curve.base")


def _warn_of_other_frequency(site: Site) -> None:
    is_unstated = "frequency" not in site.context.settings.model_fields_set
    is_in_hertz = measure_of(site.context, site.expressions["OQ"]).base == units.HERTZ
    if is_unstated and is_in_hertz and 0 < abs((pickup := site.constants.get("PU", 0)) - 50) <= 3:
        cause = f"{pickup:g} Hz suits a 50 Hz system, but the relay's frequency is 60 unless it is given"
        site.context.warn((*site.path, "PU"), cause)


def _warn_of_primary_pickup(site: Site, settings: ElementSettings) -> None:
    quantity = site.expressions["OQ"]
    factors = quantity.operands if isinstance(quantity, Operation) and quantity.operator == "*" else ()
    if any(isinstance(each, Number) and each.value >= _LEAST_RATIO for each in factors):
        return  # the equation makes a primary value itself
    measure = measure_of(site.context, quantity)
    highest = _HIGHEST_PICKUP.get(measure.base or "")
    is_on_a_curve = (site.curve and site.curve.name != "DEFINITE") or hasattr(settings, "time_constant")
    if measure.base == units.AMPERES and is_on_a_curve:
        highest = _HIGHEST_OVERLOAD
    if not highest or not measure.ratio or measure.ratio <= 1:
        return
    for key in ("PU", "backup.PU"):
        if (value := site.constants.get(key, 0.0)) > highest and key not in site.with_a_side:
            typed = f"{value:g} {measure.base}"
            cause = f"{typed} is secondary, so {value * measure.ratio:,.0f} {measure.base} primary"
            remedy = f"write {typed} primary, or {typed} secondary if it is meant"
            site.context.warn((*site.path, *key.split(".")), f"{cause}; {remedy}")


def _warn_of_wrong_sense(site: Site, settings: ElementSettings) -> None:
    quantity = site.expressions["OQ"]
    is_plain = all(
        isinstance(node, Name) or (isinstance(node, Operation) and node.operator in ("MIN", "MAX"))
        for node in walk(quantity)
    )
    base, nominal = measure_of(site.context, quantity).base, site.context.settings.frequency
    if "mode" in settings.model_fields_set or not is_plain:
        return
    if _UNDER.match(site.step.name) or settings.node in ("PTUV", "PTUF"):
        if not base and not hasattr(settings, "mode"):
            return  # a variable may hold the inverse already
        cause = "by its name this is an under-element, but it picks up on over"
    elif base == units.HERTZ and LOWEST_FREQUENCY < site.constants.get("PU", 0) < nominal:
        cause = "it picks up on over, and so at the nominal frequency"
    else:
        return
    inverted = "a curve has no mode, so write OQ as the pickup divided by the quantity, with PU: 1"
    site.context.warn(site.path, f"{cause}; {'add mode: under' if hasattr(settings, 'mode') else inverted}")
