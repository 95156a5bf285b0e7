"""IEC 61850-9-2 Sampled Values: reading any dataset, and writing that of 9-2LE."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from relayemu.formats import ber, ethernet
from relayemu.formats.ber import Bytes
from relayemu.formats.packets import SV_ETHERTYPE
from relayemu.system.native.compiled import inlined, kernel
from relayemu.system.native.layout import Record, Records, record

MAX_ASDUS = 64
LE_DATA_SIZE = 64  # eight values, each with its quality
LE_SCALE = (0.001,) * 4 + (0.01,) * 4  # primary amperes and volts in one count
VALIDITY, TEST, DERIVED = 0x0003, 0x0800, 0x2000  # in a quality word
PER_SECOND = 1  # smpMod
FREQUENCY_BY_RATE = {4000: 50, 12800: 50, 5760: 60, 15360: 60}  # where only one system has the rate

_COUNT_OF_ASDUS, _ASDUS, _ASDU = 0x80, 0xA2, 0x30
_SVID, _COUNT, _CONFREV, _SYNCH, _RATE, _DATA, _RATE_MODE = 0x80, 0x82, 0x83, 0x85, 0x86, 0x87, 0x88
_COUNT_TO_SYNCH = 10  # bytes from the one value to the other, in the frames that we write

ASDU = record(
    svid="i8",  # a digest
    svid_at="i8",
    svid_length="i8",
    count="i8",
    confrev="i8",
    synch="i8",  # smpSynch, or 0
    rate="i8",  # smpRate, or 0
    rate_mode="i8",  # smpMod, or -1
    data_at="i8",
    data_length="i8",
)


@kernel
def parse(data: Bytes, envelope: Record, asdus: Records) -> int:
    """Fill `asdus` and return their number; 0 if anything in the message is broken."""
    declared, at, end = -1, envelope.start, envelope.end
    while True:
        tag, start, at = ber.item(data, at, end)
        if tag == ber.BROKEN:
            return 0
        if tag == _COUNT_OF_ASDUS:
            declared = ber.unsigned(data, start, at)
        elif tag == _ASDUS:
            break
    found, at, end = 0, start, at
    while at < end:
        tag, start, at = ber.item(data, at, end)
        if tag != _ASDU or found == len(asdus) or not _parse_asdu(data, start, at, asdus[found]):
            return 0
        found += 1
    return found if found == declared else 0


@inlined
def _parse_asdu(data: Bytes, at: int, end: int, asdu: Record) -> bool:
    asdu.svid = asdu.count = asdu.data_at = asdu.rate_mode = -1
    asdu.rate = asdu.confrev = asdu.synch = 0
    while at < end:
        tag, start, at = ber.item(data, at, end)
        if tag == ber.BROKEN:
            return False
        if tag == _SVID:
            asdu.svid, asdu.svid_at, asdu.svid_length = ber.digest(data, start, at), start, at - start
        elif tag == _DATA:
            asdu.data_at, asdu.data_length = start, at - start
        elif tag == _COUNT and 0 < at - start <= 4:
            asdu.count = ber.unsigned(data, start, at)
        elif tag == _CONFREV:
            asdu.confrev = ber.unsigned(data, start, at)
        elif tag == _SYNCH and at - start <= 4:
            asdu.synch = ber.unsigned(data, start, at)
        elif tag == _RATE and at - start <= 4:
            asdu.rate = ber.unsigned(data, start, at)
        elif tag == _RATE_MODE:
            asdu.rate_mode = ber.unsigned(data, start, at)
    return bool(asdu.svid >= 0 and asdu.count >= 0 and asdu.data_at >= 0)


@inlined
def declared_rate(rate: int, mode: int, frequency: int) -> int:
    """Samples a second by a frame's smpRate and smpMod, or 0 if it gives none that a relay could use."""
    # Without smpMod the standard means a cycle, but makers also put 4000 or 4800 there.
    per_second = rate if mode == PER_SECOND or (mode < 0 and rate >= 1000) else rate * frequency
    return per_second if mode <= PER_SECOND and 200 <= per_second <= 100_000 else 0


@inlined
def standard_rate(asdus: int, frequency: int) -> int:
    """Samples a second in 9-2LE and IEC 61869-9 for frames of so many ASDUs."""
    if asdus == 2:
        return 4800
    if asdus == 6:
        return 14400
    return (256 if asdus == 8 else 80) * frequency


@dataclass(frozen=True)
class SvStream:
    """A publisher of 9-2LE's eight channels."""

    svid: str
    appid: int = 0x4000
    asdus: int = 1
    confrev: int = 1
    simulated: bool = False
    declared_rate: int | None = None  # samples a second, to be stated in each ASDU
    mac: bytes = bytes.fromhex("010CCD040001")
    vlan: int | None = None

    @property
    def header(self) -> bytes:
        """What goes before a datagram on Ethernet."""
        return ethernet.header(self.mac, SV_ETHERTYPE, self.vlan)

    @cached_property
    def _layout(self) -> tuple[bytes, list[int], list[int]]:
        """A frame of zeros, and the places of each ASDU's count and data in it."""
        name = ber.encode(_SVID, self.svid.encode())
        before_data = ber.encode(_COUNT, bytes(2)) + ber.encode(_CONFREV, self.confrev.to_bytes(4))
        before_data += ber.encode(_SYNCH, b"\x01")
        after_data = b""
        if self.declared_rate:
            before_data += ber.encode(_RATE, self.declared_rate.to_bytes(2))
            after_data = ber.encode(_RATE_MODE, PER_SECOND.to_bytes(2))
        asdu = ber.encode(_ASDU, name + before_data + ber.encode(_DATA, bytes(LE_DATA_SIZE)) + after_data)
        content = ber.encode(_COUNT_OF_ASDUS, bytes([self.asdus])) + ber.encode(_ASDUS, asdu * self.asdus)
        message = ber.encode(ethernet.SV, content)
        size = ethernet.HEADER_SIZE + len(message)
        reserved = bytes([ethernet.SIMULATED * self.simulated, 0, 0, 0])
        ends = [size - later * len(asdu) for later in reversed(range(self.asdus))]
        data_places = [end - len(after_data) - LE_DATA_SIZE for end in ends]
        count_places = [place - len(before_data) for place in data_places]
        return self.appid.to_bytes(2) + size.to_bytes(2) + reserved + message, count_places, data_places

    def datagrams(
        self, counts: ArrayLike, values: ArrayLike, quality: ArrayLike = 0, synch: ArrayLike = 1
    ) -> list[bytes]:
        """A frame, from APPID onward, for every `asdus` samples. Samples short of a frame are left out."""
        template, count_places, data_places = self._layout
        total = np.size(counts)
        words = np.empty((total, 8, 2), ">u4")
        words[:, :, 0], words[:, :, 1] = np.asarray(values, np.int32).view(np.uint32), quality
        data = words.view(np.uint8).reshape(total, LE_DATA_SIZE)
        numbers = np.asarray(counts).astype(">u2").reshape(total, 1).view(np.uint8)
        frames = np.tile(np.frombuffer(template, np.uint8), (total // self.asdus, 1))
        for place, (count_at, data_at) in enumerate(zip(count_places, data_places, strict=True)):
            chosen = slice(place, len(frames) * self.asdus, self.asdus)
            frames[:, count_at : count_at + 2] = numbers[chosen]
            frames[:, count_at + _COUNT_TO_SYNCH] = np.broadcast_to(synch, total)[chosen]
            frames[:, data_at : data_at + LE_DATA_SIZE] = data[chosen]
        return [frame.tobytes() for frame in frames]
