"""Compiles an inverse-time element."""

import math
from typing import Any

from relayemu.compiler.quantities import Measure
from relayemu.compiler.site import Site
from relayemu.elements.inverse_time import record
from relayemu.elements.inverse_time.curve_choice import choose_curve
from relayemu.elements.inverse_time.settings import InverseTimeSettings
from relayemu.engine import curves
from relayemu.engine import opcodes as op
from relayemu.engine.curves import Curve
from relayemu.formats.units import SECONDS
from relayemu.settings.curves import CurveChoice
from relayemu.settings.logic.parser import parse_equation
from relayemu.settings.values import Span


def emit(site: Site, settings: InverseTimeSettings) -> None:
    assembler, backup = site.context.assembler, settings.backup
    frequency = site.context.settings.frequency
    fields: dict[str, Any] = {
        "oq_slot": site.analog(settings.OQ, "OQ"),
        "pu_slot": site.analog(settings.PU, "PU", measure=site.like_quantity()),
        "tc_slot": site.analog(settings.TC, "TC"),
        "hysteresis": settings.hysteresis,
        "curve_m_slot": assembler.scratch(),
        "adder": settings.adder.seconds(frequency),
        "min_time": settings.min_time.seconds(frequency),
        "pu_limits": _limits(site, "PU", settings.PU_min, settings.PU_max),
        "td_limits": _limits(site, "TD", settings.TD_min, settings.TD_max),
    }
    if backup:
        for key in sorted(settings.model_fields_set & {*CurveChoice.model_fields, "TD"}):
            site.report(f"a backup element takes its time from the device it follows; put {key} there", key)
        if backup.CTI is None:
            site.report("this setting is required", "backup", "CTI")
        curve = choose_curve(backup, lambda key, cause: site.report(cause, "backup", key))
        fields["td_slot"] = site.analog(backup.TD, "backup", "TD", measure=_dial(curve))
        fields["curve_pu_slot"] = site.analog(backup.PU, "backup", "PU", measure=site.like_quantity())
        fields["is_backup"] = True
        fields["adder"] += (backup.CTI or Span(0)).seconds(frequency)
    else:
        curve = choose_curve(settings, lambda key, cause: site.report(cause, key))
        fields["td_slot"] = site.analog(settings.TD, "TD", measure=_dial(curve))
    for key, value in site.constants.items():
        if (key.endswith("PU") and value <= 0) or (key.endswith("TD") and value < 0):
            site.report(
                f"must be {'above 0' if 'PU' in key else '0 or more'}, not {value:g}", *key.split(".")
            )
    site.curve = curve
    points = [assembler.scratch(value) for point in curve.points for value in point]
    fields |= curve_fields(curve, points[0] if points else 0) | _reset_fields(site, settings, curve)
    if curve.form != curves.EQUATION:
        site.run(site.block(record.BLOCK, fields), record.WHOLE)
        return
    fields["curve_time_slot"] = assembler.scratch()
    site.run(block := site.block(record.BLOCK, fields), record.MULTIPLE)
    seconds = assembler.evaluate(site.step, parse_equation(curve.equation), lambda _: fields["curve_m_slot"])
    site.step.emit(op.COPY, fields["curve_time_slot"], seconds)
    site.run(block, record.TRAVEL)


def _dial(curve: Curve) -> Measure:
    return Measure(SECONDS if curve.form == curves.DEFINITE else "")


def _limits(site: Site, key: str, low: float | None, high: float | None) -> tuple[float, float]:
    limits = (-math.inf if low is None else low, math.inf if high is None else high)
    if limits[0] > limits[1]:
        site.report(f"is above {key}_max", f"{key}_min")
    return limits


def curve_fields(curve: Curve, points_slot: int) -> dict[str, Any]:
    """The part of a block's record that describes its curve, whose points are in the word."""
    return {
        "form": curve.form,
        "constants": (*curve.constants, 0, 0, 0, 0, 0)[:5],
        "points_slot": points_slot,
        "point_count": len(curve.points),
        "flat_above": curve.flat_above,
        "reset_time": curve.reset_time or 0.0,
        "linear_reset": curve.linear_reset,
    }


def _reset_fields(site: Site, settings: InverseTimeSettings, curve: Curve) -> dict[str, Any]:
    like_a_disk = settings.reset == "electromechanical"
    if like_a_disk and curve.reset_time is None:
        where = ("backup", "TR") if settings.backup else ("TR",)
        site.report("an electromechanical reset needs TR, the curve's reset time at a dial of 1", *where)
    if settings.inertia.amount and not like_a_disk:
        site.report("inertia belongs to a disk and needs reset: electromechanical", "inertia")
    lag = site.context.intervals(settings.inertia)
    fields: dict[str, Any] = {
        "reset_mode": record.RESET_LIKE_A_DISK if like_a_disk else record.RESET_AT_ONCE,
        "inertia_gain": 1 / (1 + lag),
    }
    if isinstance(settings.reset, Span):
        fields |= {"reset_mode": record.RESET_AFTER_HOLD, "hold": site.context.intervals(settings.reset)}
    return fields
