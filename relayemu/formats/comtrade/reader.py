"""A whole COMTRADE record: finding its parts, and giving each sample its time and its value."""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from relayemu.errors import quoted
from relayemu.formats.comtrade.configuration import FORMS, Configuration, parse_configuration
from relayemu.formats.comtrade.data import BinaryData, TextData
from relayemu.formats.comtrade.timing import RateClock
from relayemu.formats.files import RecordError, Warn, log_warning
from relayemu.formats.text_lines import Line, decoded_lines, encoding_of, is_unicode, read_head
from relayemu.formats.waveforms import LONGEST_RECORD, Block, StampClock, measured_frequency

MAX_HEADER_BYTES = 2**23

_SECTION = re.compile(r"\s*-+ *file type[ :]+(\w+) *(\w*) *(?:: *(\d{1,18}))?[ -]*", re.IGNORECASE)
_DATA_SECTION = re.compile(rb"--- *file type[ :]+DAT\b[^\r\n]{0,80}(?:\r\n|\r|\n)", re.IGNORECASE)
_COUNTS = re.compile(r"\s*\d+A?\s*,\s*\d+\s*A\s*,\s*\d+\s*D[\s,]*", re.IGNORECASE)


def is_comtrade(lines: Sequence[Line]) -> bool:
    """Whether a file that starts with these lines is a configuration or a single-file record."""
    return any(_SECTION.fullmatch(text) or _COUNTS.fullmatch(text) for _, text in lines[:2])


def configuration_beside(path: Path) -> Path | None:
    """The configuration of the record whose data file this is."""
    return _beside(path, ".cfg") if path.suffix.lower() == ".dat" else None


def check_not_lone_data(path: Path, head: bytes, lines: Sequence[Line]) -> None:
    """Refuse a data file that has lost its configuration. A .dat file may also hold columns of text."""
    if path.suffix.lower() != ".dat":
        return
    found = [re.match(r"\s*(\d{1,10})\s*,\s*-?\d*\s*,", text) for _, text in lines[:3]]
    numbered = [int(each[1]) for each in found if each] in ([0, 1, 2], [1, 2, 3])
    if numbered or (head[:4] in (b"\0\0\0\0", b"\1\0\0\0")):
        wanted = path.with_suffix(".CFG" if path.suffix.isupper() else ".cfg")
        raise RecordError(path, f"looks like COMTRADE data, but its configuration {wanted} is missing")


def _beside(path: Path, suffix: str) -> Path | None:
    for spelling in (suffix.upper(), suffix) if path.suffix.isupper() else (suffix, suffix.upper()):
        if path.with_suffix(spelling).exists():
            return path.with_suffix(spelling)
    wanted = (path.stem + suffix).casefold()
    try:
        return min(
            (other for other in path.parent.iterdir() if other.name.casefold() == wanted), default=None
        )
    except OSError:
        return None


class Comtrade:
    """`Waveforms` from a .cfg file and the .dat beside it, or from a .cff file."""

    tracking = 0.0

    def __init__(self, path: Path, warn: Warn = log_warning) -> None:
        self.path, self._warn = path, warn
        head = read_head(path, MAX_HEADER_BYTES)
        marker = _DATA_SECTION.search(head)
        text = head[: marker.end()] if marker else head
        self._encoding = encoding_of(text)
        if not is_unicode(self._encoding):
            warn(f"{path}: is not Unicode; names are read as {self._encoding}")
        lines = decoded_lines(text, self._encoding)
        if lines and _SECTION.fullmatch(lines[0][1]):
            self._open_single_file(lines, len(text))
        else:
            self._open_pair(lines)
        configuration = self._configuration
        self.kind = f"COMTRADE {configuration.revision} {configuration.form}"
        self.station, self.device = configuration.station, configuration.device
        self.analog, self.status = configuration.analog, configuration.status
        self.rates = self._checked_rates()
        self.frequency = configuration.frequency
        self.stated_frequency: float | None = None
        if (measured := measured_frequency(self)) and abs(measured - (self.frequency or 0)) > 5:
            if self.frequency:
                warn(f"{path}: its header says {self.frequency:g} Hz, but its waves are at {measured:g} Hz")
            self.frequency, self.stated_frequency = measured, self.frequency

    def _open_pair(self, lines: list[Line]) -> None:
        self._configuration: Configuration = parse_configuration(self.path, lines, self._warn)
        if not (data := _beside(self.path, ".dat")):
            raise RecordError(self.path, f"its data file {self.path.with_suffix('.dat')} is missing")
        head = read_head(data, 400)
        self._data: TextData | BinaryData
        if self._configuration.form == "ASCII":
            self._data = TextData(data, self._configuration, encoding_of(head), 0, self._warn)
        else:
            self._data = BinaryData(data, self._configuration, 0, data.stat().st_size)

    def _open_single_file(self, lines: list[Line], data_start: int) -> None:
        marks = [(place, mark) for place, (_, text) in enumerate(lines) if (mark := _SECTION.fullmatch(text))]
        places = {mark[1].upper(): (place, mark) for place, mark in reversed(marks)}
        if absent := [name for name in ("CFG", "DAT") if name not in places]:
            raise RecordError(
                self.path, f"has no {absent[0]} section in its first {MAX_HEADER_BYTES >> 20} MB"
            )
        following = lines[places["CFG"][0] + 1 :]
        own = list(itertools.takewhile(lambda line: not _SECTION.fullmatch(line[1]), following))
        self._configuration = configuration = parse_configuration(self.path, own, self._warn)
        place, mark = places["DAT"]
        if mark[2] and mark[2].upper() not in FORMS:
            raise RecordError(self.path, f"data in the form {quoted(mark[2])} is not read", lines[place][0])
        if configuration.form == "ASCII":
            self._data = TextData(self.path, configuration, self._encoding, lines[place][0], self._warn)
        else:
            size = self.path.stat().st_size - data_start
            self._data = BinaryData(self.path, configuration, data_start, min(size, int(mark[3] or size)))

    def _checked_rates(self) -> list[tuple[float, int]]:
        """The rates, each with its last sample, once the data is known to hold them all."""
        data, rates = self._data, self._configuration.rates
        ends = [end for _, end in rates]
        if len(ends) > 1 and (ends != sorted(ends) or sum(ends) == data.count != ends[-1]):
            self._warn(f"{self.path}: each rate is read as giving its own number of samples, not its last")
            ends = list(itertools.accumulate(ends))
        declared = ends[-1] = ends[-1] or data.count
        if not data.count or data.count < declared:
            raise RecordError(data.path, f"is short: it has {data.count} samples of the {declared} declared")
        if not data.aligned:
            raise RecordError(
                data.path, f"does not have the layout that its {self.kind} configuration declares"
            )
        if data.count > declared:
            self._warn(f"{data.path}: has {data.count} samples; only the {declared} declared are read")
        rates = [(rate, end) for (rate, _), end in zip(rates, ends, strict=True)]
        spans = zip(rates, [1, *ends], strict=False)
        if sum((end - start) / rate for (rate, end), start in spans if rate) > LONGEST_RECORD:
            raise RecordError(self.path, f"its rates make it longer than {LONGEST_RECORD / 86400:g} days")
        return rates

    def blocks(self, analog: Sequence[int], status: Sequence[int]) -> Iterator[Block]:
        scalings = [self._configuration.scalings[place] for place in analog]
        factors, offsets = [each.factor for each in scalings], [each.offset for each in scalings]
        count, first = self.rates[-1][1], 0
        stamped = not all(rate for rate, _ in self.rates)
        tick = self._configuration.tick
        clock = StampClock(self._data.path, tick) if stamped else RateClock(self.rates, tick)
        for run in self._data.runs(count, analog, status, stamped or len(self.rates) > 1):
            t, period = (
                clock.take(run.stamps, run.lines) if isinstance(clock, StampClock) else clock.take(run.stamps)
            )
            first += len(t)
            with np.errstate(all="ignore"):
                values = run.analog * factors + offsets
            yield Block(t, period, values, run.status, first / count)
            if first == count > 1 and not t[-1]:
                raise RecordError(self._data.path, "has no sample rate, and its time stamps are all the same")
