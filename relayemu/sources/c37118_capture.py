"""A capture of C37.118 as a relay's rows: one pass to see what it holds, and one to play it."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from relayemu.engine.program import Program
from relayemu.errors import UserError, quoted
from relayemu.formats.c37118 import Configuration, ConfigurationReader, FrameError, Kind
from relayemu.formats.packets import Packets
from relayemu.settings.relay import RelaySettings
from relayemu.sources.c37118_feed import Feed, as_rows
from relayemu.sources.c37118_packets import Found, FrameFinder
from relayemu.sources.c37118_stream import Stream
from relayemu.sources.records.interface import MOST_LISTED, Request
from relayemu.system.native.layout import Records

_NOTES = {
    "unconfigured": "data frames came before their configuration or did not fit it, and were skipped",
    "in_doubt": "frames were skipped between a flagged change and the new configuration",
    "malformed": "frames were malformed",
    "lost": "frames are missing",
    "duplicates": "frames were repeated or late, and were dropped",
    "clock_steps": "steps of the PMU's clock were closed up",
    "invalid": "frames held invalid or absent values",
}


@dataclass
class PmuStream:
    idcode: int
    configuration: Configuration | None = None  # the first
    frames: int = 0  # of data
    start: float = 0.0  # POSIX seconds at which the first of them was captured
    # For each flow, when its first and last data frames were captured.
    spans: dict[int, tuple[float, float]] = field(default_factory=dict)

    def __str__(self) -> str:
        pmus = self.configuration.pmus[:MOST_LISTED] if self.configuration else ()
        stations = ", ".join(quoted(pmu.name) for pmu in pmus) or "no configuration"
        return f"C37.118 idcode {self.idcode} ({stations}; {self.frames} data frames)"

    def rivals(self) -> set[int]:
        """Flows that run beside an earlier one: a second client's copy, or another PMU with the same id."""
        rivals, end = set(), float("-inf")
        for flow, (first, last) in sorted(self.spans.items(), key=lambda item: item[1][0]):
            if first < end:
                rivals.add(flow)
            else:
                end = last
        return rivals


def survey(runs: Iterable[Packets]) -> list[PmuStream]:
    """The streams that have data frames."""
    finder, streams = FrameFinder(), dict[int, PmuStream]()
    readers: dict[tuple[int, int], ConfigurationReader] = {}
    found = itertools.chain(itertools.chain.from_iterable(map(finder.frames, runs)), finder.finish())
    for flow, time, frame in found:
        stream = streams.get(frame.idcode) or streams.setdefault(frame.idcode, PmuStream(frame.idcode))
        if frame.kind == Kind.DATA:
            stream.start = stream.start if stream.frames else time
            stream.frames += 1
            stream.spans[flow] = stream.spans.get(flow, (time, time))[0], time
        elif frame.kind in (Kind.CFG1, Kind.CFG2, Kind.CFG3) and not (stream.frames and stream.configuration):
            with contextlib.suppress(FrameError):
                read = readers.setdefault((flow, frame.idcode), ConfigurationReader()).read(frame)
                if read and not (frame.kind == Kind.CFG1 and stream.configuration):
                    stream.configuration = read
    return [stream for stream in streams.values() if stream.frames]


def choose_stream(streams: Sequence[PmuStream], settings: RelaySettings) -> PmuStream:
    """By `source.c37118.idcode`; a capture with one stream needs no choice."""
    wanted = settings.source.c37118.idcode if settings.source and settings.source.c37118 else None
    fitting = [stream for stream in streams if stream.idcode == wanted or len(streams) == 1]
    if len(fitting) != 1:
        listed = "".join(f"\n  {stream}" for stream in streams[:MOST_LISTED])
        cause = "several streams" if wanted is None else f"no stream with idcode {wanted}"
        raise UserError(f"the capture has {cause}. Choose with source.c37118.idcode:{listed}")
    return fitting[0]


class C37118Capture:
    """Raises `UserError` if the stream does not fit the relay, at once or at a later configuration."""

    def __init__(
        self,
        program: Program,
        settings: RelaySettings,
        stream: PmuStream,
        mapping: Mapping[str, str] | None = None,
    ) -> None:
        self._name, self._chosen, self._rivals = f"C37.118 idcode {stream.idcode}", stream, stream.rivals()
        if not stream.configuration:
            raise UserError(
                f"{self._name}: the capture has no configuration frame; start it before connecting"
            )
        self._said: list[str] = []
        self._request = Request(settings, program, mapping or {}, self._said.append)
        self._finder, self._stream, self._counters = FrameFinder(), Stream(False, False), Counter[str]()
        self._configure(stream.configuration)
        self.choices = self._feed.wiring.lines

    def _configure(self, configuration: Configuration) -> None:
        self._configuration = configuration
        self._feed = Feed(self._name, configuration, self._request, self._counters)
        program = self._request.program
        if others := self._feed.frequencies - {program.frequency}:
            mismatch = (
                f"{self._name} is of a {min(others)} Hz system, and {program.name} is set to "
                f"{program.frequency} Hz; set `frequency: {min(others)}`"
            )
            if "frequency" in self._request.settings.model_fields_set:
                raise UserError(mismatch)
            self._said.append(mismatch)  # the PMU has done the measuring, so the default does no harm

    def rows(self, packets: Packets) -> Records:
        """For each run of packets in turn, and then call `finish`."""
        return as_rows(self._convert(self._finder.frames(packets)))

    def finish(self) -> Records:
        """The rows behind a segment that the capture missed near its end."""
        last = as_rows(self._convert(self._finder.finish()))
        if not self._stream.counters["frames"]:
            raise UserError(f"{self._name}: no data frame follows a configuration that it fits")
        return last

    def _convert(self, found: Iterable[Found]) -> Iterator[bytes]:
        for flow, time, frame in found:
            wanted = frame.idcode == self._chosen.idcode and flow not in self._rivals
            if wanted and (reading := self._stream.take(frame, time)):
                if reading.configuration is not self._configuration:
                    self._configure(reading.configuration)
                yield from self._feed.convert(reading)

    @property
    def warnings(self) -> list[str]:
        counts = self._stream.counters + self._counters
        notes = [f"{counts[name]} {note}" for name, note in _NOTES.items() if counts[name]]
        if skipped := self._finder.skipped(self._chosen.spans):
            notes.append(f"{skipped} bytes were part of no whole frame")
        if self._rivals:
            notes.append(f"{len(self._rivals) + 1} connections carry this idcode at once; the first is used")
        return [*dict.fromkeys(self._said), *(f"{self._name}: {note}" for note in notes)]
