"""Failures on demand, by relay and protocol, and the signals that a relay is forced to publish."""

import asyncio
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from relayemu.errors import UserError, quoted

MODES = ("silent", "delay", "busy", "frozen", "disconnect")
LONGEST_DELAY = 3600.0  # seconds
MOST_LATE = 10_000  # messages held back on one line; past that, the oldest goes early
_PATIENCE = 5.0  # seconds for another process to say that it obeys


@dataclass(frozen=True)
class Failure:
    mode: str
    delay: float = 0.0  # seconds

    def __post_init__(self) -> None:
        if self.mode not in MODES:
            raise UserError(f"a failure's mode is one of {', '.join(MODES)}, not {quoted(self.mode)}")
        if not (0 < self.delay <= LONGEST_DELAY if self.mode == "delay" else self.delay == 0):
            raise UserError(f"delay, and no other mode, takes a time: above 0 and up to {LONGEST_DELAY:g} s")

    def __str__(self) -> str:
        return f"delay of {self.delay:g} s" if self.delay else self.mode

    def as_dict(self) -> dict[str, str | float]:
        return {"mode": self.mode, "time": self.delay} if self.delay else {"mode": self.mode}


@dataclass(frozen=True)
class Forced:
    """What is None stays as the relay has it."""

    value: float | None = None
    is_known: bool | None = None

    def __str__(self) -> str:
        return ", ".join(each if isinstance(each, str) else f"{each:g}" for each in self.as_dict().values())

    def as_dict(self) -> dict[str, str | float]:
        quality = None if self.is_known is None else "good" if self.is_known else "invalid"
        return {key: each for key, each in (("value", self.value), ("quality", quality)) if each is not None}


class Line:
    """One relay's way out by one protocol. While it is sound, `mode` is empty."""

    def __init__(self) -> None:
        self.mode, self.delay = "", 0.0
        # Called after each change, also of what is forced. One whose effect takes time returns a future.
        self.watchers: list[Callable[[], asyncio.Future[None] | None]] = []
        self._late: deque[tuple[asyncio.TimerHandle, Callable[[], None]]] = deque()

    @property
    def is_mute(self) -> bool:
        return self.mode in ("silent", "disconnect")

    def send(self, message: Callable[[], None]) -> None:
        """Call it now, late or never, but in order."""
        if self.delay:
            self._late.append((asyncio.get_running_loop().call_later(self.delay, self._release), message))
            if len(self._late) > MOST_LATE:
                self._release()
        elif not self.is_mute:
            message()

    def _release(self) -> None:
        timer, message = self._late.popleft()
        timer.cancel()
        message()

    def flush(self) -> None:
        for _ in range(len(self._late)):
            self._release()

    def set(self, failure: Failure | None) -> list[asyncio.Future[None]]:
        if not (failure or self.mode):
            return []
        self.flush()
        self.mode, self.delay = (failure.mode, failure.delay) if failure else ("", 0.0)
        return self.announce()

    def announce(self) -> list[asyncio.Future[None]]:
        return [pending for watcher in self.watchers if (pending := watcher())]


class FailurePlan:
    def __init__(self) -> None:
        self.lines: dict[str, dict[str, Line]] = {}  # by relay, then protocol
        self._forced: dict[str, dict[str, Forced]] = {}

    def of(self, relay: str) -> dict[str, Failure | None]:
        """By each protocol that the relay serves."""
        lines = self.lines.get(relay, {})
        return {name: Failure(line.mode, line.delay) if line.mode else None for name, line in lines.items()}

    def forced(self, relay: str) -> dict[str, Forced]:
        """By signal; always the same dictionary."""
        return self._forced.setdefault(relay, {})

    async def show_forced(self, relay: str) -> None:
        """Have every protocol read the relay again, but for one that is frozen."""
        lines = [line for line in self.lines.get(relay, {}).values() if line.mode != "frozen"]
        if pending := [each for line in lines for each in line.announce()]:
            await asyncio.wait(pending, timeout=_PATIENCE)

    def line(self, relay: str, protocol: str) -> Line:
        """Asking for a line is what makes a protocol known here."""
        return self.lines.setdefault(relay, {}).setdefault(protocol, Line())

    async def set(self, relay: str, protocol: str, failure: Failure | None) -> None:
        """Start, replace or with None mend a failure of one protocol or `all`. It holds on return."""
        lines = self.lines.get(relay, {})
        if protocol != "all" and protocol not in lines:
            known = ", ".join([*lines, "all"])
            raise UserError(f"{relay} does not serve {quoted(protocol)}; choose from {known}")
        chosen = [line for name, line in lines.items() if protocol in (name, "all")]
        if pending := [each for line in chosen for each in line.set(failure)]:
            await asyncio.wait(pending, timeout=_PATIENCE)
