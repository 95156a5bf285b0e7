"""A RAW file's DC lines, FACTS devices and induction machines keep the power of its stored solution."""

import logging
from dataclasses import replace

import numpy as np

from relayemu.studies.contingency.grid import UNIT, Grid, table
from relayemu.studies.contingency.raw_file import RawFile, Row, number

_SOLVED = 2.0  # MVA at nine buses in ten; stored voltages are rounded
_CONVERTER_FIELDS = 12  # the other lines of a multi-terminal record are shorter

log = logging.getLogger(__name__)


def _devices(raw: RawFile) -> dict[str, list[float]]:
    """The buses of each kind that is in service."""
    found: dict[str, list[float]] = {}

    def add(kind: str, head: Row, status: int, *ends: tuple[Row, int]) -> None:
        with raw.at(head, kind):
            if number(head, status, 1):
                found.setdefault(kind, []).extend(number(*end) for end in ends)

    for kind in ("two-terminal DC", "VSC DC"):
        rows = raw.rows[kind]
        for place in range(0, len(rows), 3):
            add(kind, rows[place], 1, *((row, 0) for row in rows[place + 1 : place + 3]))
    for row in raw.rows["multi-terminal DC"]:
        if len(row[1]) >= _CONVERTER_FIELDS:
            add("multi-terminal DC", row, 0, (row, 0))
    for row in raw.rows["FACTS"]:
        add("FACTS", row, 3, (row, 1), (row, 2))
    for row in raw.rows["induction machine"]:
        add("induction machine", row, 2, (row, 0))
    return found


def with_devices(raw: RawFile, grid: Grid) -> Grid:
    """They draw what the stored voltages leave over at their buses; in an unsolved case they are left out."""
    left_out = ["GNE"] * bool(raw.rows["GNE"])
    left_out += ["impedance correction"] * bool(raw.revision > 33 and raw.rows["impedance correction"])
    if not (devices := _devices(raw)):
        return replace(grid, left_out=left_out)
    numbers = grid.buses["number"]
    here = np.isin(numbers, np.concatenate(list(devices.values())))
    over = grid.imbalance(grid.stored, grid.sections["in_service"], np.ones(len(grid.loads)))
    elsewhere = abs(over[~here & ~grid.is_slack])
    if not np.ptp(grid.buses["degrees"]) or (elsewhere > _SOLVED).sum() > len(elsewhere) / 10:
        return replace(grid, left_out=[*devices, *left_out])
    log.warning("%s: the power of these stays as in the stored solution: %s", raw.path, ", ".join(devices))
    units = table(UNIT, numbers[here], over[here], 0, 0, grid.setpoints[here], over[here].real)
    return replace(grid, units=np.concatenate([grid.units, units]), left_out=left_out)
