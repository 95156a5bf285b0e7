"""The coordination study as a table and as JSON."""

import math
from collections.abc import Sequence
from typing import Any

from relayemu.studies.coordination.search import is_short
from relayemu.studies.coordination.shots import Operation, Shot
from relayemu.studies.coordination.study import Result
from relayemu.studies.output import json_number
from relayemu.system.files.tables import aligned

JSON_VERSION = 1


def _amperes(value: float) -> str:
    return f"{value:.1f}" if value >= 100 else f"{value:.3f}"


def heading(result: Result) -> str:
    return f"{result.case.title}, {result.fault} fault"


def verdict(result: Result) -> str:
    least = result.least
    if not result.operates:
        return "FAIL: neither device operates in this range"
    if least is None:
        return "FAIL: the backup does not operate in this range within max_time"
    what = "the backup operates alone" if least.margin == -math.inf else f"least margin {least.margin:.4f} s"
    return f"{'pass' if result.passed else 'FAIL'}: {what} at {_amperes(least.amperes)} A"


def _cells(operation: Operation) -> list[str]:
    return [f"{operation.seconds:.4f}" if operation.seconds < math.inf else "-", operation.element]


def _table(result: Result) -> list[str]:
    case, rows = result.case, [["current_A", "primary_s", "by", "backup_s", "by", "margin_s", ""]]
    for shot in result.tabulated:
        margin = f"{shot.margin:.4f}" if math.isfinite(shot.margin) else "-"
        flag = "below the CTI" * is_short(shot, case.cti)
        row = [_amperes(shot.amperes), *_cells(shot.primary), *_cells(shot.backup), margin, flag]
        if row != rows[-1]:
            rows[-1][0] = "<" * (row[0] == rows[-1][0]) + rows[-1][0]  # the lower side of a step
            rows.append(row)
    share = f", the backup sees {case.conditions.share:.4g} of the current" * (case.conditions.share != 1)
    ranges = ", ".join(f"from {_amperes(low)} to {_amperes(high)} A" for low, high in result.short_ranges)
    return [
        f"{heading(result)}: CTI {case.cti:g} s{share}",
        *aligned(rows, right=(0, 1, 3, 5)),
        verdict(result) + f"; below the CTI {ranges}" * bool(ranges),
        "",
    ]


def as_text(results: Sequence[Result]) -> str:
    lines = [line for result in results for line in _table(result)]
    return "\n".join([*lines, f"{sum(result.passed for result in results)} of {len(results)} checks pass"])


def _point(shot: Shot, cti: float) -> dict[str, Any]:
    return {
        "current": json_number(shot.amperes),
        "primary_time": json_number(shot.primary.seconds),
        "primary_element": shot.primary.element or None,
        "backup_time": json_number(shot.backup.seconds),
        "backup_element": shot.backup.element or None,
        "margin": json_number(shot.margin),
        "below_cti": is_short(shot, cti),
    }


def as_json(results: Sequence[Result]) -> dict[str, Any]:
    checks = [
        {
            "primary": result.case.primary.name,
            "backup": result.case.backup.name,
            "state": result.case.state or None,
            "inputs": result.case.inputs,
            "fault": result.fault,
            "cti": result.case.cti,
            "share": result.case.conditions.share,
            "passed": result.passed,
            "least": result.least and _point(result.least, result.case.cti),
            "below_cti": [list(map(json_number, ends)) for ends in result.short_ranges],
            "points": [_point(shot, result.case.cti) for shot in result.shots],
        }
        for result in results
    ]
    return {"version": JSON_VERSION, "passed": all(result.passed for result in results), "checks": checks}
