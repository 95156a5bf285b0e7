"""Distance protection of a line, and the location of its faults."""

import cmath
import math
from typing import Any

from relayemu.compiler.site import Site
from relayemu.elements.distance.plane import PLANE
from relayemu.elements.distance.record import BLOCK, MAX_ZONES
from relayemu.elements.distance.settings import Settings, Zone
from relayemu.engine import word as w
from relayemu.engine.element_types import Display, ElementType, OwnSignal
from relayemu.formats.units import AMPERES, OHMS

_LOOP_MASKS = {"ground": 0o07, "phase": 0o70, "both": 0o77}
_SIGNALS = (
    OwnSignal(".LOC", "distance to the last fault, in the unit of `length`; negative behind", node="RFLO"),
    OwnSignal(".LOCATED", "`X.LOC` is that of a fault which is still there", bit=True),
    OwnSignal(".R", "the measuring loop's resistance; 99999 without current", unit="ohm", noisy=True),
    OwnSignal(".X", "its reactance", unit="ohm", noisy=True),
    *(OwnSignal(f".{each}", "the fault involves that phase, or ground", bit=True) for each in "ABCG"),
    OwnSignal(".LOAD", "the impedance is that of load", bit=True),
    OwnSignal(".SOTF", "the line was switched onto a fault", bit=True),
)


def _signals(settings: Settings) -> tuple[OwnSignal, ...]:
    signals = list(_SIGNALS)
    for name in settings.zones or ("Z1",):  # without zones there is a mistake to report, or a table to make
        signals.append(OwnSignal(f".{name}", "that zone has picked up", bit=True, node="PDIS"))
        signals.append(OwnSignal(f".{name}T", "it has timed out", bit=True))
    return tuple(signals)


def _check(site: Site, settings: Settings) -> None:
    relay = site.context.settings
    if settings.Z1 is None:
        site.report("this setting is required", "Z1")
    if (settings.near_source is None) != (settings.far_source is None):
        site.report("give both sources, or neither", "far_source" if settings.near_source else "near_source")
    zones = ("relays", site.context.name, *site.path, "zones")
    if not settings.zones and not site.context.problems.has_lost_a_key(zones):
        site.report("needs a zone, such as {Z1: {reach: 6.24}}", "zones")
    endings = [*w.ELEMENT_BITS, *w.ELEMENT_ANALOGS, *(own.ending for own in _signals(settings))]
    for name in settings.zones:
        if endings.count(f".{name}") > 1 or endings.count(f".{name}T") > 1:
            site.report("collides with another signal of the element; use a name such as Z1", "zones", name)
    if list(getattr(relay.elements[site.step.name], "zones", ())) != list(settings.zones):
        site.report("every group has the same zones, in the same order", "zones")
    grounded = any(zone.loops != "phase" for zone in settings.zones.values())
    if settings.Z0 is None and grounded and relay.voltages != "delta":
        site.report("ground loops need it; or give each zone `loops: phase`", "Z0")


def _zone(site: Site, name: str, zone: Zone) -> dict[str, Any]:
    is_quadrilateral, is_delta = zone.shape != "mho", site.context.settings.voltages == "delta"
    reach = resistance = site.positive(zone.reach, "zones", name, "reach", measure=site.measured_in(OHMS))
    if is_quadrilateral:
        resistance = site.positive(
            zone.resistance, "zones", name, "resistance", measure=site.measured_in(OHMS)
        )
    for key in () if is_quadrilateral else sorted({"resistance", "tilt"} & zone.model_fields_set):
        site.report("a mho has none; add `shape: quadrilateral`", "zones", name, key)
    if is_delta and zone.loops == "ground":
        site.report("delta-connected voltages have no ground loops", "zones", name, "loops")
    return {
        "reach_slots": reach,
        "resistance_slots": resistance,
        "tc_slots": site.analog(zone.TC, "zones", name, "TC"),
        "delays": site.context.intervals(zone.delay),
        "senses": 1 if zone.direction == "forward" else -1,
        "quadrilateral": is_quadrilateral,
        "tilts": cmath.rect(1, math.radians(zone.tilt)),
        "loop_masks": _LOOP_MASKS[zone.loops],
        "trips": not zone.monitor,
    }


def _emit(site: Site, settings: Settings) -> None:
    _check(site, settings)
    line, zones = settings.Z1 or 1j, [_zone(site, *each) for each in settings.zones.items()]
    least = site.positive(settings.min_current, "min_current", measure=site.measured_in(AMPERES))
    fields: dict[str, Any] = {
        "current_slot": least,
        "load_slot": site.positive(settings.load, "load", measure=site.measured_in(OHMS))
        if settings.load
        else least,
        "open_slot": site.analog(settings.open, "open"),
        "tc_slot": site.analog(settings.TC, "TC"),
        "line": line,
        "along": line / abs(line),
        "k0": ((settings.Z0 or line) - line) / (3 * line),
        "sources": [settings.near_source or 0, settings.far_source or 0],
        "length": settings.length,
        "load_cosine": math.cos(math.radians(settings.load_angle)) if settings.load else 2.0,
        "memory": site.context.intervals(settings.memory),
        "onto_fault": settings.switch_onto_fault,
        "zone_count": len(zones),
    }
    for key in zones[0] if zones else ():
        fields[key] = [zone[key] for zone in zones] + [0] * (MAX_ZONES - len(zones))
    site.step.reads.add(w.LOP)
    site.run(site.block(BLOCK, fields))


_STATES = (
    (".SOTF", "Switched onto fault", "bad"),
    ("T", "Operated", "bad"),
    ("", "Picked up", "warn"),
    (".LOAD", "Load", "quiet"),
    (None, "Reset", "quiet"),
)
_SHOWN = ("Z1", "Z0", "length", *(f"zones.*.{key}" for key in ("delay", "direction", "loops")))
TYPE = ElementType(
    "distance",
    Settings,
    _emit,
    signals=_signals,
    equation_keys=("min_current", "load"),
    protection=True,
    measuring=True,
    locates=True,
    phasors=(w.SEQUENCE,),
    node="PDIS",
    display=Display("bar", _STATES, _SHOWN, "plane", PLANE, (("Last fault at", ".LOC"),)),
)
