"""What MMS clients ask of a relay, carried out in the daemon at a pace that it can afford."""

import asyncio
import logging
import math

import numpy as np

from relayemu.engine import rows
from relayemu.errors import UserError
from relayemu.services.host import Host
from relayemu.services.mms.bindings import GROUP_BITS, Mode
from relayemu.services.mms.feed import Feed
from relayemu.services.mms.free_controls import outcome

log = logging.getLogger(__name__)

CONTROL_SPACING = 0.01  # seconds, over all clients
GROUP_PATIENCE = 50  # looks, a spacing apart; a relay in lockstep may not run an interval at all
SETTING_SPACING = 0.2  # a change of settings compiles the relay again


class Commands:
    """Each method answers "done", "denied" or "invalid"."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._controlling, self._setting = asyncio.Lock(), asyncio.Lock()

    async def control(self, feed: Feed, client: str, signal: str, value: float) -> str:
        await _take_turn(self._controlling, CONTROL_SPACING)
        if feed.mms.read_only:
            return "denied"
        try:
            (feed.relay.drive if signal == "SIMMODE" else feed.relay.write)(signal, value)
        except UserError as error:
            log.warning("%s: MMS client %s was refused: %s", feed.relay.name, client, error)
            return "denied"
        log.info("%s: MMS client %s set %s to %g", feed.relay.name, client, signal, value)
        return "done"

    async def operate(self, feed: Feed, client: str, data_object: str, value: float) -> str:
        """A control that no signal takes. Also answers "reached"."""
        await _take_turn(self._controlling, CONTROL_SPACING)
        relay, scl = feed.relay, feed.relay.settings.scl
        if feed.mms.read_only or not (scl and scl.loaded):
            return "denied"
        try:
            if (points := outcome(scl.loaded, data_object, value, relay.points.value)) is None:
                return "reached"
            relay.points.set(points)
        except UserError as error:
            log.warning("%s: MMS client %s was refused: %s", relay.name, client, error)
            return "invalid"
        log.info("%s: MMS client %s operated %s with %g", relay.name, client, data_object, value)
        return "done"

    async def mode(self, feed: Feed, client: str, number: int) -> str:
        await _take_turn(self._controlling, CONTROL_SPACING)
        relay, mode = feed.relay, Mode(number)
        writes = [rows.write(relay.program.port(name), bit) for name, bit in mode.bits.items()]
        # A block comes first and goes last, in case an interval falls between the writes.
        order = (1, 2, 0) if mode.is_blocked else (0, 2, 1)
        if feed.mms.read_only or not relay.submit(np.concatenate([writes[place] for place in order])):
            return "denied"
        level = logging.WARNING if mode.is_blocked else logging.INFO
        log.log(
            level,
            "%s: MMS client %s set the mode to %s",
            relay.name,
            client,
            mode.name.lower().replace("_", "/"),
        )
        return "done"

    async def group(self, feed: Feed, client: str, number: int) -> str:
        """Also answers "ungrouped"."""
        relay = self._host.relays[feed.relay.name]  # as it is, even if its values are frozen
        if feed.mms.read_only:
            return "denied"
        if not relay.settings.groups:
            return "ungrouped"
        if number > len(GROUP_BITS):
            return "invalid"
        async with self._setting:
            before = relay.commanded("RELAY.GROUP")
            try:
                relay.drive("RELAY.GROUP", number)
                for _ in range(GROUP_PATIENCE):
                    await asyncio.sleep(CONTROL_SPACING)
                    if (now := relay.snapshot())["RELAY.GROUP"] == number:
                        break
                if now["RELAY.GROUP"] == number != now["GROUP"]:
                    relay.drive("RELAY.GROUP", before)
                    raise UserError(f"the select of group {now['GROUP']:g} holds it")
            except UserError as error:
                log.warning("%s: MMS client %s cannot change the group: %s", relay.name, client, error)
                return "denied"
        log.info("%s: MMS client %s chose settings group %d", relay.name, client, number)
        return "done"

    async def setting(self, feed: Feed, client: str, item: str, key: str, value: float) -> str:
        await _take_turn(self._setting, SETTING_SPACING)
        name, setting = feed.relay.name, feed.bindings.settings.get(key)
        if feed.mms.read_only:
            answer, cause = "denied", "the server is read_only"
        elif not (setting and setting.key and setting.constant is not None):
            answer, cause = "denied", "only a constant pickup or dial can be written"
        elif not feed.relay.settings.live_settings:
            answer, cause = "denied", "the relay needs live_settings: true"
        elif not math.isfinite(value):
            answer, cause = "invalid", "the value is not finite"
        else:
            try:
                await self._host.change_element(name, setting.element, {setting.key: _as_typed(value)})
            except UserError as error:
                answer, cause = "invalid", str(error)
            else:
                log.info(
                    "%s: MMS client %s set %s %s to %g", name, client, setting.element, setting.key, value
                )
                return "done"
        log.warning("%s: MMS client %s cannot write %s: %s", name, client, item, cause)
        return answer


def _as_typed(value: float) -> str:
    """The shortest decimal that gives this 32-bit float: 0.3, and not 0.30000001192092896."""
    return str(np.float32(value)) if abs(value) < 1e38 else repr(value)


async def _take_turn(turn: asyncio.Lock, spacing: float) -> None:
    await turn.acquire()
    asyncio.get_running_loop().call_later(spacing, turn.release)
