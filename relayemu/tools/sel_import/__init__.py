"""Our settings from an SEL relay's: its ratios, overcurrent elements, timers and logic."""

import re
import textwrap
from pathlib import Path

from relayemu.compiler import lab_from_text
from relayemu.engine.word import OUTPUT_COUNT
from relayemu.errors import SettingsError, UserError
from relayemu.formats.sel_settings import Setting, read_sel_settings
from relayemu.tools.scl_import.yaml_text import Typed, comment, flow, scalar
from relayemu.tools.sel_import.elements import Elements, Keys
from relayemu.tools.sel_import.equations import Equations
from relayemu.tools.sel_import.sheet import Sheet

_RATIOS = {"ctr": ("CTR", "CTR1", "CTRW"), "ctrn": ("CTRN",), "ptr": ("PTR", "PTRY")}
_OUTPUTS = {f"OUT{101 + number}" for number in range(OUTPUT_COUNT)}


def import_sel(
    path: Path, *, model: str | None = None, group: int | None = None, frequency: int | None = None
) -> tuple[str, list[str]]:
    """The settings' text, and notes on what was assumed or left out. Raises `UserError`."""
    read = read_sel_settings(path)
    sheet = Sheet(read, model, group)
    try:
        lines = _system(sheet, frequency) + _protection(sheet)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    name = re.sub(r"[^A-Za-z0-9]+", "_", sheet.text("RID")).strip("_")[:48] or f"SEL{sheet.model}"
    heading = f"Imported from {', '.join(each.name for each in read.files)}: an SEL-{sheet.model}."
    body = ["version: 1", "relays:", f"  {scalar(name)}:", *(f"    {line}" for line in lines)]
    footer, notes = [], list(sheet.notes)
    for cause, settings in sheet.left_out().items():
        title = f"not carried over ({cause})"
        footer += [
            "",
            comment(f"{title.capitalize()}:"),
            *(comment(f"  {_shown(each)}") for each in settings),
        ]
        notes.append(_wrapped(f"{title}: {' '.join(each.key for each in settings)}"))
    text = "\n".join([*map(comment, [heading, *sheet.notes]), *body, *footer, ""])
    try:
        lab_from_text(text)
    except SettingsError as error:
        raise UserError(f"{path} gives settings that cannot be used: {error.problems[0].cause}") from None
    return text, notes


def _wrapped(note: str) -> str:
    return textwrap.fill(note, 100, subsequent_indent="    ")


def _shown(setting: Setting) -> str:
    return setting.key if re.search("PASS|PSWD|PWD", setting.key) else f"{setting.key} = {setting.value}"


def _plain(value: str | float) -> str | float:
    """Equations and durations are ours, and need no quotes."""
    return Typed(value) if isinstance(value, str) else value


def _system(sheet: Sheet, frequency: int | None) -> list[str]:
    keys: dict[str, object] = {}
    if names := [sheet.text(key) for key in ("RID", "TID", "SID") if sheet.text(key)]:
        keys["description"] = ", ".join(names)
    stated = sheet.number(key := sheet.first_of("FNOM", "NFREQ"))
    keys["frequency"] = frequency or int(stated or 60)
    if not frequency and not stated:
        sheet.notes.append("no frequency is given, so 60 Hz is assumed; --frequency takes another")
    sheet.carry("RID", "TID", "SID", key if keys["frequency"] == stated else "")
    for ours, theirs in _RATIOS.items():
        if ratio := sheet.number(key := sheet.first_of(*theirs)):
            keys[ours] = ratio
            sheet.carry(key)
    if "ctr" not in keys:
        sheet.notes.append("no CT ratio is given: add ctr before you replay primary values")
    for ours, key in (("rotation", "PHROT"), ("voltages", sheet.first_of("DELTA_Y", "PTCONN"))):
        if (value := sheet.peek(key)) in ("ABC", "ACB", "WYE", "DELTA"):
            keys[ours] = value if ours == "rotation" else str(value).lower()
            sheet.carry(key)
    return [f"{key}: {scalar(value)}" for key, value in keys.items()]


def _protection(sheet: Sheet) -> list[str]:
    equations = Equations(sheet)
    elements = Elements(sheet, equations).found
    variables = {}
    outputs = []
    for key in sheet.keys_like(r"(OUT\d+|[PA]SV\d+|52A|REMTRIP)|52AA1"):
        if not (equation := equations.take(key[0])):
            continue
        name = key[1] or "52A"
        if name not in _OUTPUTS:
            variables[name] = equation
            continue
        sheet.carry(f"{name}FS")
        failsafe = {"equation": Typed(equation), "failsafe": True}
        outputs.append(f"  {name}: {flow(failsafe) if sheet.is_on(f'{name}FS') else equation}")
    tripping = _tripping(sheet, equations)
    inputs = _stand_ins(sheet, equations, elements, variables)
    lines = ["inputs:", *inputs] if inputs else []
    lines += ["elements:"] if elements else []
    for name, keys in elements.items():
        lines.append(f"  {name}: {flow({key: _plain(v) for key, v in keys.items() if v is not None})}")
    lines += ["logic: |", *(f"  {name} := {text}" for name, text in variables.items())] if variables else []
    return lines + tripping + (["outputs:", *outputs] if outputs else [])


def _tripping(sheet: Sheet, equations: Equations) -> list[str]:
    keys = {"trip": equations.take(sheet.first_of("TR", "TR1"))}
    if not keys["trip"]:
        sheet.notes.append("no trip equation is carried over, so every overcurrent element trips")
    if unlatch := equations.take(sheet.first_of("ULTR", "ULTRIP", "ULTR1")):
        keys["unlatch"] = "TRGTR" if unlatch in ("0", "TRGTR") else f"{unlatch} OR TRGTR"
    keys["trip_duration"] = sheet.duration(sheet.first_of("TDURD", "TDUR3D"))
    keys |= {"close": equations.take("CL"), "ER": equations.take("ER")}
    return [f"{key}: {value}" for key, value in keys.items() if value]


def _stand_ins(
    sheet: Sheet, equations: Equations, elements: dict[str, Keys], variables: dict[str, str]
) -> list[str]:
    """Add a variable for each bit that is read and not defined. Returns the lines of the spare inputs."""
    defined = {name + suffix for name in elements for suffix in ("", "P", "T", "R")} | variables.keys()
    spare, inputs, zeros = equations.spare_inputs(), [], []
    added = {}
    for name in equations.unknown(defined):
        if re.fullmatch(r"IN\d{3}", name) and spare:
            added[name] = spare.pop(0)
            inputs.append(f"  {added[name]}: {{description: {name}}}")
        elif ored := re.fullmatch(r"ORED(5[01])T", name):
            added[name] = " OR ".join(f"{each}T" for each in elements if each.startswith(ored[1])) or "FALSE"
        elif name == f"SG{sheet.group}":
            added[name] = "TRUE"
        elif name in ("SH0", "79RS") and sheet.is_on("E79"):
            added[name] = "TRUE"
            sheet.notes.append(f"reclosing is not carried over, so {name} stays 1, as before a first trip")
        else:
            added[name] = "FALSE  # not carried over"
            zeros.append(name)
    if zeros:
        sheet.notes.append(f"the logic reads these bits, which stay 0: {' '.join(zeros)}")
    own = dict(variables)
    variables.clear()
    variables |= added | own  # first, so that the relay's own lines read them in the same interval
    return inputs
