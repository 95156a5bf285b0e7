"""The time stamps of a relay that runs in lockstep with the sender of its phasors."""

import asyncio
import contextlib
import math

from relayemu.errors import UserError
from relayemu.services.host import Host

LONGEST_STEP = 3600.0  # seconds between two time stamps; crossing it takes the engine a second or so
PATIENCE = 2.0  # seconds on the wall clock for which a relay waits for one whose bits it reads


class Stamps:
    def __init__(self, place: int) -> None:
        self.place = place  # a relay waits only for those before it, so two never wait for each other
        self._last: float | None = None
        self._refused: float | None = None
        self._submitted = -math.inf
        self._advanced = asyncio.Event()
        self._idle = False

    def restarts(self, t: float) -> bool:
        """Raises `UserError` for a jump, unless it is to 0 or the message before has made the same one."""
        last, refused, self._refused = self._last, self._refused, None
        jumped = last is not None and not 0 <= t - last <= LONGEST_STEP
        if jumped and t != 0 and not (refused is not None and 0 < t - refused <= LONGEST_STEP):
            self._refused = t
            raise UserError(f"t must rise, by at most {LONGEST_STEP:g} s, and went from {last} to {t}")
        self._last = t
        return jumped

    def submitted(self, t: float) -> None:
        self._submitted, self._idle = t, False
        self._advanced.set()

    async def reached(self, t: float) -> None:
        """Wait until this relay has been given the time `t`, unless nothing is sending to it."""
        if self._submitted >= t or self._idle:
            return
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE):
                while self._submitted < t:
                    self._advanced.clear()
                    await self._advanced.wait()
        self._idle = self._submitted < t


def lockstep_relays(host: Host) -> dict[str, Stamps]:
    sources = {name: relay.settings.source for name, relay in host.relays.items()}
    names = [name for name, source in sources.items() if source and source.mqtt and source.lockstep]
    return {name: Stamps(place) for place, name in enumerate(host.lab.senders_first(names))}
