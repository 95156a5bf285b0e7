"""Units as people write them: alone, in a column's title, or after a number."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

AMPERES, VOLTS, SECONDS, CYCLES, HERTZ, OHMS, DEGREES = "A", "V", "s", "cycles", "Hz", "ohm", "deg"
WATTS, VARS, VOLT_AMPERES = "W", "var", "VA"
PER_UNIT = "pu"  # also per cent, and multiples
PRIMARY, SECONDARY = "primary", "secondary"
LONGEST_TITLE = 200


@dataclass(frozen=True)
class Unit:
    base: str  # one of the names above; empty if the text gives only a side, or that there is no unit
    factor: float = 1.0  # of the base in one of this unit
    side: str = ""  # PRIMARY or SECONDARY, if the text says


@dataclass(frozen=True)
class Title:
    name: str
    written: str = ""  # what stands where a unit would
    unit: Unit | None = None  # None if nothing is written, or that is not understood


_SPELLINGS = {
    Unit(AMPERES): "a amp amps ampere amperes ampère ampères \u0430 \u5b89 \u5b89\u57f9",
    Unit(VOLTS): "v volt volts \u0432 \u4f0f \u4f0f\u7279",
    Unit(SECONDS): "s sec secs second seconds sek \u0441 \u79d2",
    Unit(SECONDS, 60.0): "min mins minute minutes",
    Unit(SECONDS, 3600.0): "h hr hrs hour hours",
    Unit(CYCLES): "cy cyc cycle cycles",
    Unit(HERTZ): "hz hertz",
    Unit("Hz/s"): "hz/s hz/sec",
    Unit(OHMS): "ohm ohms \u03c9",
    Unit(DEGREES): "deg degs degree degrees °",
    Unit(DEGREES, 57.29577951308232): "rad radians",
    Unit(WATTS): "w watt watts",
    Unit(VARS): "var vars",
    Unit(VOLT_AMPERES): "va",
    Unit(PER_UNIT): "pu perunit x \u00d7 multiple multiples xpu xpickup xin xis",
    Unit(PER_UNIT, 0.01): "% pct percent",
    Unit(""): "none na bool boolean bit binary digital logic status",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_PREFIXES = {"": 1.0, "mega": 1e6, "n": 1e-9, "nano": 1e-9}
_PREFIXES |= dict.fromkeys(("k", "kilo", "\u043a", "\u5343"), 1e3)
_PREFIXES |= dict.fromkeys(("m", "milli", "\u043c", "\u6beb"), 1e-3)
_PREFIXES |= dict.fromkeys(("u", "\u03bc", "micro"), 1e-6)
POWERS = (WATTS, VARS, VOLT_AMPERES)
_PREFIXED = (AMPERES, VOLTS, SECONDS, HERTZ, OHMS, *POWERS)

_SIDE = r"(?P<primary>pri(?:m(?:ary|är|aire)?)?)|(?P<secondary>se[ck](?:ondary|undär|ondaire)?)"
# These say how a value was taken, and do not scale it.
_REMARK = r"rms|eff|peak|pk|ac|dc|inst|l ?[lng]|ph ?(?:ph|[ng])"
_QUALIFIER = re.compile(rf"(?<!\S)(?:{_SIDE}|{_REMARK})(?!\S)")
_JOINED = re.compile(rf"(?<=[avs])(?={_SIDE}|{_REMARK}|p$)(?=\S+$)")
_SYMBOL = re.compile(r"^(?:I ?/ ?(?=[km]?A\b)|[UV] ?/ ?(?=[km]?V\b)|t ?/)", re.I)  # V/kV is "V in kV"
_BRACKETED = re.compile(r"(.+?)[ _]*([(\[{][^(\[{]*[)\]}](?:[ _,]*[(\[]?[^\W\d_]+\.?[)\]]?)?)")
# The voltage level of a bay, as in "IA 110 kV"; a lone digit is likelier to number a bus.
_LEVEL = re.compile(r"(?<![^ _(\[{-])(?:\d{2,4}|\d+[.,]\d+)[ _]?kV[)\]}]?$", re.IGNORECASE)
_ATTACHED = re.compile(r"(?P<before>k[AV])[ _]+(?P<rest>[IVU].*)|(?P<name>[IVU].*[A-Za-z])(?P<after>k[AV])")
_QUANTITY = re.compile(r"([-+]?[.,]?\d(?:[\d.,']| (?=\d))*(?:[eE][-+]?\d+)?)\s*(.*)")


@functools.lru_cache(maxsize=1024)
def read_unit(text: str) -> Unit | None:
    """Such as kA, "A sec", "kV L-N" or "(ms)". None if it is not understood; a blank has no base."""
    text = _SYMBOL.sub("", unicodedata.normalize("NFKC", text[:LONGEST_TITLE]).strip(" ()[]"))
    plain = " ".join(re.sub(r"[-_.,()\[\]{}?]|(?<=^n)/(?=a$)", " ", text.casefold()).split())
    if unit := _prefixed(plain, text):  # so sec alone is a time
        return unit
    plain = re.sub(r"(?<=[av]) ?p$", "", plain if " " in plain else _JOINED.sub(" ", plain, count=1))
    sides = {found.lastgroup for found in _QUALIFIER.finditer(plain)} - {None}
    rest = _QUALIFIER.sub("", plain).strip()
    unit = _prefixed(rest, text) if rest else Unit("")
    return Unit(unit.base, unit.factor, sides.pop() or "") if unit and len(sides) == 1 else unit


def _prefixed(plain: str, written: str) -> Unit | None:
    word = plain.replace(" ", "")
    for prefix, factor in _PREFIXES.items():
        unit = _UNITS.get(word[len(prefix) :]) if word.startswith(prefix) else None
        if not unit or (prefix and (unit.base not in _PREFIXED or unit.factor != 1)):
            continue
        # Files in capitals have MA and MS for milli, and people type mva for mega.
        if prefix == "m" and unit.base in POWERS and not written.startswith(("mW", "mVA")):
            factor = 1e6
        elif prefix == "m" and unit.base == OHMS and written.startswith("M"):
            return None
        return Unit(unit.base, unit.factor * factor)
    return None


def split_title(title: str) -> Title:
    """A column's title, such as "IA (kA) prim", "Time [ms]", "t/ms" or "Current in amperes"."""
    text = unicodedata.normalize("NFKC", title[:LONGEST_TITLE]).strip()
    if ends_in_a_level(text):
        return Title(title)
    if bracketed := _BRACKETED.fullmatch(text):
        name, written = bracketed[1], re.sub(r"[ _,]*[()\[\]{}]+[ _,]*", " ", bracketed[2]).strip()
        side = re.fullmatch(rf"(.+?)[ _,]+({_SIDE})\.?", name, re.IGNORECASE)
        if side and (unit := read_unit(f"{written} {side[2]}")):
            return Title(side[1], f"{written} {side[2]}", unit)
        return Title(name, written, read_unit(written))
    for gap in re.finditer(r" in |[ _,/-]+", text):
        written = text[gap.end() :]
        unit = read_unit(written) if gap.start() and written else None
        if unit and _stands_as_unit(written, unit, gap[0]):
            return Title(text[: gap.start()], written, unit)
    if attached := _ATTACHED.fullmatch(text):
        written = attached["before"] or attached["after"]
        return Title(attached["rest"] or attached["name"], written, read_unit(written))
    return Title(title)


def ends_in_a_level(name: str) -> bool:
    """In "U 12 kV" the digits are phases."""
    return bool(_LEVEL.search(name[:LONGEST_TITLE])) and not re.match(r"[UV][ _-](12|23|31)[ _]", name, re.I)


def _stands_as_unit(written: str, unit: Unit, gap: str) -> bool:
    """With no brackets, a short word may be part of the name: phase A, Bus VA, or a minimum time."""
    if not unit.base:
        return bool(unit.side)
    if gap.strip() in ("in", "/"):
        return True
    word = re.split(r"[ _,-]", written)[0].casefold()
    if unit.base in POWERS or word in ("min", "h", "x", "multiple", "multiples", "u", "n", "m", "k"):
        return unit.base in POWERS and unit.factor != 1
    return len(word) > 1 or word == "%" or written == "s"


def split_quantity(text: str) -> tuple[str, str] | None:
    """The number and what follows it, as in "2,4 kA primary". None if the text starts with no number."""
    found = _QUANTITY.fullmatch(text.strip()) if len(text) <= LONGEST_TITLE else None
    return (found[1], found[2]) if found else None


def is_unit_row(cells: Iterable[str]) -> bool:
    """Whether a row under the titles holds their units. A few may be of kinds that are not understood."""
    filled = [cell for cell in cells if cell.strip()]
    known = sum(read_unit(cell) is not None for cell in filled)
    return 2 * known > len(filled) and not any(map(split_quantity, filled))
