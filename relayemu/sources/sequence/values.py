"""The kinds of value that only state sequences take."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator

from relayemu.engine.rows import CHANNELS
from relayemu.engine.word import FIXED_SIGNALS
from relayemu.errors import quoted, suggestion
from relayemu.formats.units import AMPERES, DEGREES, HERTZ, OHMS, VOLTS
from relayemu.settings.values import Span, parse_duration, parse_flag, parse_in, parse_number, text_of

MAX_MAGNITUDE = 1e9
INPUTS = {signal.name: signal for signal in FIXED_SIGNALS if signal.writable}


@dataclass(frozen=True)
class Polar:
    magnitude: float
    degrees: float | None = None  # None: keep the angle


def _within(value: Any, base: str, low: float, high: float, rule: str) -> float:
    if not low <= (number := parse_in(value, base)) <= high:
        raise ValueError(f"{rule}, not {quoted(value)}")
    return number


def _magnitude(value: Any, unit: str) -> float:
    return _within(value, unit, 0, MAX_MAGNITUDE, f"a magnitude must be from 0 to {MAX_MAGNITUDE:g}")


def _degrees(value: Any) -> float:
    return _within(value, DEGREES, -1e6, 1e6, "an angle must be within a million degrees")


def _polar(value: Any, unit: str) -> Polar:
    parts = value if isinstance(value, list | tuple) else re.split("[@∠]", text_of(value))
    if len(parts) not in (1, 2):
        raise ValueError("expected a magnitude, or a magnitude and degrees as in [15, -30] or 15 @ -30")
    return Polar(_magnitude(parts[0], unit), _degrees(parts[1]) if parts[1:] else None)


def _fraction(value: Any) -> float:
    text = text_of(value)
    number = parse_number(text[:-1]) / 100 if text.endswith("%") else parse_number(text)
    if abs(number) > 2:
        raise ValueError(f"must be a fraction up to 2, or a percentage with %, not {quoted(text)}")
    return number


def _knee(value: Any) -> float:
    """Volts, or an IEEE C57.13 class, whose number is volts."""
    if not 1e-3 <= (number := parse_in(re.sub(r"(?i)^[CKT](?=\d)", "", text_of(value)), VOLTS)) <= 1e9:
        raise ValueError(f"must be from 0.001 to 1e9 volts, or a class such as C200, not {quoted(value)}")
    return number


def _synch(value: Any) -> int:
    text = text_of(value).casefold()
    if (text := {"none": "0", "local": "1", "global": "2"}.get(text, text)) not in map(str, range(256)):
        raise ValueError(f"must be none, local, global or a number from 0 to 255, not {quoted(value)}")
    return int(text)


def _nominal(value: Any) -> int:
    if (number := parse_in(value, HERTZ)) not in (50, 60):
        raise ValueError(f"must be 50 or 60, not {quoted(value)}; a state's own frequency may be any")
    return int(number)


def _positive_duration(value: Any) -> Span:
    if (span := parse_duration(value)).amount == 0:
        raise ValueError("must be above 0")
    return span


def _input_name(value: Any) -> str:
    if (name := text_of(value).upper()) not in INPUTS:
        hint = suggestion(name, INPUTS) or "; set IN101 to IN132, RB01 to RB32, RA01 to RA16 or TRGTR"
        raise ValueError(f"{quoted(value)} is not an input{hint}")
    return name


def _stream_id(value: Any) -> str:
    if not re.fullmatch(r"[ -~]{1,129}", text := text_of(value)):
        raise ValueError(f"an svID is 1 to 129 ASCII characters, not {quoted(value)}")
    return text


def channel_mask(value: Any) -> int:
    mask = 0
    for word in value if isinstance(value, list | tuple) else re.split(r"[,\s]+", text_of(value)):
        name = text_of(word).upper()
        if name in CHANNELS:
            mask |= 1 << CHANNELS.index(name)
        elif name in (groups := {"I": 0x0F, "V": 0xF0, "ALL": 0xFF}):
            mask |= groups[name]
        else:
            try:
                mask |= 0xFF * parse_flag("" if name in "YN" else name)  # N may mean a neutral
            except ValueError:
                raise ValueError(f"{quoted(word)} is not all, I, V or one of {', '.join(CHANNELS)}") from None
    return mask


Current = Annotated[Polar, PlainValidator(lambda value: _polar(value, AMPERES))]
Voltage = Annotated[Polar, PlainValidator(lambda value: _polar(value, VOLTS))]
Amperes = Annotated[float, PlainValidator(lambda value: _magnitude(value, AMPERES))]
Volts = Annotated[float, PlainValidator(lambda value: _magnitude(value, VOLTS))]
Degrees = Annotated[float, PlainValidator(_degrees)]
Fraction = Annotated[float, PlainValidator(_fraction)]
Knee = Annotated[float, PlainValidator(_knee)]
Ohms = Annotated[
    float,
    PlainValidator(lambda value: _within(value, OHMS, 1e-3, 1e6, "must be from 0.001 to 1e6 ohms")),
]
Synch = Annotated[int, PlainValidator(_synch)]
Hertz = Annotated[
    float, PlainValidator(lambda value: _within(value, HERTZ, 1, 1000, "must be from 1 to 1000 Hz"))
]
Nominal = Annotated[int, PlainValidator(_nominal)]
PositiveDuration = Annotated[Span, PlainValidator(_positive_duration)]
InputName = Annotated[str, BeforeValidator(_input_name)]
ChannelMask = Annotated[int, PlainValidator(channel_mask)]
StreamId = Annotated[str, PlainValidator(_stream_id)]
