"""A YAML or CSV file of relays, as one small document for each relay."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from relayemu.errors import Problem, SettingsError, quoted, suggestion
from relayemu.settings.document import Document, Entries, Items, Text, find_key, read_document
from relayemu.settings.section import Section, validated
from relayemu.settings.values import Integer
from relayemu.studies.contingency.relay_settings import StudyRelaySettings, canonical_key
from relayemu.system.files.spreadsheet import Table, read_table

MAX_RELAYS = 100_000
_TEXT_COLUMNS = {"Name", "Description", "Branch", "FromBus", "ToBus", "End", "TransferTrip", "Curve"}
_TITLE = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]])?", re.DOTALL)
_UNITS = {"": "", "s": "", "sec": "", "seconds": "", "a": "", "amps": "", "ms": "ms", "%": "%"}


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


def _split_title(title: str) -> tuple[str, str]:
    match = _TITLE.fullmatch(title[:100])
    assert match
    return match[1], (match[2] or "").strip().casefold()


def _columns(path: Path, line: int, titles: list[str]) -> list[tuple[str, str]]:
    """Each column's key, and the unit to put after its numbers."""
    columns: list[tuple[str, str]] = []
    causes = []
    for title in titles:
        name, unit = _split_title(title)
        key = canonical_key(name) or ""
        if title and not key:
            causes.append(
                f"unknown column {quoted(title)}{suggestion(name, StudyRelaySettings.model_fields)}"
            )
        elif unit not in _UNITS:
            causes.append(f"{quoted(title)}: the units are A or % for a current, and s or ms for a time")
        elif key not in ("", "Description") and key in dict(columns):
            causes.append(f"the column {key} is given twice")
        columns.append((key, _UNITS.get(unit, "")))
    if causes:
        raise SettingsError([Problem(str(path), line, cause) for cause in causes])
    return columns


def _cell(table: Table, key: str, unit: str, cell: str) -> str:
    if key in _TEXT_COLUMNS:
        cell = re.sub(r"^(\d+)[.,]0+$", r"\1", cell)  # a bus's number, formatted with decimals
        # A spreadsheet keeps 4-5 from becoming a date with an apostrophe or a formula.
        return re.sub(r"""^'|^="(.*)"$""", r"\1", cell)
    if not (match := re.fullmatch(r"([-+.,\d][-+.,'\d eE]*?)\s*(%|A|m?s)?", cell[:100])) or len(cell) > 100:
        return cell
    return f"{table.number(match[1]):.15g}{match[2] or unit}"


def _from_csv(path: Path) -> list[Document]:
    table = read_table(path)
    known = (sum(bool(canonical_key(_split_title(cell)[0])) for cell in cells) for _, cells in table.rows)
    if (first := next((place for place, count in enumerate(known) if count > 1), None)) is None:
        raise SettingsError([Problem(str(path), 0, "has no row of titles, such as Branch,Threshold,Curve")])
    if not 0 < len(rows := table.rows[first + 1 :]) <= MAX_RELAYS:
        raise SettingsError([Problem(str(path), 0, f"needs from 1 to {MAX_RELAYS} rows of relays")])
    columns, documents = _columns(path, *table.rows[first]), []
    for line, cells in rows:
        entries, causes = Entries(), []
        entries.line = line
        for place, cell in enumerate(cells):
            key, unit = columns[place] if place < len(columns) else ("", "")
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


def read_relay_file(path: Path) -> list[Document]:
    return _from_yaml(path) if path.suffix.casefold() in (".yaml", ".yml") else _from_csv(path)
