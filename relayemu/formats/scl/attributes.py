"""The attributes of an IED's data objects, and the values that each type takes."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from relayemu.errors import UserError, quoted
from relayemu.formats import goose
from relayemu.formats.number_rows import finite
from relayemu.formats.scl.basic_types import FLOATS, OCTETS, RANGES, TEXTS
from relayemu.formats.scl.datasets import MAX_NESTING, Templates
from relayemu.formats.scl.document import Tag

Value = bool | int | float | str  # a quality is its two bytes, and a time POSIX seconds

MAX_ATTRIBUTES = 300_000  # in one IED, with each element of an array; the largest relays have a tenth
_OTHERS = ("BOOLEAN", "Quality", "Timestamp", "EntryTime", "Check", "TrgOps", "OptFlds", "SvOptFlds")
_KNOWN = {*FLOATS, *RANGES, *TEXTS, *OCTETS, *_OTHERS}
_WORDS = {
    "BOOLEAN": {"false": 0, "true": 1},
    "Dbpos": {"intermediate-state": 0, "off": 1, "on": 2, "bad-state": 3, "open": 1, "closed": 2},
    "Quality": goose.QUALITIES,
}
# The attributes that carry a data object's value, the best first.
MAIN = (
    "stVal",
    "general",
    "mag.f",
    "cVal.mag.f",
    "mag.i",
    "cVal.mag.i",
    "actVal",
    "valWTr.posVal",
    "mxVal.f",
    "mxVal.i",
)


class Declared(NamedTuple):
    """An attribute of a basic type, as a logical node's type has it."""

    fc: str
    basic_type: str  # "Array" for any array
    tag: Tag
    holder: str  # the path of its innermost data object, such as A.phsA
    size: int  # in values, for an array


def flatten(templates: Templates, node: Tag) -> dict[str, Declared]:
    """By path, such as A.phsA.cVal.mag.f. Raises `SettingsError`."""
    visits = 0

    def below(tag: Tag, path: str, fc: str, holder: str, nesting: int) -> Iterator[tuple[str, Declared]]:
        nonlocal visits
        if nesting > MAX_NESTING or (visits := visits + 1) > MAX_ATTRIBUTES:
            tag.refuse(f"this type contains itself, or makes an IED of over {MAX_ATTRIBUTES} attributes")
        fc, holder = tag["fc"] or fc, path if tag.name in ("DO", "SDO") else holder
        if not (kind := templates.type_of(tag)):
            if tag["bType"] not in _KNOWN:
                tag.refuse(f"the type {quoted(tag['bType'])} is not one that can be served")
            found = [(path, Declared(fc, tag["bType"], tag, holder, 1))]
        else:
            parts = kind.each("DO", "SDO", "DA", "BDA")
            found = [
                each
                for part in parts
                for each in below(part, f"{path}.{part['name']}".lstrip("."), fc, holder, nesting + 1)
            ]
        if count := int(tag["count"]) if re.fullmatch("[0-9]{1,18}", tag["count"]) else 0:
            found = [
                (name, each._replace(basic_type="Array", size=count * each.size)) for name, each in found
            ]
        yield from found

    return dict(below(node, "", "", "", 0))


def words_of(templates: Templates, declared: Declared) -> dict[str, int]:
    """The names that an attribute's values have."""
    if declared.basic_type != "Enum":
        return _WORDS.get(declared.basic_type, {})
    kind = templates.types.get(("EnumType", declared.tag["type"]))
    listed = kind.each("EnumVal") if kind else ()
    return {
        each.text.strip(): int(each["ord"]) for each in listed if re.fullmatch("-?[0-9]{1,9}", each["ord"])
    }


def value_for(reference: str, basic_type: str, words: dict[str, int], given: object) -> Value:
    """What a file or a user gives, as the attribute holds it. Raises `UserError`."""
    wanted = "no value that can be given"
    if basic_type in TEXTS:
        is_unicode, most = basic_type == "Unicode255", TEXTS[basic_type]
        fits = isinstance(given, str) and given.isprintable() and len(given.encode()) <= most
        if fits and (is_unicode or str(given).isascii()):
            return str(given)
        raise UserError(f"{reference} takes {'' if is_unicode else 'ASCII '}text of up to {most} bytes")
    number = _number(given, words)
    if basic_type == "Quality":
        wanted = ", ".join(words)
        if isinstance(given, str) and given.casefold() in words:
            return int(number)
    elif basic_type == "BOOLEAN":
        wanted = "0 or 1"
        if number in (0, 1):
            return bool(number)
    elif basic_type in FLOATS:
        wanted = "a finite number"
        if abs(number) < 3.4e38:
            return number
    elif basic_type == "Timestamp":
        wanted = "POSIX seconds"
        if 0 <= number < 2**32:
            return number
    elif basic_type in RANGES:
        least, most = RANGES[basic_type]
        wanted = f"a whole number from {least} to {most}" + f", or one of {', '.join([*words][:8])}" * bool(
            words
        )
        if basic_type == "Dbpos" and isinstance(given, bool):
            return goose.CLOSED if given else goose.OPEN
        if least <= number <= most and number.is_integer():
            return int(number)
    raise UserError(f"{reference} takes {wanted}, not {quoted(given)}")


def _number(given: object, words: dict[str, int]) -> float:
    if isinstance(given, str):
        folded = {word.casefold(): number for word, number in words.items()}
        return float(words.get(given, folded.get(given.casefold(), finite(given))))
    try:
        return float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return math.nan
