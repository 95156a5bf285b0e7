"""Sampled Values in a capture: which streams it has, and one of them as rows."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from relayemu.engine import rows
from relayemu.formats import ber, ethernet, sv
from relayemu.formats.ber import Bytes
from relayemu.formats.packets import Packets
from relayemu.settings.relay import RelaySettings
from relayemu.sources import aligner, sv_counter
from relayemu.sources.sv import ANY, SUBSCRIPTION, is_addressed, settle_rate, subscribe, take_asdu
from relayemu.sources.sv_health import sv_remarks
from relayemu.system.native.compiled import entry
from relayemu.system.native.layout import Record, Records, record

MAX_STREAMS = 1024
log = logging.getLogger(__name__)

_SIGHTING = record(
    **dict.fromkeys(["svid", "svid_at", "svid_length", "appid", "mac", "asdus", "confrev"], "i8"),
    **dict.fromkeys(["rate", "rate_mode", "data_length", "samples", "last_count", "highest", "wraps"], "i8"),
    simulated="?",
    first_time="f8",
    last_time="f8",
)
_NO_APPID = 2**16


@dataclass(frozen=True)
class StreamInfo:
    svid: str
    digest: int  # stands for the svID's own bytes, which need not be printable
    appid: int
    mac: int  # -1 if not captured
    simulated: bool
    asdus: int
    confrev: int
    data_length: int
    rate_fields: tuple[int, int]  # smpRate and smpMod
    samples: int
    first_time: float  # POSIX seconds
    last_time: float
    wrap: int  # one more than the highest count
    wraps: int  # how often the count went from there to 0

    @property
    def pace(self) -> float:
        """Samples in a second of the capture's time."""
        span = self.last_time - self.first_time
        return (self.samples - self.asdus) / span if span > 0 else 0.0

    def fits(self, relay: RelaySettings) -> bool:
        """Whether the relay's settings would let it subscribe."""
        wanted = relay.source.sv if relay.source else None
        return wanted is None or (
            wanted.svid in (None, self.svid)
            and wanted.appid in (None, self.appid)
            and (wanted.mac is None or self.mac in (-1, int.from_bytes(wanted.mac)))
        )

    def __str__(self) -> str:
        return f"svid {self.svid} (appid 0x{self.appid:04X}{', simulated' if self.simulated else ''})"


@entry
def _scan(data: Bytes, index: Records, envelopes: Records, asdus: Records, seen: Records, known: int) -> int:
    envelope = envelopes[0]
    for packet in index:
        ethernet.open_packet(data, packet, envelope)
        count = sv.parse(data, envelope, asdus) if envelope.kind == ethernet.SV else 0
        for asdu in asdus[:count]:
            place = 0
            while place < known and not (
                seen[place].svid == asdu.svid
                and seen[place].appid == envelope.appid
                and seen[place].simulated == envelope.simulated
            ):
                place += 1
            if place == len(seen):
                continue
            stream = seen[place]
            if place == known:
                known += 1
                stream.svid, stream.svid_at, stream.svid_length = asdu.svid, asdu.svid_at, asdu.svid_length
                stream.appid, stream.mac, stream.simulated = envelope.appid, envelope.mac, envelope.simulated
                stream.asdus, stream.confrev, stream.data_length = count, asdu.confrev, asdu.data_length
                stream.rate, stream.rate_mode, stream.first_time = asdu.rate, asdu.rate_mode, packet.time
            at_once = packet.time - stream.last_time < 0.05
            stream.wraps += asdu.count == 0 and 0 < stream.last_count == stream.highest and at_once
            if asdu.count > stream.highest and asdu.count == stream.last_count + 1:
                stream.highest, stream.wraps = asdu.count, 0
            stream.samples += 1
            stream.last_count, stream.last_time = asdu.count, packet.time
    return known


def survey(capture: Iterable[Packets]) -> list[StreamInfo]:
    """The streams, in the order of their first frames."""
    seen, names = np.zeros(MAX_STREAMS, _SIGHTING), list[str]()
    envelope, asdus = np.zeros(1, ethernet.ENVELOPE), np.zeros(sv.MAX_ASDUS, sv.ASDU)
    for packets in capture:
        known = _scan(packets.data, packets.index, envelope, asdus, seen, len(names))
        names += [ber.text(packets.data, new.svid_at, new.svid_length) for new in seen[len(names) : known]]
    return [
        StreamInfo(
            name,
            digest=int(each.svid),
            appid=int(each.appid),
            mac=int(each.mac),
            simulated=bool(each.simulated),
            asdus=int(each.asdus),
            confrev=int(each.confrev),
            data_length=int(each.data_length),
            rate_fields=(int(each.rate), int(each.rate_mode)),
            samples=int(each.samples),
            first_time=float(each.first_time),
            last_time=float(each.last_time),
            wrap=int(each.highest) + 1,
            wraps=int(each.wraps),
        )
        for name, each in zip(names, seen, strict=False)
    ]


@entry
def _decode(
    data: Bytes,
    index: Records,
    envelopes: Records,
    asdus: Records,
    subscriptions: Records,
    modes: tuple[bool, bool],
    out: Records,
    room: int,
) -> tuple[int, int, int]:
    """Returns the numbers of packets read, rows written and broken frames. A packet may need `room` rows."""
    envelope, written, broken = envelopes[0], 0, 0
    for place in range(len(index)):
        if written + room > len(out):
            return place, written, broken
        ethernet.open_packet(data, index[place], envelope)
        count = sv.parse(data, envelope, asdus) if envelope.kind == ethernet.SV else 0
        broken += envelope.kind == ethernet.MALFORMED or (envelope.kind == ethernet.SV and count == 0)
        for asdu in asdus[:count]:
            for each in subscriptions:
                if not (
                    is_addressed(each, envelope, asdu)
                    and take_asdu(each, data, envelope, asdu, count, modes, out[written])
                ):
                    continue
                if not each.aligner_at:
                    written += 1
                    continue
                aligner.put(each, out[written])
                while written + 1 < len(out) and aligner.take(each.aligner_at, out[written]):
                    written += 1
    return len(index), written, broken


class SvCapture:
    """A relay's streams, through the same subscriptions as live ones. One that is missing is None."""

    def __init__(
        self, name: str, relay: RelaySettings, stream: StreamInfo | None, *further: StreamInfo | None
    ) -> None:
        streams = (stream, *further)
        self._name, self._asdus_each = name, max(each.asdus for each in streams if each)
        self._envelope, self._asdus = np.zeros(1, ethernet.ENVELOPE), np.zeros(sv.MAX_ASDUS, sv.ASDU)
        self._memory = np.zeros(len(streams), SUBSCRIPTION)
        self.subscription = self._memory[0]
        self.malformed = 0
        self._said: set[str] = set()
        self._modes = relay.modes
        for subscription, view, info in zip(
            self._memory, relay.by_terminal().values(), streams, strict=False
        ):
            subscribe(subscription, view)
            if info:
                self._follow(subscription, view, info)
            else:
                subscription.appid = _NO_APPID
        self._aligner = aligner.Aligner(self._memory, relay.longest_wait) if further else None

    @staticmethod
    def _follow(subscription: Record, relay: RelaySettings, stream: StreamInfo) -> None:
        subscription.followed_svid, subscription.followed_appid = stream.digest, stream.appid
        subscription.has_rival = True  # so that it never changes streams
        svid = list(stream.svid.encode()[: len(subscription.followed_name)])
        subscription.followed_name[: len(svid)], subscription.followed_name_length = svid, len(svid)
        if not stream.fits(relay):
            subscription.svid, subscription.appid, subscription.mac = stream.digest, stream.appid, ANY
        settle_rate(subscription, stream.asdus, *stream.rate_fields)
        # A live relay learns an unusual wrap when it comes; here it is known from the first sample.
        if stream.wraps >= (1 if sv_counter.is_usual_wrap(subscription, stream.wrap) else 2):
            sv_counter.follow_wrap(subscription, stream.wrap, stream.pace)

    @property
    def rate(self) -> int:
        """Samples a second."""
        return int(self.subscription.rate)

    def rows(self, packets: Packets) -> Records:
        """The samples in the next run of packets: secondary, and timed from the stream's first."""
        parts, index = [], packets.index
        room = sv.MAX_ASDUS + (self._aligner.most_rows if self._aligner else 0)
        while len(index):
            out = np.zeros(len(index) * self._asdus_each + room, rows.ROW)
            read, written, broken = _decode(
                packets.data, index, self._envelope, self._asdus, self._memory, self._modes, out, room
            )
            parts.append(out[:written])
            index, self.malformed = index[read:], self.malformed + broken
        for topic, remark in (pair for each in self._memory for pair in sv_remarks(each).items()):
            if topic not in self._said:
                self._said.add(topic)
                log.warning("%s: %s", self._name, remark)
        return parts[0] if len(parts) == 1 else rows.join(*parts)

    def summary(self) -> str:
        """What was wrong with the stream so far; empty if nothing."""
        counts = {"malformed frames": self.malformed} | {
            what: int(self._memory[field].sum())
            for field, what in (
                ("lost", "samples lost"),
                ("duplicates", "duplicates"),
                ("reordered", "out of order"),
                ("restarts", "restarts"),
            )
        }
        counts["later than terminal_wait"] = int(self._aligner.streams["late"].sum()) if self._aligner else 0
        return ", ".join(f"{what}: {count}" for what, count in counts.items() if count)
