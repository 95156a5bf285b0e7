"""A YAML, CSV or dyr file of relays, as one small document for each relay."""

import itertools
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from relayemu.errors import Problem, SettingsError, quoted, suggestion
from relayemu.formats import units
from relayemu.settings.document import Document, Entries, Items, Text, find_key, read_document
from relayemu.settings.section import Section, validated
from relayemu.settings.values import Integer
from relayemu.studies.contingency.dyr_file import read_dyr
from relayemu.studies.contingency.relay_settings import StudyRelaySettings, canonical_key
from relayemu.system.files.spreadsheet import Table, read_table

MAX_RELAYS = 100_000
_TEXT_COLUMNS = {"Name", "Description", "Branch", "FromBus", "ToBus", "End", "TransferTrip", "Curve"}
_TEXT_COLUMNS |= {"Circuit", "Load", "Model"}
_TIMES = {"Tcb", "Treset", "Tdm", *(f"Tm{n}" for n in range(1, 6))}
_NO_UNIT = units.Unit("")


class _RelayFile(Section):
    version: Annotated[Integer, Field(ge=1, le=1)] = 1
    relays: Annotated[list[Any], Field(min_length=1, max_length=MAX_RELAYS)]


def _text(value: str, line: int) -> Text:
    text = Text(value)
    text.line = line
    return text


def _respelt(relay: Any) -> Any:
    if not isinstance(relay, Entries):
        return relay
    entries = Entries()
    entries.line = relay.line
    for key, value in relay.items():
        name = canonical_key(key) or key
        if name == "Description" and name in entries:
            continue
        # A second spelling of one key keeps a difference, so that it is reported as given twice.
        entries[_text(name + " " * (name in entries), getattr(key, "line", 0))] = value
    return entries


def _from_yaml(path: Path) -> list[Document]:
    document = read_document(path)
    if isinstance(document.tree, Items):
        document = replace(document, tree={"relays": document.tree})
    validated(_RelayFile, document)
    relays = document.tree[find_key(document.tree, "relays")]
    return [replace(document, tree=_respelt(relay)) for relay in relays]


def _title(text: str) -> tuple[str, str]:
    """A column's key, if it has one, and its unit as written."""
    title = units.split_title(text)
    key = canonical_key(text)
    return (key, "") if key else (canonical_key(title.name) or "", title.written)


def _unit(key: str, written: str) -> units.Unit:
    unit = units.read_unit(written) if written and key not in _TEXT_COLUMNS else _NO_UNIT
    allowed = [units.SECONDS] if key in _TIMES else [units.PER_UNIT]
    allowed += {"Threshold": [units.AMPERES], "Tdm": [units.PER_UNIT]}.get(key, [])
    allowed += [units.SECONDS] * (key in tuple("ABCDE"))
    if not unit or unit.base not in ("", *allowed) or unit.side == units.SECONDARY:
        cause = "the units are primary A, kA, pu or % for a current, and s or ms for a time"
        raise ValueError(f"{quoted(written)} does not fit: {cause}")
    return unit


def _columns(path: Path, line: int, titles: list[str], below: list[str]) -> list[tuple[str, units.Unit]]:
    """Each column's key and unit; `below` is the row of units, if there is one."""
    columns: list[tuple[str, units.Unit]] = []
    causes = []
    for title, under in itertools.zip_longest(titles, below, fillvalue=""):
        key, written = _title(title)
        if title and not key:
            hint = suggestion(units.split_title(title).name, StudyRelaySettings.model_fields)
            causes.append(f"unknown column {quoted(title)}{hint}")
        elif key not in ("", "Description") and key in dict(columns):
            causes.append(f"the column {key} is given twice")
        try:
            given = {_unit(key, each) for each in (written, under) if key} - {_NO_UNIT}
            if len({(unit.base, unit.factor) for unit in given}) > 1:
                raise ValueError(f"the row below gives another unit, {quoted(under)}")
            columns.append((key, next(iter(given), _NO_UNIT)))
        except ValueError as error:
            causes.append(f"{quoted(title)}: {error}")
    if causes:
        raise SettingsError([Problem(str(path), line, cause) for cause in causes])
    return columns


def _cell(table: Table, key: str, unit: units.Unit, cell: str) -> str:
    if key in _TEXT_COLUMNS:
        cell = re.sub(r"^(\d+)[.,]0+$", r"\1", cell)  # a bus's number, formatted with decimals
        # A spreadsheet keeps 4-5 from becoming a date with an apostrophe or a formula.
        return re.sub(r"""^'|^="(.*)"$""", r"\1", cell)
    if not (quantity := units.split_quantity(cell)):
        return cell
    value, unit = table.number(quantity[0]), _unit(key, quantity[1]) if quantity[1] else unit
    if key == "Threshold" and unit.base == units.PER_UNIT:
        return f"{value:.15g} {'pu' if unit.factor == 1 else '%'}"
    return f"{value * unit.factor:.15g}" + " A" * (unit.base == units.AMPERES)


def _from_csv(path: Path) -> list[Document]:
    table = read_table(path)
    known = (sum(bool(_title(cell)[0]) for cell in cells) for _, cells in table.rows)
    if (first := next((place for place, count in enumerate(known) if count > 1), None)) is None:
        raise SettingsError([Problem(str(path), 0, "has no row of titles, such as Branch,Threshold,Curve")])
    rows = table.rows[first + 1 :]
    below = rows.pop(0)[1] if rows and units.is_unit_row(rows[0][1]) else []
    if not 0 < len(rows) <= MAX_RELAYS:
        raise SettingsError([Problem(str(path), 0, f"needs from 1 to {MAX_RELAYS} rows of relays")])
    columns, documents = _columns(path, *table.rows[first], below), []
    for line, cells in rows:
        entries, causes = Entries(), []
        entries.line = line
        for place, cell in enumerate(cells):
            key, unit = columns[place] if place < len(columns) else ("", _NO_UNIT)
            if cell and not key:
                causes.append(f"{quoted(cell)} stands in a column that has no title")
            elif cell:
                try:
                    entries[_text(key, line)] = _text(_cell(table, key, unit, cell), line)
                except ValueError as error:
                    causes.append(f"{key}: {error}")
        problems = tuple(Problem(str(path), line, cause) for cause in causes)
        documents.append(Document(str(path), path.absolute().parent, entries, problems))
    return documents


def _from_dyr(path: Path) -> list[Document]:
    documents = []
    for line, keys in read_dyr(path):
        entries = Entries({_text(key, line): _text(value, line) for key, value in keys.items()})
        entries.line = line
        documents.append(Document(str(path), path.absolute().parent, entries))
    return documents


def read_relay_file(path: Path) -> list[Document]:
    if (suffix := path.suffix.casefold()) == ".dyd":
        cause = "PSLF's dyd files are not read; give the LOCTI relays as a table, with M1, T1 to M5, T5"
        raise SettingsError([Problem(str(path), 0, cause)])
    return {".yaml": _from_yaml, ".yml": _from_yaml, ".dyr": _from_dyr}.get(suffix, _from_csv)(path)
