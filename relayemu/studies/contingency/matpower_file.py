"""The matrices of a MATPOWER case, read as data: nothing in the file is run."""

import logging
import math
import re
from pathlib import Path

import numpy as np
import scipy.io

from relayemu.errors import UserError, quoted
from relayemu.formats.files import opened
from relayemu.studies.contingency.pandapower_case import MAX_CASE_BYTES
from relayemu.system.files.text import read_text
from relayemu.system.native.layout import Floats

COLUMNS = {"baseMVA": 1, "bus": 13, "gen": 10, "branch": 11}  # those that a power flow reads
_FIELDS = "|".join(COLUMNS)
_ASSIGNMENT = re.compile(rf"(?:^|;)[ \t]*(?:\w+\.)?({_FIELDS})[ \t]*(\([^=\n]*)?=(?!=)\s*", re.MULTILINE)
_VALUE = re.compile(r"\[([^\[\]]*)\](?=[ \t]*(?:[;,\n]|\Z))|([^;\n\[]+)")

Matrices = dict[str, Floats]

log = logging.getLogger(__name__)


def _without_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() == "%{"
        lines.append("" if depth else line.partition("%")[0])
        depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(lines)


def _matrix(path: Path, first_line: int, text: str) -> Floats:
    rows: list[list[float]] = []
    carried = ""
    for line, content in enumerate(text.split("\n"), first_line):
        content, continued, _ = (carried + content).partition("...")
        if carried := (content + " ") * bool(continued):
            continue
        for cells in filter(None, (row.replace(",", " ").split() for row in content.split(";"))):
            try:
                rows.append([float(cell) for cell in cells])
            except ValueError:
                raise UserError(
                    f"{path}:{line}: expected only numbers in {quoted(' '.join(cells))}"
                ) from None
            if len(cells) != len(rows[0]):
                raise UserError(
                    f"{path}:{line}: this row has {len(cells)} values, and the first {len(rows[0])}"
                )
    return np.array(rows, ndmin=2)


def _read_m(path: Path) -> Matrices:
    text, matrices = _without_comments(read_text(path, MAX_CASE_BYTES)), {}
    if re.search(r"\.dcline\s*=\s*\[\s*\d", text):
        log.warning("%s: its DC lines are left out, as in MATPOWER's plain power flow", path)
    for match in _ASSIGNMENT.finditer(text):
        line, value = text.count("\n", 0, match.end()) + 1, _VALUE.match(text, match.end())
        if match[2] or not value or match[1] in matrices:
            raise UserError(
                f"{path}:{line}: {match[1]} is not a plain, closed matrix given once, and code is not run; "
                "load the case in MATPOWER and save it with savecase"
            )
        matrices[match[1]] = _matrix(path, line, value[1] or value[2] or "")
    return matrices


def _read_mat(path: Path) -> Matrices:
    with opened(path) as file:
        if path.stat().st_size > MAX_CASE_BYTES:
            raise UserError(f"{path}: is larger than the limit of {MAX_CASE_BYTES // 2**20} MB")
        try:
            saved = scipy.io.loadmat(file, simplify_cells=True)
            case = next((each for each in saved.values() if isinstance(each, dict) and "bus" in each), saved)
            return {key: np.array(case[key], float, ndmin=2) for key in COLUMNS if key in case}
        except Exception as error:  # SciPy raises all kinds at a damaged file
            raise UserError(f"{path}: is not a MAT-file of version 5 to 7: {str(error)[:200]}") from None


def read_matrices(path: Path) -> Matrices:
    matrices = _read_mat(path) if path.suffix.casefold() == ".mat" else _read_m(path)
    for key, columns in COLUMNS.items():
        if key not in matrices or not matrices[key].size:
            raise UserError(f"{path}: is not a MATPOWER case: it has no {key}")
        if matrices[key].ndim != 2 or matrices[key].shape[1] < columns:
            raise UserError(f"{path}: {key} needs {columns} columns or more")
        matrices[key] = matrices[key][:, :columns]
        # Only a generator's limits may be infinite.
        if len(bad := np.argwhere(np.isnan(matrices[key]) if key == "gen" else ~np.isfinite(matrices[key]))):
            raise UserError(f"{path}: {key}, row {bad[0][0] + 1}, column {bad[0][1] + 1} is not a number")
    if not 0 < matrices["baseMVA"][0, 0] < math.inf:
        raise UserError(f"{path}: baseMVA must be above 0")
    return matrices
