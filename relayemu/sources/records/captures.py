"""A capture as a record: the choice of one stream in it for each relay."""

import functools
from collections.abc import Iterator
from pathlib import Path

from relayemu.engine import rows
from relayemu.errors import UserError, quoted, suggestion
from relayemu.formats.files import Progress, RecordError, Warn
from relayemu.formats.packets import Packets
from relayemu.formats.pcap import read_packets
from relayemu.formats.waveforms import FrequencyProbe
from relayemu.settings.relay import RelaySettings
from relayemu.settings.source import SourceSettings
from relayemu.settings.sv import MAX_MEMBERS, member_index
from relayemu.sources import c37118_capture, goose_capture, sv_capture
from relayemu.sources.records.capture_pass import CapturePass, Stream
from relayemu.sources.records.interface import MOST_LISTED, Playback, Request
from relayemu.sources.records.read_ahead import read_ahead
from relayemu.system.native.layout import Records

_HEAD_SECONDS = 5.0
# The system that a stream of so many samples a frame and a second is usually from.
_USUAL_SYSTEMS = {(1, 4000): 50.0, (1, 4800): 60.0, (8, 12800): 50.0, (8, 15360): 60.0}


class CaptureRecord:
    kind = "capture"

    def __init__(self, path: Path, warn: Warn) -> None:
        self.path = path
        self._warn, self._is_surveyed = functools.cache(warn), False  # each pass would say the same
        self._streams = sv_capture.survey(self._head())

    def _head(self) -> Iterator[Packets]:
        """Enough to know the streams that run from the start: a whole pass slows a replay by a third."""
        start = None
        for packets in self.packets():
            yield packets
            start = packets.index["time"][0] if start is None else start
            if packets.index["time"][-1] - start > _HEAD_SECONDS:
                return
        self._is_surveyed = True

    @property
    def sv_streams(self) -> list[sv_capture.StreamInfo]:
        if not self._is_surveyed:
            self._streams, self._is_surveyed = sv_capture.survey(read_ahead(self.packets())), True
        return self._streams

    def _streams_for(self, request: Request) -> list[sv_capture.StreamInfo]:
        is_known = any(each.wraps and each.fits(request.settings) for each in self._streams)
        return self._streams if is_known else self.sv_streams

    def packets(self, progress: Progress | None = None) -> Iterator[Packets]:
        return read_packets(self.path, self._warn, progress)

    @functools.cached_property
    def pmu_streams(self) -> list[c37118_capture.PmuStream]:
        return c37118_capture.survey(self.packets())

    @property
    def frequency(self) -> float | None:
        if self.sv_streams:
            return _USUAL_SYSTEMS.get((self.sv_streams[0].asdus, self.sv_streams[0].wrap))
        known = [stream.configuration for stream in self.pmu_streams if stream.configuration]
        return known[0].pmus[0].frequency if known and known[0].pmus else None

    def play(self, request: Request) -> Playback:
        wants_phasors = request.settings.source and request.settings.source.c37118
        if self._streams_for(request) and not (wants_phasors and self.pmu_streams):
            stream = self._sampled_values(request)
        elif self.pmu_streams:
            stream = self._synchrophasors(request)
        elif goose_capture.survey(self.packets()):
            request.warn(f"{self.path}: has only GOOSE, so {request.program.name} has no samples")
            stream = None
        else:
            raise RecordError(self.path, "has no Sampled Values, GOOSE or C37.118 data frames")
        return CapturePass(self.packets, stream, request).playback()

    def _synchrophasors(self, request: Request) -> Stream:
        try:
            info = c37118_capture.choose_stream(self.pmu_streams, request.settings)
            capture = c37118_capture.C37118Capture(request.program, request.settings, info, request.mapping)
        except UserError as error:
            raise RecordError(self.path, str(error)) from None

        def finish() -> Records:
            last = capture.finish()
            for warning in capture.warnings:
                request.warn(f"{self.path}: {warning}")
            return last

        return Stream(capture.rows, finish, info.start, [str(info), *capture.choices], in_real_time=True)

    def _sampled_values(self, request: Request) -> Stream | None:
        settings = _with_channels(request)
        streams = self._terminals_streams(request) if settings.terminals else [self._chosen_stream(request)]
        if (info := min(filter(None, streams), key=lambda each: each.first_time, default=None)) is None:
            return None
        capture = sv_capture.SvCapture(request.program.name, settings, *streams)
        if _USUAL_SYSTEMS.get((info.asdus, info.wrap), settings.frequency) != settings.frequency:
            request.check_frequency(self.path, self._measured_frequency(request.program.name, settings, info))

        def finish() -> Records:
            if summary := capture.summary():
                request.warn(f"{self.path}: {info}: {summary}")
            return rows.join()

        lines = [f"Sampled Values, {streams[0] or 'none'}, {capture.rate} samples a second"]
        lines += [
            f"{name:<5} <- {each or 'none'}"
            for name, each in zip(settings.terminals, streams[1:], strict=True)
        ]
        lines += [
            f"{name:<5} <- {member}" for name, member in request.channels.items() if name in rows.CHANNELS
        ]
        in_real_time = not _is_lockstep(settings)
        others = [
            s.first_time for s in self._streams if any(map(s.fits, request.neighbours)) and in_real_time
        ]
        lateness = info.first_time - min([info.first_time, *others])
        return Stream(capture.rows, finish, info.first_time, lines, in_real_time, lateness)

    def _terminals_streams(self, request: Request) -> list[sv_capture.StreamInfo | None]:
        """Each must be named: one stream in another's place would be a false differential current."""
        chosen: list[sv_capture.StreamInfo | None] = []
        for terminal, view in request.settings.by_terminal().items():
            name = f"{request.program.name}.{terminal or 'main'}"
            fitting = {
                (each.digest, each.appid): each for each in reversed(self.sv_streams) if each.fits(view)
            }
            if len(fitting) > 1 or not (view.source and view.source.sv):
                listed = "".join(f"\n  {stream}" for stream in self.sv_streams[:MOST_LISTED])
                raise RecordError(self.path, f"choose the stream of {name} with source.sv.svid:{listed}")
            if not fitting:
                request.warn(f"{self.path}: no stream fits source.sv of {name}, so it has no samples")
            chosen.append(next(iter(fitting.values()), None))
        return chosen

    def _chosen_stream(self, request: Request) -> sv_capture.StreamInfo | None:
        streams, name = self._streams_for(request), request.program.name
        fitting = [stream for stream in streams if stream.fits(request.settings)]
        # A test set's copy of a stream is the same stream; the relay's mode decides between the two.
        distinct = list({(stream.digest, stream.appid): stream for stream in reversed(fitting)}.values())
        if len(distinct) == 1:
            return distinct[0]
        if not fitting and any(stream.fits(other) for stream in streams for other in request.neighbours):
            request.warn(f"{self.path}: no stream fits source.sv of {name}, so it has no samples")
            return None
        if len(streams) == 1:
            request.warn(f"{self.path}: its one stream is used for {name}, though source.sv names another")
            return streams[0]
        cause = f"{len(distinct)} streams fit" if fitting else "no stream fits"
        listed = "".join(f"\n  {stream}" for stream in (fitting or streams)[:MOST_LISTED])
        raise RecordError(self.path, f"{cause} {name}. Choose with source.sv.svid or appid:{listed}")

    def _measured_frequency(
        self, name: str, settings: RelaySettings, info: sv_capture.StreamInfo
    ) -> float | None:
        capture, probe = sv_capture.SvCapture(name, settings, info), FrequencyProbe(len(rows.CHANNELS))
        for packets in self.packets():
            batch = capture.rows(packets)
            probe.take(batch["t"], batch["period"], batch["values"][:, : len(rows.CHANNELS)])
            if probe.full:
                break
        return probe.frequency


def _is_lockstep(settings: RelaySettings) -> bool:
    return bool(settings.source and settings.source.lockstep)


def _with_channels(request: Request) -> RelaySettings:
    """The relay's settings with --map written into them."""
    for name, member in request.channels.items():
        if name in request.mapping and name not in rows.CHANNELS:
            hint = suggestion(name, rows.CHANNELS)
            raise UserError(
                f"--map: Sampled Values feed {', '.join(rows.CHANNELS)}, not {quoted(name)}{hint}"
            )
        if name in rows.CHANNELS and member_index(member) is None:
            raise UserError(
                f"{name}={quoted(member)}: a channel of Sampled Values is one of "
                f"{', '.join(rows.CHANNELS)}, or a place from 1 to {MAX_MEMBERS}"
            )
    source = (request.settings.source or SourceSettings()).model_copy(update={"channels": request.channels})
    return request.settings.model_copy(update={"source": source})
