import csv
import importlib.resources
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from relayemu.compiler import Lab

Line = dict[str, str]
_POINT_COLUMNS = ("table", "address", "bit", "type", "scale", "access", "signal", "units")
_TOPIC_COLUMNS = ("topic", "access", "description")
_PROTOCOLS = ("modbus", "mqtt", "dnp3", "iec104")
_NUMBERS = {"unit": int, "address": int, "bit": int, "class": int, "scale": float}
_CSV_COLUMNS = ("relay", "protocol", "unit", *_POINT_COLUMNS, "word_order", "listen", "topic", "description")


def show_map(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The settings.")],
    as_csv: Annotated[bool, typer.Option("--csv", help="Print one table for a spreadsheet.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print a list for a program.")] = False,
    protocol: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"Only one of {', '.join(_PROTOCOLS)}.")
    ] = None,
) -> None:
    """Print the point lists and the MQTT topics."""
    from relayemu.compiler import load_lab
    from relayemu.errors import UserError, quoted
    from relayemu.system.files.spreadsheet import as_text

    if protocol is not None and (protocol := protocol.casefold()) not in _PROTOCOLS:
        raise UserError(f"--protocol is one of {', '.join(_PROTOCOLS)}, not {quoted(protocol)}")
    if as_csv and as_json:
        raise UserError("choose one of --csv and --json")
    lab = load_lab(file)
    asked = [protocol] if protocol else ["modbus", "mqtt"]
    for service in asked:
        if not getattr(lab.settings, service):
            print(f"{file} has no `{service}:` section; this is what it would serve", file=sys.stderr)
    parts: list[Part] = []
    for service in asked if protocol else dict.fromkeys(asked + lab.settings.services(lab.programs)):
        if own := {"modbus": _modbus_parts, "mqtt": _mqtt_parts}.get(service):
            parts += own(lab)
        elif (importlib.resources.files("relayemu.services") / service / "listing.py").is_file():
            parts += importlib.import_module(f"relayemu.services.{service}.listing").tables(lab)
    if as_json:
        cells_of = (line.items() for _, _, lines in parts for line in lines)
        typed = ({key: _NUMBERS.get(key, str)(cell) for key, cell in each if cell} for each in cells_of)
        print("[", ",\n".join(map(json.dumps, typed)), "]", sep="\n")
        return
    if as_csv:
        titles = dict.fromkeys([*_CSV_COLUMNS, *(column for _, columns, _ in parts for column in columns)])
        table = csv.DictWriter(sys.stdout, titles, lineterminator="\n")
        table.writeheader()
        for _, _, lines in parts:
            table.writerows({column: as_text(cell) for column, cell in line.items()} for line in lines)
        return
    for title, columns, lines in parts:
        cells = [columns, *([line[column] for column in columns] for line in lines)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        print(title, *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells), "", sep="\n")


Part = tuple[str, tuple[str, ...], list[Line]]


def _modbus_parts(lab: "Lab") -> Iterator[Part]:
    from relayemu.compiler.catalogue import catalogue
    from relayemu.services.modbus.points import point_list
    from relayemu.settings.modbus import ModbusSettings, unit_addresses
    from relayemu.settings.modbus_points import TABLES

    server = lab.settings.modbus or ModbusSettings()
    addresses = unit_addresses(lab.settings.model_copy(update={"modbus": server}))
    if left_out := len(lab.programs) - len(addresses):
        print(
            f"Modbus has no unit left for {left_out} relays; give them `unit` and `modbus.listen`",
            file=sys.stderr,
        )
    for name, (listen, unit) in addresses.items():
        program, relay = lab.programs[name], lab.settings.relays[name]
        order = (relay.modbus and relay.modbus.word_order) or server.word_order
        place = str(listen or server.address or (server.serial and server.serial.device))
        listed, points = catalogue(program, relay), point_list(program, relay)
        points.sort(key=lambda point: (TABLES.index(point.table), point.address, point.bit or 0))
        shared = {"relay": name, "protocol": "modbus", "unit": str(unit), "listen": place}
        lines = [
            {
                **shared,
                "word_order": point.order or order,
                "table": point.table,
                "address": str(point.address),
                "bit": ""
                if point.bit is None
                else str(point.bit) + f"-{point.bit + point.bits - 1}" * (point.bits > 1),
                "type": point.type,
                "scale": "" if point.scale == 1 else f"{point.scale:.12g}",
                "access": "read/write" if point.writable and not server.read_only else "read",
                "signal": point.signal,
                "units": entry.unit if (entry := listed.get(point.signal)) else "",
                "description": point.remark or (" ".join(entry.description.split()) if entry else ""),
            }
            for point in points
            if point.signal or point.constant
        ]
        title = f"{name}: Modbus unit {unit} at {place}, addresses from 0, word order {order}"
        yield title, (*_POINT_COLUMNS, "description"), lines


def _mqtt_parts(lab: "Lab") -> Iterator[Part]:
    from relayemu.services.mqtt.topics import prefix, topic_list
    from relayemu.settings.mqtt import ROOT

    root = lab.settings.mqtt.prefix if lab.settings.mqtt else ROOT
    for name, program in lab.programs.items():
        shared = {"relay": name, "protocol": "mqtt"}
        lines = [
            shared | {"topic": prefix(root, name) + tail, "access": way, "description": text}
            for tail, way, text in topic_list(program, lab.settings.relays[name])
        ]
        yield f"{name}: MQTT topics", _TOPIC_COLUMNS, lines


def register(app: typer.Typer) -> None:
    app.command("map")(show_map)
