"""The conversation with one PMU or concentrator, for all the relays that use its stream."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Sequence

from relayemu.formats.c37118 import Command, Frame, Kind, encode_command
from relayemu.services.c37118.subscriber import Subscriber
from relayemu.services.host import Health, Relay
from relayemu.settings.c37118 import C37118Source
from relayemu.sources.c37118_stream import Stream
from relayemu.system import clock

log = logging.getLogger(__name__)

DEFAULT_IDCODE = 1
ASK_AGAIN_SECONDS = 1.0
DEAD_SECONDS = 5.0  # of silence, at the least, before a TCP connection is given up
_CONFIGURATIONS = (Kind.CFG1, Kind.CFG2, Kind.CFG3)


class Session:
    def __init__(self, settings: C37118Source, relays: Sequence[Relay]) -> None:
        self.settings, self.name = settings, str(settings.tcp or settings.udp or settings.listen)
        sources = [
            (relay.settings.source, relay.program.frequency) for relay in relays if relay.settings.source
        ]
        self._lockstep = any(source.lockstep for source, _ in sources)
        self._longest_timeout = max(source.silence_limit(frequency) for source, frequency in sources)
        self._subscribers = [Subscriber(relay, f"PMU {self.name}") for relay in relays]
        self._stream = Stream(can_ask=bool(settings.tcp or settings.udp), real_time=not self._lockstep)
        self.counters = self._stream.counters
        self.counters.update(connections=0, skipped_bytes=0, other_streams=0)
        self._idcode = settings.idcode
        self._send: Callable[[bytes], object] | None = None
        self._turn = asyncio.Lock()  # data may come by UDP while commands and configurations use TCP
        self._trouble = self._reported = ""
        self._heard = self._data_heard = self._asked = -math.inf
        self._attempts, self._started = 0, False

    def connected(self, send: Callable[[bytes], object]) -> None:
        self._send, self._trouble = send, ""
        self._heard, self._asked, self._attempts, self._started = clock.now(), -math.inf, 0, False
        self.counters["connections"] += 1
        self.prompt()

    async def disconnected(self, cause: str) -> None:
        self._send, self._trouble, self._idcode = None, cause, self.settings.idcode
        if cause != self._reported:
            log.warning("PMU %s: %s; trying again", self.name, cause)
            self._reported = cause
        async with self._turn:
            self._stream.forget()
            for subscriber in self._subscribers:
                await subscriber.lose()

    def stop(self) -> None:
        """Over UDP, a PMU would otherwise send for ever."""
        self._command(Command.STOP)

    def _command(self, command: Command) -> None:
        if self._send:
            idcode = DEFAULT_IDCODE if self._idcode is None else self._idcode
            self._send(encode_command(idcode, command, time.time()))

    @property
    def _period(self) -> float:
        return self._stream.configuration.period if self._stream.configuration else 0.0

    @property
    def is_dead(self) -> bool:
        """A paused simulator is not; TCP's keep-alive finds one that is gone."""
        limit = max(DEAD_SECONDS, self._longest_timeout, 3 * self._period)
        return not self._lockstep and clock.now() - self._heard > limit

    def prompt(self) -> None:
        """Ask for the configuration if it is needed, or if data has stopped: the PMU may have restarted."""
        now = clock.now()
        silent = now - self._data_heard > max(ASK_AGAIN_SECONDS, 3 * self._period)
        if (self._stream.needs_configuration or silent) and now - self._asked >= ASK_AGAIN_SECONDS:
            # Every third request is for the other kind, since a PMU may have only one.
            cfg3 = (self.settings.configuration == "CFG-3") != (self._attempts % 3 == 2)
            self._asked, self._attempts = now, self._attempts + 1
            self._started &= not silent
            self._command(Command.SEND_CFG3 if cfg3 else Command.SEND_CFG2)

    async def take(self, frames: Sequence[Frame]) -> None:
        async with self._turn:
            now = clock.now()
            readings = [self._stream.take(frame, now) for frame in frames if self._admit(frame, now)]
            if not self._stream.needs_configuration:
                self._attempts = 0
                if not self._started:
                    # Some PMUs lose a command that another follows at once.
                    self._started, self._asked = True, now
                    self._command(Command.START)
            if usable := [reading for reading in readings if reading]:
                if not self._attempts:
                    self._asked = -math.inf  # the next change is asked about at once
                if self._reported:
                    log.info("PMU %s is sending", self.name)
                self._trouble = self._reported = ""
                for subscriber in self._subscribers:
                    await subscriber.take(usable)
                    if usable[1:]:  # a backlog for many relays must not keep the loop
                        await asyncio.sleep(0)
                self._heard = self._data_heard = clock.now()
            self.prompt()

    def _admit(self, frame: Frame, now: float) -> bool:
        if self._idcode is None and frame.kind in _CONFIGURATIONS:
            self._idcode = frame.idcode
        if self._idcode not in (None, frame.idcode):
            self.counters["other_streams"] += 1
            if not self._stream.configuration:
                self._trouble = f"frames arrive with idcode {frame.idcode}, not {self._idcode}"
            return False
        self._heard = now
        if frame.kind == Kind.DATA:
            self._data_heard = now
        return True

    def health(self) -> list[Health]:
        reports = []
        for each in self._subscribers:
            silence = (
                "" if each.is_fed else self._trouble or self._stream.trouble or each.trouble or "no data"
            )
            detail, counters = silence or each.trouble, {**self.counters, **each.counters}
            reports.append(Health("c37118", self.name, not detail, each.relay.name, detail, counters))
        return reports
