"""Event reports on disk: four files with one name under DIR/<relay>/. A report exists once its .cfg does.

The .replay file is a zip archive. Its `report.json` describes the report, and `recording.py` adds the rest.
"""

import contextlib
import heapq
import json
import logging
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from relayemu.errors import UserError, quoted
from relayemu.formats.comtrade_writer import sample_layout
from relayemu.records.store.formats import NewerFormatError, iso_time
from relayemu.system.native.layout import Floats, Records

VERSION = 1
SUFFIXES = (".dat", ".hdr", ".replay", ".cfg")  # in the order in which they appear
DESCRIPTION = "report.json"
MAX_MEMBER_BYTES = 256 * 2**20  # the rows of 30 s at 15,360 samples a second take 70 MB

_RELAY = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*")
_NAME = re.compile(r"(\d{6,})_\d{8}T\d{6}Z_(trip|er|command)", re.ASCII)
_KINDS = {"TRIP": "trip", "ER": "er", "CMD.REPORT": "command"}
_UNFINISHED = ".unfinished"
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReportSummary:
    """A line of the history."""

    relay: str
    utc: float  # of the trigger
    t: float
    cause: str  # the bit that triggered it
    phases: str
    current: float  # the largest phase current, secondary
    primary_current: float
    targets: list[str]
    trigger: float  # seconds from the first sample
    duration: float
    file: str = ""  # the .cfg, once stored
    location: float | None = None  # of the fault, in the unit of the line's length

    @property
    def name(self) -> str:
        return Path(self.file).stem

    def as_dict(self) -> dict[str, Any]:
        rest = {key: value for key, value in vars(self).items() if key != "utc" and value is not None}
        return {"relay": self.relay, "name": self.name, "time": iso_time(self.utc)} | rest


@dataclass(frozen=True)
class Waveforms:
    summary: ReportSummary
    phasors: bool  # IA is a magnitude, beside IA.ANG; otherwise it holds samples
    t: Floats
    analogs: dict[str, Records]
    units: dict[str, str]
    bits: dict[str, Records]


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Whatever is wrong with a stored file becomes one message."""
    try:
        yield
    except OSError as error:
        raise UserError(f"{error.filename or path} cannot be read: {error.strerror or error}") from None
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
        *(ArithmeticError, AttributeError, LookupError, TypeError, ValueError),
    ) as error:
        raise UserError(f"{path} is damaged: {str(error)[:200]}") from None


def member(archive: zipfile.ZipFile, name: str) -> bytes:
    if archive.getinfo(name).file_size > MAX_MEMBER_BYTES:
        raise ValueError(f"{name} in it passes the limit of {MAX_MEMBER_BYTES >> 20} MB")
    return archive.read(name)


def description_of(archive: zipfile.ZipFile, path: Path) -> dict[str, Any]:
    description: dict[str, Any] = json.loads(member(archive, DESCRIPTION))
    if description["version"] > VERSION:
        raise NewerFormatError(path, description["version"], VERSION)
    return description


def describe(cfg: Path) -> tuple[ReportSummary, dict[str, Any]]:
    path = cfg.with_suffix(".replay")
    with reading(path), zipfile.ZipFile(path) as archive:
        description = description_of(archive, path)
        stored = {"location": None} | description["summary"] | {"file": str(cfg)}
        return ReportSummary(**{each.name: stored[each.name] for each in fields(ReportSummary)}), description


def _numbered(folder: Path) -> list[tuple[int, Path]]:
    matches = ((_NAME.fullmatch(file.stem), file) for file in folder.glob("*.cfg"))
    return sorted((int(match[1]), file) for match, file in matches if match)


def _relay_folders(folder: Path, relays: Iterable[str] | None) -> list[Path]:
    wanted = None if relays is None else {relay.lower() for relay in relays}
    with reading(folder):
        found = [each for each in sorted(folder.iterdir()) if each.is_dir()] if folder.is_dir() else []
    return [
        each
        for each in found
        if _RELAY.fullmatch(each.name) and (wanted is None or each.name.lower() in wanted)
    ]


def reporting_relays(folder: Path) -> list[str]:
    return [each.name for each in _relay_folders(folder, None)]


def list_reports(
    folder: Path, relays: Iterable[str] | None = None, last: int | None = None
) -> list[ReportSummary]:
    """Oldest first. A damaged report is left out with a warning."""
    each: list[list[ReportSummary]] = []
    for relay_folder in _relay_folders(folder, relays):
        each.append([])
        for _, cfg in _numbered(relay_folder)[-(last or 0) :]:
            try:
                each[-1].append(describe(cfg)[0])
            except NewerFormatError:
                raise
            except UserError as error:
                if cfg.exists():  # retention may just have taken it
                    log.warning("%s", error)
    return list(heapq.merge(*each, key=lambda summary: summary.utc))[-(last or 0) :]


def report_file(folder: Path, relay: str, name: str, suffix: str = ".cfg") -> Path:
    """The path of one file of a stored report. The names may come from anyone."""
    if _NAME.fullmatch(name) and len(name) < 64 and suffix in SUFFIXES:
        for relay_folder in _relay_folders(folder, [relay]):
            if all((relay_folder / f"{name}{each}").is_file() for each in (".cfg", suffix)):
                return relay_folder / f"{name}{suffix}"
    raise UserError(f"{quoted(relay)} has no report {quoted(name + suffix)}")


def comtrade_files(relay_folder: Path) -> list[tuple[int, Path]]:
    """Those of the whole reports, each with its report's number, oldest first."""
    return [
        (n, cfg.with_suffix(each)) for n, cfg in _numbered(relay_folder) for each in (".cfg", ".dat", ".hdr")
    ]


def read_waveforms(folder: Path, relay: str, name: str) -> Waveforms:
    cfg = report_file(folder, relay, name)
    summary, description = describe(cfg)
    with reading(cfg.with_suffix(".dat")):
        units, bits = description["analogs"], description["bits"]
        samples = np.frombuffer(cfg.with_suffix(".dat").read_bytes(), sample_layout(len(units), len(bits)))
        unpacked = np.unpackbits(samples["bits"], axis=1, count=len(bits), bitorder="little")
        return Waveforms(
            summary,
            description["phasors"],
            np.arange(len(samples), dtype=np.float64) / description["sample_rate"],
            dict(zip(units, samples["analogs"].T, strict=True)),
            units,
            dict(zip(bits, unpacked.T, strict=True)),
        )


def save_report(folder: Path, summary: ReportSummary, contents: Mapping[str, bytes], keep: int) -> Path:
    """Store a report whole or not at all, then drop the oldest of its kind beyond `keep`."""
    folder = folder / summary.relay
    folder.mkdir(exist_ok=True)
    earlier = _numbered(folder)
    stamp = f"{datetime.fromtimestamp(summary.utc, UTC):%Y%m%dT%H%M%SZ}"
    name = f"{earlier[-1][0] + 1 if earlier else 1:06}_{stamp}_{_KINDS[summary.cause]}"
    try:
        for suffix in SUFFIXES:
            with (folder / f".{name}{suffix}{_UNFINISHED}").open("wb") as file:
                file.write(contents[suffix])
                file.flush()
                os.fsync(file.fileno())
        for suffix in SUFFIXES:
            (folder / f".{name}{suffix}{_UNFINISHED}").replace(folder / f"{name}{suffix}")
    except OSError:
        sweep(folder)
        raise
    # Trips are counted apart, so that a restless ER equation cannot push them out.
    alike = [cfg for _, cfg in earlier if cfg.stem.endswith("trip") == name.endswith("trip")]
    for cfg in alike[: max(len(alike) + 1 - keep, 0)]:
        for suffix in SUFFIXES[::-1]:
            with contextlib.suppress(OSError):
                cfg.with_suffix(suffix).unlink()
    return folder / f"{name}.cfg"


def sweep(relay_folder: Path) -> None:
    """Remove what a killed daemon left of a report that it was adding or deleting."""
    with contextlib.suppress(OSError):
        for file in list(relay_folder.iterdir()):
            ours = file.suffix in SUFFIXES and _NAME.fullmatch(file.stem)
            if file.suffix == _UNFINISHED or (ours and not file.with_suffix(".cfg").exists()):
                file.unlink()
