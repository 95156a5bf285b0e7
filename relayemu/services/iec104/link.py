"""The transport of IEC 104: frames, sequence numbers, the windows k and w, and the timers t1 to t3."""

import asyncio
import math
import struct
from collections import deque
from collections.abc import Callable
from typing import Protocol

from relayemu.settings.telecontrol import Iec104Settings
from relayemu.system import clock
from relayemu.system.net.server import Client

_START, _LONGEST, _MODULUS = 0x68, 253, 32768
_STARTDT, _STARTDT_CON, _STOPDT, _STOPDT_CON, _TESTFR, _TESTFR_CON = 0x07, 0x0B, 0x13, 0x23, 0x43, 0x83
_SUPERVISORY = 0x01
_CONTROL = struct.Struct("<HH")

Outgoing = tuple[bytes, Callable[[], None] | None]  # a unit, and what to call when it is acknowledged


class Application(Protocol):
    @property
    def is_mute(self) -> bool:
        """Then the link sends nothing either, and its timers rest."""

    def start(self) -> None: ...
    def take(self, unit: bytes) -> None: ...
    def next_unit(self) -> Outgoing | None: ...


class Link:
    def __init__(self, settings: Iec104Settings, client: Client, application: Application) -> None:
        self._client, self._application = client, application
        self._k, self._w = settings.k, settings.w
        self._t1, self._t3 = settings.t1.amount, settings.t3.amount
        self._t2 = settings.t2.amount if settings.t2.amount < self._t1 else self._t1 * 2 / 3
        self._buffer = bytearray()
        self._is_started = self._is_stopping = self._was_mute = False
        self._sent = self._received = 0  # the next sequence number each way
        self._unacknowledged: deque[tuple[float, Callable[[], None] | None]] = deque()
        self._owed, self._owed_since = 0, math.inf  # frames received, and not yet acknowledged
        self._heard, self._tested = clock.now(), math.inf
        self._timer: asyncio.TimerHandle | None = None

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()

    def receive(self, data: bytes) -> None:
        """Raises `ValueError` for a breach of the protocol: the stream has no marker to start again at."""
        buffer = self._buffer
        buffer += data
        while buffer:
            if buffer[0] != _START or (len(buffer) > 1 and not _CONTROL.size <= buffer[1] <= _LONGEST):
                raise ValueError("that is no frame")
            if len(buffer) < 2 or len(buffer) < (end := 2 + buffer[1]):
                break
            frame = bytes(buffer[2:end])
            del buffer[:end]
            self._client.has_spoken = True
            self._client.last_heard = self._heard = clock.now()
            self._take(frame)
            self.pump()

    def _take(self, frame: bytes) -> None:
        (first, second), unit = _CONTROL.unpack_from(frame), frame[_CONTROL.size :]
        if not first & 1:
            if first >> 1 != self._received:
                raise ValueError("a frame is out of sequence")
            if not (self._is_started or self._is_stopping or self._application.is_mute):
                raise ValueError("data came before STARTDT")
            self._received = (self._received + 1) % _MODULUS
            self._owed, self._owed_since = self._owed + 1, min(self._owed_since, self._heard)
            self._acknowledged(second >> 1)
            if not self._application.is_mute:
                self._application.take(unit)
        elif unit:
            raise ValueError("a control frame carries data")
        elif first == _SUPERVISORY:
            self._acknowledged(second >> 1)
        elif first == _TESTFR_CON:
            self._tested = math.inf
        elif first not in (_STARTDT, _STOPDT, _TESTFR):
            raise ValueError("that is no control function of a master")
        elif not self._application.is_mute:
            self._obey(first)

    def _obey(self, function: int) -> None:
        if function == _TESTFR:
            self._write(_TESTFR_CON)
        elif function == _STOPDT:
            self._is_started, self._is_stopping = False, True
        else:
            self._write(_STARTDT_CON)
            if not (self._is_started or self._is_stopping):
                self._application.start()
            self._is_started, self._is_stopping = True, False

    def _acknowledged(self, number: int) -> None:
        left = (self._sent - number) % _MODULUS
        if left > len(self._unacknowledged):
            raise ValueError("it acknowledges what was never sent")
        while len(self._unacknowledged) > left:
            if done := self._unacknowledged.popleft()[1]:
                done()

    def _write(self, first: int, unit: bytes = b"") -> None:
        second = 0
        if first & 3 != 3:  # all but the unnumbered frames acknowledge
            second, self._owed, self._owed_since = self._received << 1, 0, math.inf
        self._client.write(bytes([_START, _CONTROL.size + len(unit)]) + _CONTROL.pack(first, second) + unit)

    def pump(self) -> None:
        """Send what is due and what the window has room for."""
        now, waiting = clock.now(), self._unacknowledged
        if self._application.is_mute or self._client.transport.is_closing():
            self._was_mute = True
            return
        if self._was_mute:
            self._was_mute, self._heard, self._tested = False, now, math.inf
        if now >= self._patience_ends():
            self._client.transport.abort()
            return
        while self._is_started and len(waiting) < self._k and (outgoing := self._application.next_unit()):
            self._write(self._sent << 1, outgoing[0])
            self._sent = (self._sent + 1) % _MODULUS
            waiting.append((now, outgoing[1]))
        if self._owed >= (1 if self._is_stopping else self._w) or now >= self._owed_since + self._t2:
            self._write(_SUPERVISORY)
        if self._is_stopping and not waiting:
            self._is_stopping = False
            self._write(_STOPDT_CON)
        if now >= self._test_due():
            self._tested = now
            self._write(_TESTFR)
        self._wake_at(min(self._patience_ends(), self._owed_since + self._t2, self._test_due()))

    def _patience_ends(self) -> float:
        return min(self._tested, self._unacknowledged[0][0] if self._unacknowledged else math.inf) + self._t1

    def _test_due(self) -> float:
        return self._heard + self._t3 if self._tested == math.inf else math.inf

    def _wake_at(self, time: float) -> None:
        if not self._timer or time < self._timer.when():
            self.close()
            self._timer = asyncio.get_running_loop().call_at(time, self._wake)

    def _wake(self) -> None:
        self._timer = None
        self.pump()
