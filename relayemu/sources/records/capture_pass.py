"""One pass through a capture: a stream's rows, with GOOSE's writes where they arrived among them."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from relayemu.engine import rows
from relayemu.formats.files import Progress
from relayemu.formats.packets import Packets
from relayemu.settings.source import DEFAULT_TIMEOUT
from relayemu.sources.goose_capture import GooseCapture, Write
from relayemu.sources.records.interface import Playback, Request
from relayemu.system.native.layout import Records

_LONGEST_PAUSE = 3600.0  # seconds between two packets; more is a stepped clock


@dataclass(frozen=True)
class Stream:
    rows: Callable[[Packets], Records]
    finish: Callable[[], Records]
    start: float  # POSIX seconds at which its first frame was captured
    lines: list[str]
    in_real_time: bool  # whether the relay's time goes on while the stream is silent
    lateness: float = 0.0  # seconds by which it starts after another relay's stream


class CapturePass:
    def __init__(
        self, packets: Callable[[Progress], Iterator[Packets]], stream: Stream | None, request: Request
    ) -> None:
        self._packets, self._stream = packets, stream
        self._goose = GooseCapture(request.program, request.settings)
        self._done = 0.0
        self._last = rows.join()  # the stream's latest row
        self._now = 0.0
        self._interval = 1 / request.program.rate
        self._early: dict[int, float] = {}  # by port, the last of the writes before the stream's first row
        self._origin = stream.start if stream else None  # POSIX time of the stream's 0, as the clocks drift

    def playback(self) -> Playback:
        lines = self._stream.lines if self._stream else []
        late = min(self._stream.lateness, _LONGEST_PAUSE) // self._interval if self._stream else 0
        batches = self._delayed(late * self._interval) if late else self._batches()
        return Playback(batches, lines, done=lambda: self._done)

    def _delayed(self, seconds: float) -> Iterator[Records]:
        """Relays that read each other's bits need one time base."""
        yield rows.advance(seconds - self._interval)
        for batch in self._batches():
            batch["t"] += seconds
            yield batch

    def _note_progress(self, done: float) -> None:
        self._done = done

    def _batches(self) -> Iterator[Records]:
        for packets in self._packets(self._note_progress):
            writes = self._goose.writes(packets)
            if self._stream:
                yield self._among_rows(self._stream, packets, writes)
            else:
                yield self._on_the_clock(packets, writes)
        if self._stream:
            yield self._stream.finish()
        if not len(self._last) or self._now > self._last[0]["t"]:
            yield self._clock_row(self._now + self._interval)  # so that the last write shows
        self._goose.warn()

    def _among_rows(self, stream: Stream, packets: Packets, writes: list[Write]) -> Records:
        """Like a live relay, it takes a write after the samples that arrived before it."""
        times = np.maximum.accumulate(packets.index["time"])
        parts, start = [], 0
        for time, together in itertools.groupby(writes, key=lambda write: write[0]):
            end = max(int(np.searchsorted(times, time)), start)
            parts += [self._rows(stream, packets, start, end), *self._through_silence(stream, time)]
            if len(self._last):
                parts += [rows.write(port, value, self._now) for _, port, value in together]
            else:
                self._early |= {port: value for _, port, value in together}
            start = end
        parts.append(self._rows(stream, packets, start, len(times)))
        self._is_silent_at(times[-1])
        return rows.join(*parts) if writes else parts[0]

    def _rows(self, stream: Stream, packets: Packets, start: int, end: int) -> Records:
        batch = stream.rows(Packets(packets.data, packets.index[start:end])) if end > start else rows.join()
        if len(batch) and batch[-1]["kind"] in (rows.SAMPLE, rows.PHASOR):
            self._last, self._now = batch[-1:].copy(), max(self._now, float(batch[-1]["t"]))
            if early := [rows.write(port, value, 0.0) for port, value in self._early.items()]:
                self._early.clear()
                return rows.join(*early, batch)
        return batch

    def _is_silent_at(self, time: float) -> bool:
        if not len(self._last) or self._origin is None:
            return False
        origin = time - float(self._last[0]["t"])
        if origin - self._origin > DEFAULT_TIMEOUT:
            return True
        if origin < self._origin + DEFAULT_TIMEOUT / 10:
            self._origin = origin
        return False

    def _through_silence(self, stream: Stream, time: float) -> list[Records]:
        """Offline only rows carry time, so one must mark the moment of a write within a silence."""
        if not self._is_silent_at(time) or not stream.in_real_time or self._origin is None:
            return []
        self._now = max(self._now, time - self._origin)
        return [self._clock_row(self._now)]

    def _clock_row(self, t: float) -> Records:
        """A row that only moves time on: among samples an invalid one, among phasors a write to no port."""
        if not self._stream:
            return rows.advance(t)
        if len(self._last) and self._last[0]["kind"] == rows.SAMPLE:
            return rows.samples(t, 0.0, self._last[0]["period"], 0)
        return rows.write(-1, 0.0, t)

    def _on_the_clock(self, packets: Packets, writes: list[Write]) -> Records:
        """With no stream, the capture's own time stamps are the relay's time."""
        times = packets.index["time"]
        self._origin = float(times[0]) if self._origin is None else self._origin
        parts = []
        for time, port, value in [*writes, (float(times[-1]), -1, 0.0)]:
            self._origin += max(time - self._origin - self._now - _LONGEST_PAUSE, 0.0)
            if time - self._origin > self._now:
                self._now = time - self._origin
                parts.append(self._clock_row(self._now))
            if port >= 0:
                parts.append(rows.write(port, value, self._now))
        return rows.join(*parts)
