"""What a master's command does to a relay, and why it may be refused."""

import asyncio
import enum
import math

from relayemu.compiler import catalogue as c
from relayemu.errors import UserError
from relayemu.services.host import ServedRelay
from relayemu.services.telecontrol.points import Point
from relayemu.settings.telecontrol import TelecontrolSettings

_RETRY = 0.01  # seconds


class Refusal(enum.Enum):
    READ_ONLY, BUSY, NOT_SELECTED, OUT_OF_RANGE, BLOCKED = range(5)


class Commands:
    def __init__(self, relay: ServedRelay, settings: TelecontrolSettings) -> None:
        self._relay, self._settings = relay, settings
        self._pulses: dict[str, asyncio.TimerHandle] = {}

    def refusal(self, point: Point, value: float, is_selected: bool = True) -> Refusal | None:
        if self._settings.read_only:
            return Refusal.READ_ONLY
        if self._relay.line.mode == "busy":
            return Refusal.BUSY
        if self._settings.require_select and not is_selected:
            return Refusal.NOT_SELECTED
        if not math.isfinite(value) or abs(value / point.scale) >= 1e300:
            return Refusal.OUT_OF_RANGE
        if point.is_position and value and self._relay.snapshot()["TRIP"]:
            return Refusal.BLOCKED
        return None

    def operate(self, point: Point, value: float, is_selected: bool, pulse: float | None) -> Refusal | None:
        """With `pulse`, a bit that would stay on goes off after so many seconds."""
        if refusal := self.refusal(point, value, is_selected):
            return refusal
        name = point.signal
        if point.is_position:
            name, value = "CMD.CLOSE" if value else "CMD.OPEN", 1
        try:
            self._relay.write(name, value / point.scale)
        except UserError:
            return Refusal.BUSY
        if earlier := self._pulses.pop(name, None):
            earlier.cancel()
        if pulse is not None and value and point.source.command == c.LEVEL:
            self._end_pulse_after(pulse, name)
        return None

    def _end_pulse_after(self, seconds: float, name: str) -> None:
        self._pulses[name] = asyncio.get_running_loop().call_later(seconds, self._end_pulse, name)

    def _end_pulse(self, name: str) -> None:
        del self._pulses[name]
        try:
            self._relay.write(name, 0)
        except UserError:  # its queue is full, or new settings have given the bit a source
            if (signal := self._relay.program.find(name)) and signal.writable:
                self._end_pulse_after(_RETRY, name)

    def cancel_pulses(self) -> None:
        while self._pulses:
            self._pulses.popitem()[1].cancel()
