"""The TIOCR1 relays of a PSS/E dyr file, in the keys of a relay table."""

import logging
from collections.abc import Iterator
from pathlib import Path

from relayemu.errors import Problem, SettingsError, quoted
from relayemu.settings.section import MAX_PROBLEMS
from relayemu.studies.contingency.pandapower_case import MAX_CASE_BYTES
from relayemu.studies.contingency.psse_records import before_slash, fields
from relayemu.system.files.text import read_text

_MODEL = "TIOCR1"
_FIELD_COUNT = 31
_POINTS = [f"{letter}{n}" for n in range(1, 6) for letter in ("M", "Tm")]
_OTHER_RELAYS = {"DISTR1", "RXR1", "SLLP1", "SLNOS1", "SLYPN1", "CIROS1", "DPDTR1", "SCGAP2", "TIOCRS"}

log = logging.getLogger(__name__)


def _records(path: Path) -> Iterator[tuple[int, list[str], bool]]:
    """Each with its first line, and whether it has its closing slash."""
    first, parts = 0, []
    for line, text in enumerate(read_text(path, MAX_CASE_BYTES).split("\n"), 1):
        data, ended = before_slash(text)
        if data.strip():
            first = first or line
            parts.append(data)
        if ended and parts:
            yield first, fields(" ".join(parts)), True
            first, parts = 0, []
    if parts:
        yield first, fields(" ".join(parts)), False


def _is_zero(text: str) -> bool:
    return not text.strip("0.+-")


def _branch(first: str, second: str, circuit: str) -> str:
    return f"{first.lstrip('-')}-{second.lstrip('-')}:{circuit or 1}"


def _keys(record: list[str]) -> dict[str, str]:
    bus, _, far, circuit, slot, mode, load_bus, load = record[:8]
    threshold, reset, *points, breaker, share = (each or "0" for each in record[17:])
    branch = _branch(bus, far, circuit)
    opened = [_branch(*record[n : n + 3]) for n in (8, 11, 14) if not _is_zero(record[n])]
    keys = {"Name": f"{branch} slot {slot or 1}", "Branch": branch, "Threshold": f"{threshold} pu"}
    keys |= {
        "Monitor": mode or "0",
        "Treset": reset,
        "Tcb": breaker,
        **dict(zip(_POINTS, points, strict=True)),
    }
    if opened:
        keys |= {"TripOwn": "no", "TransferTrip": "+".join(opened)}
    if not (_is_zero(load_bus) or _is_zero(share)):
        keys |= {"TripOwn": "no", "Load": f"{load_bus}:{load or 1}", "LoadShed": share}
    return keys


def read_dyr(path: Path) -> list[tuple[int, dict[str, str]]]:
    relays, problems, skipped = [], [], set()
    for line, record, ended in _records(path):
        words = [field.upper() for field in record]
        if _MODEL not in words:
            skipped |= _OTHER_RELAYS.intersection(words[1:2])
            continue
        if words.index(_MODEL) != 1:
            cause = f"{_MODEL} follows {quoted(' '.join(record[:3]))}, which does not end with /"
        elif not ended or words.count(_MODEL) > 1:
            cause = f"this {_MODEL} record does not end with /"
        elif len(record) != _FIELD_COUNT:
            cause = f"a {_MODEL} record has {_FIELD_COUNT} fields, and this one {len(record)}"
        else:
            relays.append((line, _keys(record)))
            continue
        problems.append(Problem(str(path), line, cause))
    if problems or not relays:
        raise SettingsError(problems[:MAX_PROBLEMS] or [Problem(str(path), 0, f"has no {_MODEL} record")])
    if idle := [(line, keys) for line, keys in relays if keys["Monitor"] == "1" and "TripOwn" not in keys]:
        cause = "a relay in trip mode lists no branch, not even its own, and no load, so it only alarms"
        log.warning("%s:%d: %s (%d in all)", path, idle[0][0], cause, len(idle))
        for _, keys in idle:
            keys["Monitor"] = "alarm"
    if skipped:
        log.warning("%s: only %s relays are studied, not %s", path, _MODEL, ", ".join(sorted(skipped)))
    return relays
