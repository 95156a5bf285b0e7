"""A merging unit: 9-2LE frames on Ethernet or in datagrams."""

import contextlib
import logging

import numpy as np

from relayemu.errors import UserError
from relayemu.formats import sv
from relayemu.rigs.testset.addresses import Address
from relayemu.rigs.testset.sender import Outlet, Sender, Stream
from relayemu.sources.sequence import Chunk
from relayemu.system.native.layout import Records, record

MAX_DATAGRAM = 1500
_COUNTER_SIZE = 2**16
_INVALID, _OVERFLOW = 0x0001, 0x0004
_LARGEST_COUNT = 2**31 - 1
_SAMPLE = record(number="i8", counts=("i4", (8,)), quality=("u4", (8,)), sent="?", synch="u1")

log = logging.getLogger(__name__)


class SvSender(Sender):
    phasors = False

    def __init__(self, address: Address, stream: Stream) -> None:
        super().__init__()
        standard = int(sv.standard_rate(stream.asdus, stream.frequency))
        self.rate, self.frame, self.evenly = stream.rate or standard, stream.asdus, bool(address.interface)
        stated = self.rate if standard != self.rate < _COUNTER_SIZE else None
        self._address = address
        self._encoder = sv.SvStream(
            stream.svid,
            stream.appid,
            stream.asdus,
            stream.confrev,
            stream.simulated,
            stated,
            stream.mac,
            stream.vlan,
        )
        self._header = self._encoder.header if address.interface else b""
        self._per_unit = np.divide(stream.ratios, sv.LE_SCALE)
        self._waiting = np.zeros(0, _SAMPLE)  # short of a whole frame
        self._overflowed = False
        size = len(self._encoder.datagrams(np.arange(self.frame), np.zeros((self.frame, 8)))[0])
        if size > MAX_DATAGRAM:
            raise UserError(f"{self.frame} ASDUs make a frame of {size} bytes; the limit is {MAX_DATAGRAM}")

    async def _open(self) -> None:
        self._outlet = self.enter_context(contextlib.closing(Outlet(self._address)))

    def frames(self, chunk: Chunk) -> list[tuple[int, bytes]]:
        samples = np.concatenate([self._waiting, self._encoded(chunk)], dtype=_SAMPLE)
        whole = len(samples) - len(samples) % self.frame
        samples, self._waiting = samples[:whole], samples[whole:]
        numbers = samples["number"]
        counter = numbers % min(self.rate, _COUNTER_SIZE)
        datagrams = self._encoder.datagrams(counter, samples["counts"], samples["quality"], samples["synch"])
        due = numbers[self.frame - 1 :: self.frame].tolist()
        sent = samples["sent"].reshape(-1, self.frame).min(axis=1).tolist()
        return [(n, self._header + each) for n, each, keep in zip(due, datagrams, sent, strict=True) if keep]

    async def transmit(self, frame: bytes) -> None:
        self._outlet.send(frame)

    def _encoded(self, chunk: Chunk) -> Records:
        counts = np.rint(chunk.values * self._per_unit)
        too_large = np.abs(counts) > _LARGEST_COUNT
        if not self._overflowed and too_large.any():
            self._overflowed = True
            log.warning(
                "a value is past the range of Sampled Values and is sent as invalid; check the ratios"
            )
        good = chunk.valid[:, None] >> np.arange(8) & 1
        samples = np.zeros(len(counts), _SAMPLE)
        samples["number"], samples["sent"], samples["synch"] = chunk.numbers, chunk.sent, chunk.smpsynch
        samples["counts"] = np.clip(np.nan_to_num(counts), -_LARGEST_COUNT, _LARGEST_COUNT)
        samples["quality"] = np.where(too_large, _INVALID | _OVERFLOW, (1 - good) * _INVALID)
        return samples
