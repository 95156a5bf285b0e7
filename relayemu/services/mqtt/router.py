"""The embedded broker's subscriptions and retained messages.

amqtt's own routing sends a new client what other clients asked for, starts a task for every delivery however
far behind the subscriber is, and tries every filter on every message. This takes its place.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any, Protocol

from paho.mqtt.matcher import MQTTMatcher

MAX_LEVELS = 64  # of a filter
MAX_FILTERS = 10_000  # of one client
MAX_RETAINED_BYTES = 128 * 2**20  # 2000 relays retain about 60 MB, counted as below
_ENTRY_BYTES = 200  # what a retained message costs beside its topic and payload

_Trie: Any = MQTTMatcher  # has no type annotations


class Subscriber(Protocol):
    def deliver(self, topic: str, payload: bytes, qos: int, retained: bool) -> None:
        """Must not wait."""


def is_filter(text: str) -> bool:
    levels = text.split("/")
    whole = all(level in "+#" or not set(level) & set("+#") for level in levels) and "+#" not in levels
    return bool(text) and whole and "#" not in levels[:-1] and len(levels) <= MAX_LEVELS


def _shelf(topic: str) -> str:
    """The first two levels, which is to say the relay."""
    return "/".join(topic.split("/", 2)[:2])


class Router:
    def __init__(self) -> None:
        self.counters = Counter({"messages": 0, "not_retained": 0})
        self._trie = _Trie()
        self._subscribers: dict[str, dict[Subscriber, int]] = {}
        self._filters: dict[Subscriber, set[str]] = {}
        self._retained: dict[str, dict[str, tuple[bytes, int]]] = {}
        self._retained_bytes = 0

    def subscribe(self, subscriber: Subscriber, topic_filter: str, qos: int) -> bool:
        own = self._filters.setdefault(subscriber, set())
        if not is_filter(topic_filter) or len(own) >= MAX_FILTERS:
            return False
        own.add(topic_filter)
        if topic_filter not in self._subscribers:
            self._trie[topic_filter] = self._subscribers[topic_filter] = {}
        self._subscribers[topic_filter][subscriber] = qos
        return True

    def unsubscribe(self, subscriber: Subscriber, topic_filter: str) -> None:
        if topic_filter in self._filters.get(subscriber, ()):
            self._filters[subscriber].remove(topic_filter)
            del self._subscribers[topic_filter][subscriber]
            if not self._subscribers[topic_filter]:
                del self._trie[topic_filter], self._subscribers[topic_filter]

    def forget(self, subscriber: Subscriber) -> None:
        for topic_filter in list(self._filters.get(subscriber, ())):
            self.unsubscribe(subscriber, topic_filter)
        self._filters.pop(subscriber, None)

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> None:
        self.counters["messages"] += 1
        if retain:
            self._retain(topic, payload, qos)
        targets: dict[Subscriber, int] = {}
        for group in self._trie.iter_match(topic):
            for subscriber, granted in group.items():
                targets[subscriber] = max(granted, targets.get(subscriber, 0))
        for subscriber, granted in targets.items():
            subscriber.deliver(topic, payload, min(qos, granted), False)

    def _retain(self, topic: str, payload: bytes, qos: int) -> None:
        shelf = self._retained.setdefault(key := _shelf(topic), {})
        if old := shelf.pop(topic, None):
            self._retained_bytes -= len(topic) + len(old[0]) + _ENTRY_BYTES
        size = len(topic) + len(payload) + _ENTRY_BYTES
        if payload and self._retained_bytes + size > MAX_RETAINED_BYTES:
            self.counters["not_retained"] += 1
        elif payload:
            shelf[topic] = payload, qos
            self._retained_bytes += size
        if not shelf:
            del self._retained[key]

    def retained(self, topic_filter: str) -> Iterator[tuple[str, bytes, int]]:
        trie, key = _Trie(), _shelf(topic_filter)
        trie[topic_filter] = True
        for shelf in self._retained.values() if set(key) & set("+#") else [self._retained.get(key, {})]:
            for topic, (payload, qos) in shelf.items():
                if any(trie.iter_match(topic)):
                    yield topic, payload, qos
