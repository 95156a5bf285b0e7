"""The kinds of value that settings take, each read from the text that was typed."""

import ipaddress
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo

from relayemu.errors import quoted, suggestion
from relayemu.formats import units
from relayemu.system.net.address import HostPort

MAX_SECONDS = 366 * 86400.0

Network = ipaddress.IPv4Network | ipaddress.IPv6Network

_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?"
# Such a remark changes what the number means, and a setting is the RMS value of its own quantity.
_RESCALING = re.compile(r"peak|pk|ph|l\W?[lng](?![a-z])|[av]\W?p$", re.IGNORECASE)
TRUTH = dict.fromkeys(("1", "true", "on", "yes", "y"), True)
TRUTH |= dict.fromkeys(("0", "false", "off", "no", "n"), False)


def text_of(value: Any) -> str:
    if isinstance(value, dict | list):
        raise ValueError("expected a single value; put text that starts with { or [ in quotes")
    return str(value).strip()


def _refusal(text: str, wanted: str) -> ValueError:
    hint = "; write a decimal point, not a comma" if re.search(r"\d,\d", text) else ""
    return ValueError(f"{quoted(text)} is not {wanted}{hint}" if text else f"needs {wanted}")


def parse_number(value: Any) -> float:
    text = text_of(value)
    if len(text) > 400 or not re.fullmatch(_NUMBER, text, re.IGNORECASE) or not math.isfinite(float(text)):
        raise _refusal(text, "a number")
    return float(text)


@dataclass(frozen=True)
class Quantity:
    text: str
    amount: float  # in the unit's base
    unit: units.Unit

    @property
    def looks_primary(self) -> bool:
        """Kiloamperes, kilovolts and megawatts that do not say which they are."""
        is_electrical = self.unit.base in (units.AMPERES, units.VOLTS, *units.POWERS)
        return is_electrical and self.unit.factor > 1 and not self.unit.side


def read_quantity(text: str) -> Quantity | None:
    """None unless the text is a number and a unit."""
    number, written = units.split_quantity(text) or ("", "")
    unit = units.read_unit(written) if written[:1] not in "+-*/.,_" else None
    if not unit or not (unit.base or unit.side):
        return None
    if _RESCALING.search(written):
        raise ValueError(f"give the RMS value of the quantity itself, with no remark as in {quoted(text)}")
    # Dividing keeps 700 mA the same number as 0.7.
    amount = parse_number(number)
    amount = amount / round(1 / unit.factor) if unit.factor < 1 else amount * unit.factor
    if not math.isfinite(amount):
        raise _refusal(text, "a finite number")
    return Quantity(text.strip(), amount, unit)


def parse_in(value: Any, base: str) -> float:
    """A secondary value, alone or with a unit of that base."""
    if not (quantity := read_quantity(text := text_of(value))):
        return parse_number(text)
    if quantity.unit.base not in ("", base):
        raise _refusal(text, f"a number in {base}")
    if quantity.unit.side == units.PRIMARY or quantity.looks_primary:
        raise ValueError(f"this takes a secondary value only, not {quoted(text)}; divide it by the ratio")
    return quantity.amount


def rating_in(unit: str) -> BeforeValidator:
    """For a nameplate's value, such as `kV`, which may repeat that unit or take another of its kind."""

    def parse(value: Any) -> float:
        own, quantity = units.read_unit(unit), read_quantity(text_of(value))
        if own and quantity and quantity.unit.base == own.base and quantity.unit.side != units.SECONDARY:
            return quantity.amount / own.factor
        return parse_number(value)

    return BeforeValidator(parse)


def number_in(base: str) -> BeforeValidator:
    """For `Annotated[float, ...]`."""
    return BeforeValidator(lambda value: parse_in(value, base))


def parse_integer(value: Any) -> int:
    """Decimal, or hexadecimal after 0x. Leading zeros mean nothing."""
    text = text_of(value)
    if re.fullmatch(r"0x[0-9a-f]{1,16}", text, re.IGNORECASE):
        return int(text, 16)
    if not re.fullmatch(r"[+-]?[0-9]{1,18}(\.0*)?", text):
        raise _refusal(text, "a whole number")
    return int(text.partition(".")[0])


def parse_flag(value: Any) -> bool:
    text = text_of(value)
    if text.casefold() not in TRUTH:
        raise _refusal(text, "true or false (also 1 or 0, on or off, yes or no, Y or N)")
    return TRUTH[text.casefold()]


def _sides_of_ratio(text: str) -> list[float]:
    """Each may have a unit, as in 11 kV/110 V. One at the end holds for both, as in 11/0.11 kV."""
    sides = [units.split_quantity(part) or (part, "") for part in re.split("[:/]", text, maxsplit=1)]
    numbers = [parse_number(number) for number, _ in sides]
    if not any(written for _, written in sides):
        return numbers
    first, second = (units.read_unit(written or sides[-1][1]) for _, written in (sides[0], sides[-1]))
    if len(sides) < 2 or not (first and second and first.base == second.base in (units.AMPERES, units.VOLTS)):
        raise ValueError(text)
    return [numbers[0] * first.factor, numbers[1] * second.factor]


def _ratio(value: Any) -> float:
    text = text_of(value)
    try:
        parts = _sides_of_ratio(text)
    except ValueError:
        raise _refusal(text, "a ratio such as 600:5, 600/5 or 120") from None
    if min(parts) <= 0 or not 1e-9 < (ratio := parts[0] / parts[1] if parts[1:] else parts[0]) < 1e9:
        raise ValueError(f"a ratio must be above 0 and below 1e9, not {quoted(text)}")
    return ratio


@dataclass(frozen=True)
class Span:
    """A duration. One given in cycles needs the relay's frequency to become seconds."""

    amount: float
    in_cycles: bool = False

    def seconds(self, frequency: float) -> float:
        return self.amount / frequency if self.in_cycles else self.amount


def parse_duration(value: Any) -> Span:
    if isinstance(value, Span):
        return value
    text = text_of(value)
    number, written = units.split_quantity(text) or ("", "")
    unit = units.read_unit(written) if written else units.Unit(units.SECONDS)
    if not (unit and unit.base in (units.SECONDS, units.CYCLES) and re.fullmatch(_NUMBER, number, re.I)):
        raise _refusal(text, "a duration such as 0.5 s, 20 ms, 15 min or 6 cycles")
    span = Span(float(number) * unit.factor, unit.base == units.CYCLES)
    if not 0 <= span.amount <= MAX_SECONDS:
        raise ValueError(f"a duration must be from 0 to a year, not {quoted(text)}")
    return span


def parse_endpoint(value: Any) -> HostPort:
    """HOST:PORT, [IPv6]:PORT, or a port alone, which means loopback. Port 0 asks for a free one."""
    if isinstance(value, HostPort):
        return value
    text = text_of(value)
    match = re.fullmatch(r"(?:(?:\[([0-9a-fA-F:.%\w]+)\]|([A-Za-z0-9_.-]{0,253})):)?([0-9]{1,5})", text)
    if not match or int(match[3]) > 65535 or not re.fullmatch(r"([^.]{1,63}\.)*[^.]{0,63}", match[2] or ""):
        raise _refusal(text, "an address such as 127.0.0.1:5020, with a port up to 65535")
    return HostPort(match[1] or match[2] or "127.0.0.1", int(match[3]))


def _network(value: Any) -> Network:
    try:
        return ipaddress.ip_network(text_of(value), strict=False)
    except ValueError:
        raise ValueError(f"{quoted(value)} is not an address or a network such as 10.0.0.0/24") from None


def _file(value: Any, info: ValidationInfo) -> Path:
    if not (text := text_of(value)) or "\0" in text:
        raise ValueError("needs a file's path")
    return Path((info.context or {}).get("folder", "")) / text


def keyword(*choices: str) -> BeforeValidator:
    """For `Annotated[str, ...]`: one of the choices, in any letter case, with - or _ or a space."""

    def choose(value: Any) -> str:
        text = text_of(value)
        for choice in choices:
            if re.sub("[ _]", "-", text.casefold()) == choice.casefold().replace("_", "-"):
                return choice
        hint = suggestion(text, choices) or f"; choose from {', '.join(choices)}"
        raise ValueError(f"{quoted(text)} is not known here{hint}")

    return BeforeValidator(choose, json_schema_input_type=Literal[choices])


def matching(pattern: str, refusal: str) -> BeforeValidator:
    """For `Annotated[str, ...]`. In the refusal, {} stands for the text."""

    def check(value: Any) -> str:
        if not re.fullmatch(pattern, text := text_of(value)):
            raise ValueError(refusal.format(quoted(text)))
        return text

    return BeforeValidator(check)


def plain_name(what: str) -> BeforeValidator:
    """Such a name becomes a topic level, a folder, a route and an IED's name, and is set off by a dot."""
    refusal = f"{{}} cannot name {what}: use up to 48 letters, digits, _ and -"
    return matching("[A-Za-z0-9][A-Za-z0-9_-]{0,47}", refusal)


def _mapping(value: Any) -> Any:
    return {} if value is None or (isinstance(value, str) and value in ("", "~", "null")) else value


def _listed(value: Any) -> Any:
    return ([value] if value else []) if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(parse_number)]
Amperes = Annotated[float, number_in(units.AMPERES)]
Volts = Annotated[float, number_in(units.VOLTS)]
Ohms = Annotated[float, number_in(units.OHMS)]
Degrees = Annotated[float, number_in(units.DEGREES)]
Integer = Annotated[int, BeforeValidator(parse_integer)]
Flag = Annotated[bool, BeforeValidator(parse_flag)]
Ratio = Annotated[float, BeforeValidator(_ratio)]
Duration = Annotated[Span, PlainValidator(parse_duration)]
Endpoint = Annotated[HostPort, PlainValidator(parse_endpoint)]
FilePath = Annotated[Path, PlainValidator(_file)]  # relative to the settings file
Equation = str  # parsed when the relay is compiled, where the signals are known
SignalName = Annotated[str, BeforeValidator(lambda value: text_of(value).upper())]
MAY_BE_EMPTY = BeforeValidator(_mapping)  # for a dict: a key with nothing under it
ONE_OR_MORE = BeforeValidator(_listed)  # for a list: a single item without brackets
Networks = Annotated[list[Annotated[Network, PlainValidator(_network)]], ONE_OR_MORE, Field(min_length=1)]
