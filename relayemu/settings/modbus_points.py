"""A Modbus point as a user gives it, and what may be wrong with a list of them."""

import re
import struct
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, PrivateAttr, model_validator

from relayemu.engine.rows import CHANNELS
from relayemu.engine.word import FIXED_SIGNALS, PULSED, Signal
from relayemu.errors import Problem, UserError, quoted
from relayemu.settings.section import Scope, Section
from relayemu.settings.values import (
    Flag,
    Integer,
    Number,
    SignalName,
    keyword,
    parse_integer,
    parse_number,
    text_of,
)

COIL, DISCRETE, INPUT, HOLDING = TABLES = ("coil", "discrete", "input", "holding")
BIT, STRING = "bit", "string"
FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"}
FORMATS |= {"float32": "f", "float64": "d"}
LAST_ADDRESS = 0xFFFF
LONGEST_STRING = 250  # characters; what one request can read
PHASOR_PARTS = tuple(channel + part for channel in CHANNELS for part in ("", ".ANG"))
# What Modbus shows that is no signal, with its usual type.
INTERVALS, EVENTS = "(intervals)", "(events)"
FAULT_FACTS = {"(fault number)": "uint32", "(fault time)": "uint32", "(fault ms)": "uint16"}
FAULT_FACTS |= {"(fault phases)": "uint16", "(fault targets)": "uint32", "(fault text)": "string32"}
FACTS = {INTERVALS: "uint32", EVENTS: "uint32", **FAULT_FACTS}
# After a signal's name: what a point shows in place of its value.
KNOWN, CHANGED, AT_FAULT = " known", " changed", " at fault"

_COMMANDS = [FIXED_SIGNALS[slot].name for slot in PULSED]
_LEADING_DIGITS = {"0": COIL, "1": DISCRETE, "3": INPUT, "4": HOLDING}
_OTHER_TYPES = {"float": "float32", "real": "float32", "double": "float64", "word": "uint16"}
_OTHER_TYPES |= {"dword": "uint32", "bool": BIT, "boolean": BIT}
_NUMBERING = "00001 is the first coil, 10001 the first discrete input, 30001 and 40001 the first registers"


def width(kind: str) -> int:
    """In addresses."""
    if kind.startswith(STRING):
        return (int(kind.removeprefix(STRING)) + 1) // 2
    return 1 if kind == BIT else struct.calcsize(FORMATS[kind]) // 2


def _type(value: Any) -> str:
    text = re.sub(r"[\s_\-()\[\]]", "", text_of(value).casefold())
    if short := re.fullmatch(r"([uisf])(16|32|64)", text):
        text = {"u": "uint", "f": "float"}.get(short[1], "int") + short[2]
    text = _OTHER_TYPES.get(text, text)
    length = re.fullmatch(r"string([1-9][0-9]{0,2})", text)
    if text not in (BIT, *FORMATS) and not (length and int(length[1]) <= LONGEST_STRING):
        choices = f"{', '.join(FORMATS)}, or string1 to string{LONGEST_STRING}"
        raise ValueError(f"{quoted(text_of(value))} is not known here; choose from {choices}")
    return text


def manual_place(text: str) -> tuple[str, int] | None:
    """The table and the address of a number as manuals print it: 40001, 400001 or 4x0001."""
    match = re.fullmatch(r"([0134])(?:([0-9]{4,5})|[x:] ?([0-9]{1,5}))(?:\.0*)?", text, re.IGNORECASE)
    if match and match[0][:2].casefold() != "0x" and 1 <= (count := int(match[2] or match[3])) <= 0x10000:
        return _LEADING_DIGITS[match[1]], count - 1
    return None


def _register(value: Any) -> str:
    """A spreadsheet drops the zeros before a coil's number."""
    text = text_of(value)
    if not (manual_place(text) or (re.fullmatch(r"[0-9]{1,4}", text) and int(text))):
        raise ValueError(f"{quoted(text)} is not a number as manuals print it: {_NUMBERING}")
    return text


def _field(value: Any) -> range:
    first, dash, last = re.sub(r"\.\.|[:\u2013]", "-", text_of(value)).partition("-")
    low, high = sorted(parse_integer(each) for each in (first, last if dash else first))
    if not 0 <= low <= high <= 15:
        raise ValueError("must be from 0 to 15, or a range such as 4-6")
    return range(low, high + 1)


class PointSettings(Section):
    """A signal at an address. The register holds the signal times `scale`."""

    signal: SignalName | None = None
    address: Annotated[Integer, Field(ge=0, le=LAST_ADDRESS)] | None = None
    number: Annotated[str, BeforeValidator(_register)] | None = Field(None, alias="register")
    table: Annotated[str, keyword(*TABLES)] | None = None
    type: Annotated[str, BeforeValidator(_type)] | None = None
    order: Annotated[str, keyword("ABCD", "CDAB", "BADC", "DCBA")] | None = None
    scale: Number = 1.0
    bit: Annotated[range, PlainValidator(_field)] | None = None
    value: Annotated[str, BeforeValidator(text_of)] | None = None
    sets: Number = 1.0
    known: Flag = False
    changed: Flag = False
    fault: Flag = False
    _row: tuple[str, int] | None = PrivateAttr(None)  # the file and the line, if it is from a table

    @model_validator(mode="before")
    @classmethod
    def _six_digits(cls, given: Any) -> Any:
        """Past the last address, a number can only be as manuals print it."""
        if isinstance(given, dict) and "register" not in given:
            for key, entry in given.items():
                if str(key).casefold() == "address" and re.fullmatch(r"[134][0-9]{5}", str(entry).strip()):
                    return {"register" if each == key else each: given[each] for each in given}
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.address is None) == (self.number is None):
            raise ValueError("give either address, from 0, or register, as 40001")
        table, numeric = self._place()[0], self.type not in (None, BIT) or self.scale != 1
        if self.table not in (None, table):
            raise ValueError(f"register {self.number} is in the {table} table, not {self.table}")
        if not 1e-30 < abs(self.scale) < 1e30:
            raise ValueError("the size of scale must be between 1e-30 and 1e30")
        if table in (COIL, DISCRETE) and (numeric or self.bit):
            raise ValueError(f"the {table} table holds single bits, with no type, scale or bit")
        if self.bit and (self.type not in (None, BIT, "uint16") or (self.scale != 1 and not self.bit[1:])):
            raise ValueError("one bit of a register has no type or scale, and a field no type")
        if self.known + self.changed + self.fault + (self.value is not None) > 1:
            raise ValueError("give only one of known, changed, fault and value")
        if not self.signal and (self.known or self.changed or self.fault):
            raise ValueError("known, changed and fault need a signal")
        if "sets" in self.model_fields_set and not self.is_code:
            raise ValueError("sets is for a command code, which has a signal and a value")
        if not self.signal and self.value is None and not (self.number or self.type):
            raise ValueError("give a signal, or a value")
        self._check_value(table)
        return self

    def _check_value(self, table: str | None) -> None:
        kind = self.placed(False)[1]
        if kind.startswith(STRING):
            if self.signal and not FACTS.get(self.signal.casefold(), "").startswith(STRING):
                raise ValueError("a string takes a value and no signal")
            if not (text := self.value or "").isascii() or len(text) > int(kind.removeprefix(STRING)):
                raise ValueError(f"a {kind} holds up to {kind.removeprefix(STRING)} ASCII characters")
        elif self.value is not None:
            if self.is_code and (table not in (None, HOLDING) or self.bit or "int" not in kind):
                raise ValueError("a command code needs a whole holding register of an integer type")
            bits = len(self.bit or "1") if kind == BIT else 16 * width(kind)
            low, number = -(2 ** (bits - 1)) if kind.startswith("int") else 0, self.amount
            if "float" not in kind and not (number % 1 == 0 and low <= number < low + 2**bits):
                raise ValueError(f"the value {self.value} does not fit a {kind}")

    @property
    def is_code(self) -> bool:
        """A command reads 0, so its scale can only be the number that gives it."""
        is_scaled = self.signal in _COMMANDS and self.scale != 1 and self.scale % 1 == 0 and not self.view
        is_scaled &= self._place()[0] == HOLDING and "int" in (self.type or "int") and not self.bit
        return bool(self.signal) and (self.value is not None or is_scaled)

    @property
    def amount(self) -> float:
        """The value of a number or a code, as it stands in the register."""
        text = self.value or (repr(self.scale) if self.is_code else "0")
        return parse_integer(text) if text[:2].casefold() == "0x" else parse_number(text)

    @property
    def view(self) -> str:
        return KNOWN * self.known + CHANGED * self.changed + AT_FAULT * self.fault

    def _place(self) -> tuple[str | None, int]:
        if self.number is None:
            return self.table, self.address or 0
        return manual_place(self.number) or (self.table or COIL, int(self.number) - 1)

    def placed(self, signal_is_bit: bool, polled: bool = False) -> tuple[str, str, int]:
        """The table, the type and the address, with the defaults filled in."""
        table, address = self._place()
        is_bit = (signal_is_bit or self.known or self.changed) and not self.is_code
        kind = None if self.type == BIT else self.type
        plain_bit = is_bit and not (kind or self.bit or self.scale != 1)
        bits, registers = (COIL, HOLDING) if polled or self.is_code else (DISCRETE, INPUT)
        table = table or (bits if plain_bit else registers)
        if table in (COIL, DISCRETE) or self.bit:
            return table, BIT, address
        usual = "uint16" if is_bit or self.is_code or not self.signal else "float32"
        return table, kind or FACTS.get((self.signal or "").casefold(), usual), address

    def found_at(self, file: str, line: int) -> Self:
        self._row = file, line
        return self

    def report(self, scope: Scope, key: str, cause: str) -> None:
        if self._row:
            scope.problems.found.append(Problem(*self._row, cause))
        else:
            scope.at(*[key] * bool(key)).report(cause)


def check_points(points: list[PointSettings], scope: Scope, polled: bool) -> None:
    taken: dict[tuple[str, int], list[tuple[PointSettings, int]]] = {}
    for number, point in enumerate(points):
        here, signal = scope.at("points", number), None
        try:
            if point.signal and point.signal.casefold() not in FACTS:
                signal = scope.program.signal(point.signal)
        except UserError as error:
            point.report(here, "signal", str(error))
            continue
        table, kind, first = point.placed(bool(signal and signal.bit), polled)
        key = "register" if point.number else "address"
        if mistake := _misuse(point, signal, kind, polled):
            point.report(here, *mistake)
        if first + width(kind) - 1 > LAST_ADDRESS:
            size = "two" if width(kind) == 2 else width(kind)
            point.report(here, key, f"a {kind} takes {size} registers, and {LAST_ADDRESS} is the last")
        meant = manual_place(str(point.address))
        if meant and meant[0] in (INPUT, HOLDING) and point.table in (None, meant[0]):
            remedy = f"for the one that manuals call {first}, write register: {first}"
            scope.problems.warn((*here.path, key), f"this is address {first} on the wire; {remedy}")
        for address in range(first, first + (0 if polled else width(kind))):
            others = taken.setdefault((table, address), [])
            if other := next((o for o, start in others if not _may_share(o, point, start == first)), None):
                point.report(here, key, f"{table} {address} already holds {other.signal or 'a value'}")
                break
            others.append((point, first))


def _misuse(point: PointSettings, signal: Signal | None, kind: str, polled: bool) -> tuple[str, str] | None:
    """The key and the cause."""
    name, is_bit = signal.name if signal else point.signal, bool(signal and signal.bit)
    if polled and (point.view or point.value is not None):
        key = point.view.split()[-1] if point.view else "value"
        return key, f"a polled point gives a value; `{key}` is for points that the relay serves"
    if polled and not (signal and (signal.writable or name in PHASOR_PARTS)):
        return "signal", f"poll one of {', '.join(CHANNELS)}, its .ANG, or an input"
    if name and kind == BIT and not (is_bit or point.known or len(point.bit or ()) > 1):
        return "", f"{name} is a number and needs a whole input or holding register, or a range of bits"
    if (point.changed and not is_bit) or (point.view and not signal):
        return "signal", f"{name} cannot be shown as{point.view}"
    if point.is_code and not (signal and signal.writable):
        return "value", f"{name} cannot be written, so it has no command code"
    if point.is_code and is_bit and point.sets not in (0, 1):
        return "sets", f"{name} takes 0 or 1"
    return None


def _may_share(one: PointSettings, other: PointSettings, start_alike: bool) -> bool:
    if one.is_code and other.is_code:
        alike = one.placed(False)[1] == other.placed(False)[1] and one.order == other.order
        return start_alike and alike and one.amount != other.amount
    return bool(one.bit and other.bit and not set(one.bit) & set(other.bit) and one.order == other.order)
