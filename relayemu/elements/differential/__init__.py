"""Current differential, for a transformer, a bus or a line."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from relayemu.compiler.quantities import Measure
from relayemu.compiler.site import Site
from relayemu.elements.differential.matching import clock_numbers, rated_amperes, turning
from relayemu.elements.differential.plane import PLANE
from relayemu.elements.differential.record import BLOCK
from relayemu.engine import word as w
from relayemu.engine.element_types import Display, ElementType, OwnSignal
from relayemu.engine.rows import MAX_TERMINALS
from relayemu.formats.units import AMPERES, PER_UNIT
from relayemu.settings.elements import ElementSettings
from relayemu.settings.section import Section
from relayemu.settings.values import Equation, Flag, Integer, SignalName, parse_number, rating_in, text_of
from relayemu.system.native.layout import Floats


def _share(value: Any) -> float:
    text = text_of(value).casefold()
    if text == "off":
        return math.inf
    share = parse_number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 < share <= 1:
        raise ValueError(f"must be a share such as 0.15 or 15 %, or off, not {text}")
    return share


def _named(value: Any) -> Any:
    return {text_of(name): {} for name in value} if isinstance(value, list) else value


class Winding(Section):
    kV: Annotated[float, rating_in("kV"), Field(gt=0)] | None = None
    winding: Annotated[Integer, Field(ge=1)] | None = None  # default: its place in the list
    reversed: Flag = False


class Settings(ElementSettings):
    terminals: Annotated[
        dict[SignalName, Winding], BeforeValidator(_named), Field(max_length=MAX_TERMINALS)
    ] = {}
    MVA: Annotated[float, rating_in("MVA"), Field(gt=0)] | None = None
    vector_group: str = ""
    PU: Equation | None = None
    slope1: Equation = "0.25"
    slope2: Equation = "0.5"
    breakpoint: Equation | None = None
    unrestrained: Equation | None = None
    second_harmonic: Annotated[float, BeforeValidator(_share)] = 0.15
    fifth_harmonic: Annotated[float, BeforeValidator(_share)] = 0.35
    TC: Equation = "1"
    monitor: Flag = False


def _hours(site: Site, settings: Settings, windings: dict[str, Winding]) -> list[int] | None:
    """By terminal; None where there is no transformer to match."""
    if not settings.vector_group:
        if settings.MVA:
            site.report("a transformer needs its vector group, such as Dyn11 or YNyn0", "vector_group")
        return None
    try:
        hours = clock_numbers(settings.vector_group)
    except ValueError as error:
        site.report(str(error), "vector_group")
        return None
    places = [each.winding or place for place, each in enumerate(windings.values(), 1)]
    if max(places) > len(hours):
        site.report(f"has {len(hours)} windings; give each terminal its `winding`", "vector_group")
        return None
    return [hours[place - 1] for place in places]


def _matching(site: Site, settings: Settings, windings: dict[str, Winding], numbers: list[int]) -> Floats:
    relay, matching = site.context.settings, np.zeros((MAX_TERMINALS, 3, 3))
    ratios = [[relay, *relay.terminals.values()][number].ctr for number in numbers]
    hours = _hours(site, settings, windings)
    for place, (name, winding) in enumerate(windings.items()):
        if (settings.MVA is None) != (winding.kV is None) or (hours and not settings.MVA):
            site.report(
                "a transformer needs MVA and each terminal's kV; a bus or a line, neither", "terminals", name
            )
        unit = rated_amperes(settings.MVA, winding.kV) if settings.MVA and winding.kV else ratios[0]
        matching[place] = (turning(hours[place]) if hours else np.eye(3)) * ratios[place] / unit
        matching[place] *= -1 if winding.reversed else 1
    return matching


def _emit(site: Site, settings: Settings) -> None:
    windings = settings.terminals or dict.fromkeys(("MAIN", *site.context.settings.terminals), Winding())
    if len(windings) < 2:
        site.report(
            "a differential element needs two terminals or more; see the relay's `terminals`", "terminals"
        )
    numbers = [
        site.terminal(name, range(w.MAGNITUDES, w.MAGNITUDES + 3), "terminals", name) for name in windings
    ]
    current = Measure(PER_UNIT) if settings.MVA else site.measured_in(AMPERES, next(iter(windings), ""))
    fields: dict[str, Any] = {"pu_slot": site.positive(settings.PU, "PU", measure=current)}
    for key in ("slope1", "slope2"):
        fields[f"{key}_slot"] = site.positive(getattr(settings, key), key, measure=Measure(PER_UNIT))
        if site.constants.get(key, 0) >= 2:
            site.report("is a share, such as 0.25 for 25 %", key)
    for key, times in (("breakpoint", 10), ("unrestrained", 33 if settings.MVA else 10)):
        given = getattr(settings, key)
        fields[f"{key}_slot"] = (
            site.positive(given, key, measure=current) if given else site.scaled(fields["pu_slot"], times)
        )
    fields |= {
        "tc_slot": site.analog(settings.TC, "TC"),
        "terminal_count": len(numbers),
        "terminals": np.pad(numbers, (0, MAX_TERMINALS - len(numbers))),
        "matching": _matching(site, settings, windings, numbers),
        "second": settings.second_harmonic,
        "fifth": settings.fifth_harmonic,
    }
    site.run(site.block(BLOCK, fields))


_SIGNALS = (
    *(OwnSignal(f".{phase}", "that phase has operated", bit=True) for phase in "ABC"),
    *(OwnSignal(f".IOP{phase}", "operating current", noisy=True) for phase in "ABC"),
    *(OwnSignal(f".IRT{phase}", "restraint current", noisy=True) for phase in "ABC"),
    OwnSignal(".UNRESTRAINED", "the unrestrained stage has picked up", bit=True),
    OwnSignal(".BLOCKED", "a harmonic blocks it", bit=True),
    OwnSignal(".OUTSIDE", "it has seen a fault outside its zone", bit=True),
)
_STATES = (
    ("T", "Operated", "bad"),
    (".BLOCKED", "Harmonic block", "warn"),
    (".OUTSIDE", "Outside fault", "warn"),
    (None, "Restraining", "quiet"),
)
_SHOWN = ("MVA", "vector_group", "terminals.*.kV", "second_harmonic", "fifth_harmonic")
TYPE = ElementType(
    "differential",
    Settings,
    _emit,
    signals=lambda settings: _SIGNALS,
    equation_keys=("PU", "slope1", "slope2", "breakpoint", "unrestrained"),
    protection=True,
    measuring=True,
    node="PDIF",
    display=Display("none", _STATES, _SHOWN, "plane", PLANE),
)
