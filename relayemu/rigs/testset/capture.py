"""The Sampled Values frames of a capture, to be sent as they are at the pace of their sample counts."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from relayemu.errors import UserError
from relayemu.formats import ethernet, sv
from relayemu.formats.ber import Bytes
from relayemu.formats.packets import SV_ETHERTYPE, UDP
from relayemu.formats.pcap import read_packets
from relayemu.rigs.testset.hookup import Hookup
from relayemu.rigs.testset.sender import Stream
from relayemu.sources.sv_capture import StreamInfo, SvCapture
from relayemu.system.native.compiled import entry
from relayemu.system.native.layout import Records, record

MAX_STREAMS = 16  # each reads the file for itself
LONGEST_PAUSE = 10.0  # seconds
_NEAR = 256  # counts; a larger jump is timed by the capture
_FRAME = record(start="i8", end="i8", mac="i8", count="i8", asdus="i8", time="f8")


@entry
def _find_frames(
    data: Bytes,
    index: Records,
    envelopes: Records,
    asdus: Records,
    stream: tuple[int, int, bool],
    out: Records,
) -> int:
    envelope, found = envelopes[0], 0
    for packet in index:
        ethernet.open_packet(data, packet, envelope)
        count = sv.parse(data, envelope, asdus) if envelope.kind == ethernet.SV else 0
        if count and (asdus[0].svid, envelope.appid, envelope.simulated) == stream:
            frame, found = out[found], found + 1
            frame.start, frame.end, frame.mac = packet.start, envelope.end, envelope.mac
            frame.count, frame.asdus, frame.time = asdus[0].count, count, packet.time
            if packet.protocol == UDP and envelope.mac >= 0:
                frame.start += 14
                while data[frame.start - 1] != SV_ETHERTYPE & 0xFF:
                    frame.start += 4
    return found


def likely_frequency(streams: list[StreamInfo]) -> int | None:
    """50 where the counter or the pace is that of a 50 Hz merging unit."""
    rates = [rate for rate, hertz in sv.FREQUENCY_BY_RATE.items() if hertz == 50]
    fits = any(each.wrap == rate or abs(each.pace / rate - 1) < 0.05 for each in streams for rate in rates)
    return 50 if fits else None


@dataclass
class _Pace:
    """Time from the counts. Repeated and late frames go out at once, as they were captured."""

    rate: int
    wrap: int
    t: float
    count: int = -1
    captured: float = 0.0

    def time_of(self, count: int, asdus: int, captured: float) -> float:
        step = (count - self.count + self.wrap // 2) % self.wrap - self.wrap // 2
        if self.count >= 0:
            if -_NEAR < step <= 0:
                return self.t
            pause = min(max(captured - self.captured, asdus / self.rate), LONGEST_PAUSE)
            self.t += step / self.rate if 0 < step <= _NEAR else pause
        self.count, self.captured = count, captured
        return self.t


class CapturedFrames:
    """Every stream that fits the options and the relay."""

    def __init__(self, path: Path, streams: list[StreamInfo], hookup: Hookup) -> None:
        self._path, self._hookup, options = path, hookup, hookup.options
        self.streams = [
            each
            for each in streams
            if options.svid in (None, each.svid) and options.appid in (None, each.appid)
            if options.svid or options.appid is not None or each.fits(hookup.settings)
        ]
        if not 0 < len(self.streams) <= MAX_STREAMS:
            cause = f"more than {MAX_STREAMS} streams" if self.streams else "no such stream"
            raise UserError(
                f"{path} has {cause}; choose with --svid from {', '.join(map(str, streams[:20]))}"
            )
        # A relay's terminals must keep their places in time, though each is sent apart.
        views = hookup.lab.settings.relays[hookup.name].by_terminal().values()
        self._beside = self.streams + [
            each for each in streams if len(views) > 1 and any(map(each.fits, views))
        ]
        self.rates = [
            options.rate or SvCapture(str(path), hookup.settings, each).rate for each in self.streams
        ]

    def __iter__(self) -> Iterator[tuple[float, bytes]]:
        """Seconds from the start, and what to send."""
        return heapq.merge(*map(self._frames, self.streams, self.rates), key=lambda pair: pair[0])

    def _frames(self, stream: StreamInfo, rate: int) -> Iterator[tuple[float, bytes]]:
        start = stream.first_time - min(each.first_time for each in self._beside)
        pace = _Pace(rate, stream.wrap if stream.wraps else max(stream.wrap, rate), min(start, LONGEST_PAUSE))
        envelope, asdus = np.zeros(1, ethernet.ENVELOPE), np.zeros(sv.MAX_ASDUS, sv.ASDU)
        wanted = stream.digest, stream.appid, stream.simulated
        for packets in read_packets(self._path, warn=lambda _: None):
            frames = np.zeros(len(packets.index), _FRAME)
            for frame in frames[: _find_frames(packets.data, packets.index, envelope, asdus, wanted, frames)]:
                first, end, mac, count, in_frame, captured = frame.item()
                yield (
                    pace.time_of(count, in_frame, captured),
                    self._dressed(packets.data[first:end].tobytes(), mac),
                )

    def _dressed(self, payload: bytes, mac: int) -> bytes:
        options = self._hookup.options
        if options.simulated:
            payload = payload[:4] + bytes([payload[4] | ethernet.SIMULATED]) + payload[5:]
        if not self._hookup.to.interface:
            return payload
        destination = options.mac or (mac.to_bytes(6) if mac >= 0 else Stream.mac)
        return ethernet.header(destination, SV_ETHERTYPE, options.vlan) + payload
