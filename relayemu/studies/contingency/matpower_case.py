"""A MATPOWER file's matrices as a per-unit case."""

import logging
from pathlib import Path

import numpy as np

from relayemu.errors import UserError
from relayemu.studies.contingency.branches import Branch, rated_end
from relayemu.studies.contingency.grid import BUS, LOAD, PV, REFERENCE, SECTION, UNIT, Grid, table
from relayemu.studies.contingency.matpower_file import read_matrices
from relayemu.system.native.layout import Floats

log = logging.getLogger(__name__)


def _check(path: Path, bus: Floats, gen: Floats, branch: Floats) -> None:
    numbers = bus[:, 0]
    repeated = np.ones(len(bus), bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    for matrix, wrong, cause in (
        ("bus", repeated | (numbers % 1 != 0) | (abs(numbers - 2**30) > 2**30), "needs a number of its own"),
        ("bus", bus[:, 9] <= 0, "has no baseKV, without which there are no amperes"),
        ("gen", ~np.isin(gen[:, 0], numbers), "is at a bus that is not in the case"),
        ("branch", ~np.isin(branch[:, :2], numbers).all(axis=1), "ends at a bus that is not in the case"),
        ("branch", ~branch[:, 2:4].any(axis=1), "has no impedance"),
    ):
        if wrong.any():
            raise UserError(f"{path}: row {np.argmax(wrong) + 1} of {matrix} {cause}")


def _find_a_slack(path: Path, bus: Floats, running: Floats) -> None:
    """If no reference bus has a running unit, the first PV bus takes over, as in MATPOWER."""
    fed, reference = np.isin(bus[:, 0], running[:, 0]), bus[:, 1] == REFERENCE
    if (
        reference.any()
        and not (reference & fed).any()
        and len(others := np.flatnonzero(fed & (bus[:, 1] == PV)))
    ):
        bus[others[0], 1] = REFERENCE
        log.warning("%s: no unit runs at the reference bus, so bus %d is the slack", path, bus[others[0], 0])


def read_matpower_case(path: Path) -> tuple[Grid, list[Branch]]:
    matrices = read_matrices(path)
    base, bus, gen, rows = (
        float(matrices["baseMVA"][0, 0]),
        matrices["bus"],
        matrices["gen"],
        matrices["branch"],
    )
    _check(path, bus, gen, rows)
    loaded, gen = bus[bus[:, 2:4].any(axis=1)], gen[gen[:, 7] > 0]
    _find_a_slack(path, bus, gen)
    ratio, charging = np.where(rows[:, 8] == 0, 1, rows[:, 8]), 0.5j * rows[:, 4]
    impedance, tap = rows[:, 2] + 1j * rows[:, 3], ratio * np.exp(1j * np.radians(rows[:, 9]))
    grid = Grid(
        base,
        table(BUS, *bus[:, [0, 9, 1, 7, 8]].T, bus[:, 4] - 1j * bus[:, 5], False),
        table(LOAD, loaded[:, 0], "1", loaded[:, 2] + 1j * loaded[:, 3], 0, 0),
        table(UNIT, gen[:, 0], gen[:, 1] + 1j * gen[:, 2], *gen[:, [3, 4, 5, 8]].T),
        table(SECTION, *rows[:, :2].T, impedance, tap, charging / ratio**2, charging, rows[:, 10] != 0),
    )
    kilovolts, branches = dict(bus[:, [0, 9]].tolist()), []
    for index, row in enumerate(rows.tolist()):
        ends = tuple(rated_end(f"{number:.0f}", kilovolts[number], base, row[5]) for number in row[:2])
        branches.append(Branch("impedance", index, ends, f"branch {index + 1}", in_service=bool(row[10])))
    return grid, branches
