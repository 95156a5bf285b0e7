"""C37.118 frames among captured packets, with TCP put back in order."""

from collections.abc import Iterable, Iterator

import numpy as np

from relayemu.formats.c37118 import Frame, Splitter
from relayemu.formats.packets import TCP, Packets

_SEQUENCES = 1 << 32
_WINDOW = 1 << 22  # a segment further off than this belongs to a new connection between the same ports
_MOST_WAITING = 256  # segments behind a hole; past this, the capture is taken to have missed it

Found = tuple[int, float, Frame]  # the flow, the time of capture, the frame


class _Flow:
    def __init__(self, number: int) -> None:
        self._number = number
        self.splitter = Splitter()
        self._next: int | None = None  # the sequence number that is due, counted on past 32 bits
        self._waiting: dict[int, tuple[float, bytes]] = {}

    def datagram(self, time: float, payload: bytes) -> Iterator[Found]:
        yield from ((self._number, time, frame) for frame in self.splitter.feed(payload))
        self.splitter.reset()

    def segment(self, time: float, sequence: int, payload: bytes) -> Iterator[Found]:
        ahead = (sequence - (self._next or 0) + _SEQUENCES // 2) % _SEQUENCES - _SEQUENCES // 2
        if self._next is None or abs(ahead) > _WINDOW:
            yield from self.drain(0)
            self.splitter.reset()
            self._next, ahead = sequence, 0
        if len(payload) > len(self._waiting.get(self._next + ahead, (0, b""))[1]):
            self._waiting[self._next + ahead] = time, payload
        yield from self.drain(_MOST_WAITING)

    def drain(self, most_waiting: int) -> Iterator[Found]:
        while self._waiting and self._next is not None:
            if (first := min(self._waiting)) > self._next:
                if len(self._waiting) <= most_waiting:
                    return
                self.splitter.reset()
                self._next = first
            time, payload = self._waiting.pop(first)
            fresh = payload[self._next - first :]
            self._next += len(fresh)
            yield from ((self._number, time, frame) for frame in self.splitter.feed(fresh))


class FrameFinder:
    """Follows each flow from the run of packets in which one of its payloads starts like a frame."""

    def __init__(self) -> None:
        self._flows: dict[int, _Flow] = {}

    def frames(self, packets: Packets) -> Iterator[Found]:
        index = packets.index[(packets.index["protocol"] != 0) & (packets.index["length"] > 0)]
        for number in np.unique(index["flow"][packets.data[index["start"]] == 0xAA]).tolist():
            if number not in self._flows:
                self._flows[number] = _Flow(number)
        index = index[np.isin(index["flow"], np.array(list(self._flows), np.int64))]
        fields = ("flow", "time", "protocol", "sequence", "start", "length")
        data = packets.data.data
        for number, time, protocol, sequence, start, length in zip(
            *(index[f].tolist() for f in fields), strict=True
        ):
            flow, payload = self._flows[number], bytes(data[start : start + length])
            yield from (
                flow.segment(time, sequence, payload) if protocol == TCP else flow.datagram(time, payload)
            )

    def finish(self) -> Iterator[Found]:
        """What still waits behind a hole at the end of the capture."""
        for flow in self._flows.values():
            yield from flow.drain(0)

    def skipped(self, flows: Iterable[int]) -> int:
        """Bytes of those flows that were part of no whole frame."""
        return sum(self._flows[number].splitter.skipped for number in flows if number in self._flows)
