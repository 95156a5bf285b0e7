"""The embedded broker's subscriptions and retained messages."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from paho.mqtt.matcher import MQTTMatcher

from relayemu.formats.mqtt import SUBSCRIPTION_ID, Message, Subscription, write_property
from relayemu.system import clock

MAX_LEVELS = 64  # of a filter
MAX_FILTERS = 10_000  # of one client
MAX_RETAINED_BYTES = 128 * 2**20  # 2000 relays retain about 60 MB, counted as below
_ENTRY_BYTES = 200  # what a retained message costs beside its topic and payload

_Trie: Any = MQTTMatcher  # has no type annotations


class Subscriber(Protocol):
    def deliver(self, message: Message) -> None:
        """Must not wait."""


def is_filter(text: str) -> bool:
    levels = text.split("/")
    whole = all(level in "+#" or not set(level) & set("+#") for level in levels) and "+#" not in levels
    return bool(text) and whole and "#" not in levels[:-1] and len(levels) <= MAX_LEVELS


def has_expired(message: Message) -> bool:
    return message.expires is not None and message.expires <= clock.now()


def _as_asked(message: Message, subscriptions: Sequence[Subscription], is_replay: bool) -> Message:
    """One copy for all of a subscriber's filters that match."""
    qos, retain, properties = 0, is_replay, message.properties
    for each in subscriptions:
        qos, retain = max(qos, each.qos), retain or (message.retain and each.keeps_retain)
        if each.identifier:
            properties += write_property(SUBSCRIPTION_ID, each.identifier)
    return Message(message.topic, message.payload, min(qos, message.qos), retain, properties, message.expires)


class Router:
    def __init__(self, depth: int) -> None:
        """Retained messages are shelved by the first `depth` levels of their topics: by relay."""
        self.counters = Counter({"messages": 0, "not_retained": 0})
        self._depth, self._trie = depth, _Trie()
        self._subscribers: dict[str, dict[Subscriber, Subscription]] = {}
        self._filters: dict[Subscriber, set[str]] = {}
        self._retained: dict[str, dict[str, Message]] = {}
        self._retained_bytes = 0

    def has(self, subscriber: Subscriber, topic_filter: str) -> bool:
        return topic_filter in self._filters.get(subscriber, ())

    def subscribe(self, subscriber: Subscriber, topic_filter: str, subscription: Subscription) -> bool:
        own = self._filters.setdefault(subscriber, set())
        if not is_filter(topic_filter) or (len(own) >= MAX_FILTERS and topic_filter not in own):
            return False
        own.add(topic_filter)
        if topic_filter not in self._subscribers:
            self._trie[topic_filter] = self._subscribers[topic_filter] = {}
        self._subscribers[topic_filter][subscriber] = subscription
        return True

    def unsubscribe(self, subscriber: Subscriber, topic_filter: str) -> bool:
        if had := self.has(subscriber, topic_filter):
            self._filters[subscriber].remove(topic_filter)
            del self._subscribers[topic_filter][subscriber]
            if not self._subscribers[topic_filter]:
                del self._trie[topic_filter], self._subscribers[topic_filter]
        return had

    def forget(self, subscriber: Subscriber) -> None:
        for topic_filter in list(self._filters.get(subscriber, ())):
            self.unsubscribe(subscriber, topic_filter)
        self._filters.pop(subscriber, None)

    def publish(self, message: Message, sender: Subscriber | None = None) -> None:
        self.counters["messages"] += 1
        if message.retain:
            self._retain(message)
        targets: dict[Subscriber, list[Subscription]] = {}
        for group in self._trie.iter_match(message.topic):
            for subscriber, subscription in group.items():
                if not (subscription.no_local and subscriber is sender):
                    targets.setdefault(subscriber, []).append(subscription)
        for subscriber, subscriptions in targets.items():
            subscriber.deliver(_as_asked(message, subscriptions, False))

    def _shelf(self, topic: str) -> str:
        return "/".join(topic.split("/", self._depth)[: self._depth])

    def _retain(self, message: Message) -> None:
        shelf = self._retained.setdefault(key := self._shelf(message.topic), {})
        if old := shelf.pop(message.topic, None):
            self._retained_bytes -= old.size + _ENTRY_BYTES
        size = message.size + _ENTRY_BYTES
        if message.payload and self._retained_bytes + size > MAX_RETAINED_BYTES:
            self.counters["not_retained"] += 1
        elif message.payload:
            shelf[message.topic] = message
            self._retained_bytes += size
        if not shelf:
            del self._retained[key]

    def retained(self, topic_filter: str, subscription: Subscription) -> Iterator[Message]:
        trie, key = _Trie(), self._shelf(topic_filter)
        trie[topic_filter] = True
        for shelf in self._retained.values() if set(key) & set("+#") else [self._retained.get(key, {})]:
            for topic, message in shelf.items():
                if any(trie.iter_match(topic)) and not has_expired(message):
                    yield _as_asked(message, [subscription], True)
