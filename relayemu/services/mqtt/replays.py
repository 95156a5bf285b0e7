"""What an outside broker retains on a relay's `set` topics, so that a replay of it is known to be old.

A message without retain leaves the retained one in place, and MQTT 3.1.1 does not tell a subscriber which
kind it has got. So after a live message, the relay subscribes again only to see what is retained now.
"""

import asyncio

from relayemu.services.mqtt.wire import Wire

_PAUSE = 0.1  # between two looks


class Replays:
    def __init__(self, topic_filter: str) -> None:
        self._filter = topic_filter
        # By topic, hashes of what may be the retained payload: since the last look began, and before it.
        self._known: dict[str, set[int]] = {}
        self._earlier: dict[str, set[int]] = {}
        self._unsure = asyncio.Event()
        self.is_looking = False  # whether replays on this connection are of our own asking

    def note(self, topic: str, payload: bytes, retained: bool) -> bool:
        """Whether the message is news."""
        if not retained:
            self._known.setdefault(topic, set()).add(hash(payload))
            self._unsure.set()
            return True
        before = self._known.get(topic, set()) | self._earlier.pop(topic, set())
        self._known[topic] = {hash(payload)}
        return hash(payload) not in before

    def connected(self) -> None:
        self.is_looking = False
        self._unsure.clear()

    async def keep_up(self, wire: Wire) -> None:
        while await self._unsure.wait():
            self._unsure.clear()
            self.is_looking = True
            while self._known:
                topic, payloads = self._known.popitem()
                self._earlier.setdefault(topic, set()).update(payloads)
            await wire.listen([self._filter])
            await wire.round_trip()
            self._earlier.clear()
            await asyncio.sleep(_PAUSE)
