"""The configuration file."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from relayemu.errors import quoted
from relayemu.formats.files import RecordError, Warn
from relayemu.formats.number_rows import finite
from relayemu.formats.text_lines import Line
from relayemu.formats.waveforms import Channel

MAX_ANALOG, MAX_STATUS, MAX_RATES = 10_000, 50_000, 10_000
MAX_SAMPLES = 9_999_999_999
MAX_RATE = 1e9
FORMS = ("ASCII", "BINARY", "BINARY32", "FLOAT32")
_REVISIONS = ("1991", "1999", "2013")


@dataclass(frozen=True)
class Scaling:
    factor: float
    offset: float
    lowest: float  # of the stored numbers, as declared; NaN if not
    highest: float


@dataclass(frozen=True)
class Configuration:
    station: str
    device: str
    revision: str
    analog: list[Channel]
    scalings: list[Scaling]
    status: list[Channel]
    frequency: float | None
    rates: list[tuple[float, int]]  # samples a second, or 0 for time stamps; and the last sample at it
    form: str
    tick: float  # seconds in one unit of a time stamp


def parse_configuration(path: Path, lines: Sequence[Line], warn: Warn) -> Configuration:
    reader = _Lines(path, lines)
    station, device, *_ = *reader.peek().split(","), ""
    revision = _revision(reader, warn)
    analog_count, status_count = _counts(reader, warn)
    analog = [_analog(reader, place) for place in range(analog_count)]
    status = [_status(reader, place) for place in range(status_count)]
    frequency = _frequency(reader)
    rates = _rates(reader)
    first_time = [""]
    if reader.peek().strip().upper() not in FORMS:  # else the lines of both times were blank
        first_time = reader.next("the time of the first sample")
        reader.next("the time of the trigger")
    form = reader.next("the data file's type")[0].upper()
    if form not in FORMS:
        raise reader.error(f"the data file's type is {quoted(form)}, not one of {', '.join(FORMS)}")
    multiplier = _optional(".".join(filter(None, reader.next("")[:2]))) if reader.left else 1.0
    nanoseconds = revision == "2013" and re.search(r"\.\d{7}", first_time[-1])
    tick = (multiplier if multiplier > 0 else 1.0) * (1e-9 if nanoseconds else 1e-6)
    channels, scalings = [channel for channel, _ in analog], [scaling for _, scaling in analog]
    return Configuration(station, device, revision, channels, scalings, status, frequency, rates, form, tick)


class _Lines:
    def __init__(self, path: Path, lines: Sequence[Line]) -> None:
        self.path, self._lines, self._at = path, lines, 0

    @property
    def left(self) -> int:
        return len(self._lines) - self._at

    def peek(self, ahead: int = 0) -> str:
        return self._lines[self._at + ahead][1] if self.left > ahead else ""

    def next(self, what: str) -> list[str]:
        if not self.left:
            raise RecordError(self.path, f"ends before {what}")
        self._at += 1
        return [field.strip().strip('"') for field in self._lines[self._at - 1][1].split(",")]

    def error(self, cause: str) -> RecordError:
        return RecordError(self.path, cause, self._lines[self._at - 1][0])

    def number(self, field: str, what: str, limit: float = math.inf) -> float:
        value = _optional(field)
        if math.isnan(value):
            raise self.error(f"{what} is {quoted(field)}, which is not a number")
        if limit < math.inf and not 0 <= value <= limit:
            raise self.error(f"{what} is {quoted(field)}, outside the limits of 0 to {limit:.0f}")
        return value


def _optional(field: str) -> float:
    return finite(field.upper().replace("D", "E"))


def _revision(reader: _Lines, warn: Warn) -> str:
    if re.fullmatch(r"\s*\d+\s*,\s*\d+\s*A\s*,\s*\d+\s*D\s*", reader.peek(), re.IGNORECASE):
        return "1991"  # the line of names was blank
    fields = reader.next("the station's name")
    year = next(filter(None, reversed(fields[2:])), "1991")
    if year in _REVISIONS:
        return year
    number = _optional(year)
    nearest = "2013" if number >= 2013 else "1999" if number > 1991 else "1991"
    warn(f"{reader.path}: the revision year {quoted(year)} is unknown; read as {nearest}")
    return nearest


def _counts(reader: _Lines, warn: Warn) -> tuple[int, int]:
    fields = [field.upper() for field in reader.next("the numbers of channels")]
    by_kind = {field[-1]: field[:-1] for field in fields[1:] if field}
    if not by_kind.keys() & {"A", "D"}:
        raise reader.error("expected the numbers of channels, such as 12,8A,4D")
    analog = int(reader.number(by_kind.get("A", "0"), "the number of analog channels", MAX_ANALOG))
    status = int(reader.number(by_kind.get("D", "0"), "the number of status channels", MAX_STATUS))
    if analog + status > reader.left:
        raise reader.error(f"declares {analog + status} channels, but only {reader.left} lines follow")
    if _optional(fields[0]) != analog + status:
        warn(
            f"{reader.path}: the total {quoted(fields[0])} is not {analog} + {status} channels; it is ignored"
        )
    return analog, status


def _index(field: str, place: int) -> int:
    return int(field) if re.fullmatch("[0-9]{1,9}", field) else place + 1


def _analog(reader: _Lines, place: int) -> tuple[Channel, Scaling]:
    fields = reader.next("")
    if len(fields) < 7:
        raise reader.error(f"analog channel {place + 1} has {len(fields)} fields, not 10 or 13")
    # A comma in a name, or one too many, moves the later fields; the numbers start after the unit.
    start = 5
    while start < len(fields) - 5 and math.isnan(_optional(fields[start])):
        start += 1
    if len(fields) - start not in (5, 8):
        start = 5
    numbers = fields[start:] + [""] * 8
    factor = reader.number(numbers[0], f"the multiplier of analog channel {place + 1}")
    offset = reader.number(numbers[1] or "0", f"the offset of analog channel {place + 1}")
    skew, lowest, highest, primary, secondary = map(_optional, numbers[2:7])
    # A decimal comma makes a field too many, and moves the limits and the side out of their places.
    shifted = any(numbers[8:]) or (any(numbers[5:]) and lowest >= highest and not primary > 0 < secondary)
    if (shifted or (numbers[5] and not numbers[6])) and numbers[7].upper()[:1] not in ("P", "S"):
        raise reader.error(
            f"analog channel {place + 1} has {len(fields)} fields, not 10 or 13; "
            "if a number has a decimal comma, write a point"
        )
    channel = Channel(
        _index(fields[0], place),
        name=fields[1],
        unit=fields[start - 1],
        phase=fields[start - 3] or fields[2],
        circuit=fields[start - 2],
        secondary=numbers[7].upper().startswith("S"),
        ratio=primary / secondary if primary > 0 and secondary > 0 else 0.0,
        skew=0.0 if math.isnan(skew) else skew * 1e-6,
    )
    return channel, Scaling(factor, offset, lowest, highest)


def _status(reader: _Lines, place: int) -> Channel:
    fields = reader.next("")
    if len(fields) < 2:
        raise reader.error(f"status channel {place + 1} has no name; is the number of channels right?")
    return Channel(_index(fields[0], place), fields[1])


def _frequency(reader: _Lines) -> float | None:
    if re.fullmatch(r"[^,/]+,[ .\d]+", reader.peek(1)) and "," not in reader.peek():
        return None  # its line was blank, and this is already the number of rates
    fields = reader.next("the line frequency")
    if len(fields) == 2 and all(map(str.isdecimal, fields)) and fields[0] in ("50", "60", "49", "59"):
        fields = [".".join(fields)]  # a decimal comma
    if any(fields[1:]):
        raise reader.error("expected the line frequency; is the number of channels right?")
    return reader.number(fields[0].upper().removesuffix("HZ"), "the line frequency", 1e6) or None


def _rates(reader: _Lines) -> list[tuple[float, int]]:
    count = int(reader.number(reader.next("the number of rates")[0], "the number of rates", MAX_RATES))
    rates = []
    for _ in range(count or not re.search("[/:]", reader.peek())):
        fields = [*reader.next("the sample rates"), ""]
        if any(fields[2:]):
            raise reader.error(
                "expected a rate and a last sample; if the rate has a decimal comma, write a point"
            )
        rate = reader.number(fields[0], "the sample rate", MAX_RATE)
        rates.append((rate, int(reader.number(fields[1], "the number of samples", MAX_SAMPLES))))
    if rates and 0 < max(rates)[0] < 1:
        raise reader.error("no rate reaches one sample a second, so this is no record of waveforms")
    return rates or [(0.0, 0)]
