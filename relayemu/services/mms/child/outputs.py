"""A command on its way to the relay: the checks of a bay controller, then the request to the daemon."""

import math
import time
from collections.abc import Awaitable, Callable
from enum import IntEnum

from open61850.data import BitStringData, IECData, StructureData
from open61850.server import Node

from relayemu.services.mms.bindings import Control, Mode
from relayemu.services.mms.child.nodes import plain
from relayemu.services.mms.child.values import Values
from relayemu.services.mms.limits import SETTLING

Command = dict[str, IECData]  # ctlVal, origin, Test and so on


class Cause(IntEnum):
    """AddCause of IEC 61850-7-2."""

    NOT_SUPPORTED, INVALID_POSITION, POSITION_REACHED, BLOCKED_BY_MODE, BLOCKED_BY_PROCESS = 1, 4, 5, 8, 9
    IN_EXECUTION, TIME_LIMIT_OVER, NOT_SELECTED, ALREADY_SELECTED, NO_AUTHORITY = 12, 16, 18, 19, 20
    INCONSISTENT_PARAMETERS, LOCKED_BY_OTHER_CLIENT = 26, 27


_ANSWERS = {"done": None, "reached": Cause.POSITION_REACHED, "invalid": Cause.INVALID_POSITION}


def _wanted(command: Command) -> float:
    value = command.get("ctlVal")
    while isinstance(value, StructureData) and value.members:  # an analog's f comes after its i
        value = value.members[-1]
    if isinstance(value, BitStringData) and value.value:  # stop, lower or higher
        return value.value[0] >> 6
    number = plain(value)
    return number if isinstance(number, int | float) and math.isfinite(number) else math.nan


class Outputs:
    def __init__(self, values: Values, ask: Callable[..., Awaitable[str]]) -> None:
        self._values, self._ask = values, ask

    def show(self, leaves: list[Node]) -> None:
        self._values.publish(leaves, time.time())

    def is_off(self, control: Control) -> bool:
        return self._values.mode in (Mode.BLOCKED, Mode.OFF) and control.kind not in ("mode", "simulation")

    def refusal(self, control: Control, command: Command) -> Cause | None:
        signals, wanted, test = self._values.signals, _wanted(command), bool(plain(command.get("Test")))
        either_way = control.kind in ("mode", "simulation") and not test  # reachable from any mode
        if self.is_off(control) or (test != self._values.mode.is_test and not either_way):
            return Cause.BLOCKED_BY_MODE
        later = "operTm" in command and plain(command["operTm"]).timestamp() > time.time()
        if later or math.isnan(wanted) or (control.kind == "mode" and wanted not in list(Mode)):
            return Cause.NOT_SUPPORTED
        if control.kind != "breaker":
            return None
        if control.wait and signals["52A"] == bool(wanted):
            return Cause.POSITION_REACHED
        return Cause.BLOCKED_BY_PROCESS if wanted and signals["TRIP"] else None

    async def carry_out(self, client: str, control: Control, command: Command) -> Cause | None:
        """Returns once the client's next request would find it done."""
        signal, value, values = control.signal, float(_wanted(command)), self._values
        if control.kind == "free":
            answer = "done" if values.mode.is_blocked else await self._ask("operate", client, signal, value)
            return _ANSWERS.get(answer, Cause.NO_AUTHORITY)
        if control.kind == "breaker":
            signal, value = "CMD.CLOSE" if value else "CMD.OPEN", 1
        elif control.kind not in ("mode", "setpoint"):
            value = int(bool(value))
        question = (
            ("mode", client, int(value)) if control.kind == "mode" else ("control", client, signal, value)
        )
        if await self._ask(*question) != "done":
            return Cause.NO_AUTHORITY
        if control.kind == "mode":
            await values.until(lambda: values.mode == value, SETTLING)
        elif control.kind not in ("breaker", "pulse"):
            await values.until(lambda: values.signals[signal] == value, SETTLING)
        return None

    async def outcome(self, control: Control, command: Command) -> Cause | None:
        values, closed = self._values, bool(_wanted(command))
        if not control.wait or values.mode.is_blocked:
            return None
        there = await values.until(lambda: values.signals["52A"] == closed, control.wait)
        return None if there else Cause.TIME_LIMIT_OVER
