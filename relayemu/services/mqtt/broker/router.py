"""The embedded broker's subscriptions and retained messages."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from paho.mqtt.matcher import MQTTMatcher

from relayemu.formats.mqtt import SUBSCRIPTION_ID, Message, Subscription, write_property
from relayemu.system import clock

MAX_LEVELS = 64  # of a filter
MAX_FILTERS = 10_000  # of one client
MAX_RETAINED_BYTES = 128 * 2**20  # 2000 relays retain about 60 MB, counted as below
_MAX_ROUTES, _LONGEST_ROUTED = 2**15, 200  # topics whose routes are remembered, and characters in one
_SWEEP_SECONDS = 10.0  # between searches of a full store for expired messages
_ENTRY_BYTES = 200  # what a retained message costs beside its topic and payload

_Trie: Any = MQTTMatcher  # has no type annotations


class Subscriber(Protocol):
    def deliver(self, message: Message) -> None:
        """Must not wait."""


class _Route(NamedTuple):
    """Where the messages of one topic go."""

    shelf: str
    targets: tuple[tuple[Subscriber, Subscription, bytes], ...]  # each with its filters `_merged`


def is_filter(text: str) -> bool:
    levels = text.split("/")
    whole = all(level in "+#" or not set(level) & set("+#") for level in levels) and "+#" not in levels
    return bool(text) and whole and "#" not in levels[:-1] and len(levels) <= MAX_LEVELS


def has_expired(message: Message) -> bool:
    return message.expires is not None and message.expires <= clock.now()


def _merged(subscriptions: Sequence[Subscription]) -> tuple[Subscription, bytes]:
    """A subscriber gets one copy for all its filters that match, with their identifiers as properties."""
    qos, keeps_retain = max(each.qos for each in subscriptions), any(e.keeps_retain for e in subscriptions)
    named = (write_property(SUBSCRIPTION_ID, each.identifier) for each in subscriptions if each.identifier)
    return Subscription(qos, keeps_retain=keeps_retain), b"".join(named)


def _as_asked(message: Message, asked: Subscription, identifiers: bytes) -> Message:
    topic, payload, qos, retain, properties, expires = message
    qos, retain = qos and min(qos, asked.qos), retain and asked.keeps_retain
    return Message(topic, payload, qos, retain, properties + identifiers, expires)


class Router:
    def __init__(self, depth: int) -> None:
        """Retained messages are shelved by the first `depth` levels of their topics: by relay."""
        self.counters = Counter({"messages": 0, "not_retained": 0})
        self.catch_up: Callable[[], None] = lambda: None  # renews the retained topics that nobody reads
        self._depth, self._trie = depth, _Trie()
        self._subscribers: dict[str, dict[Subscriber, Subscription]] = {}
        self._filters: dict[Subscriber, set[str]] = {}
        self._retained: dict[str, dict[str, Message]] = {}
        self._retained_bytes = 0
        self._next_sweep = 0.0
        self._routes: dict[str, _Route] = {}  # until the subscriptions change
        self._has_no_local = False  # once it has, a route depends on the sender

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
        self._has_no_local |= subscription.no_local
        self._routes.clear()
        return True

    def unsubscribe(self, subscriber: Subscriber, topic_filter: str) -> bool:
        if had := self.has(subscriber, topic_filter):
            self._filters[subscriber].remove(topic_filter)
            self._routes.clear()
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
        if sender and self._has_no_local:
            shelf, targets = self._find_route(message.topic, sender)
        else:
            shelf, targets = self._routes.get(message.topic) or self._learn_route(message.topic)
        if message.retain:
            self._retain(message, shelf)
        for subscriber, asked, identifiers in targets:
            subscriber.deliver(_as_asked(message, asked, identifiers))

    def is_read(self, topic: str) -> bool:
        return bool((self._routes.get(topic) or self._learn_route(topic)).targets)

    def _learn_route(self, topic: str) -> _Route:
        route = self._find_route(topic, None)
        if len(self._routes) >= _MAX_ROUTES:
            self._routes.clear()
        if len(topic) <= _LONGEST_ROUTED:
            self._routes[topic] = route
        return route

    def _find_route(self, topic: str, sender: Subscriber | None) -> _Route:
        matches: dict[Subscriber, list[Subscription]] = {}
        for group in self._trie.iter_match(topic):
            for subscriber, subscription in group.items():
                if not (subscription.no_local and subscriber is sender):
                    matches.setdefault(subscriber, []).append(subscription)
        targets = tuple((subscriber, *_merged(own)) for subscriber, own in matches.items())
        return _Route(sys.intern(self._shelf(topic)), targets)

    def _shelf(self, topic: str) -> str:
        return "/".join(topic.split("/", self._depth)[: self._depth])

    def _retain(self, message: Message, key: str) -> None:
        size = message.size + _ENTRY_BYTES
        if self._retained_bytes + size > MAX_RETAINED_BYTES and clock.now() >= self._next_sweep:
            self._drop_expired()
        shelf = self._retained.setdefault(key, {})
        if old := shelf.pop(message.topic, None):
            self._retained_bytes -= old.size + _ENTRY_BYTES
        if message.payload and self._retained_bytes + size > MAX_RETAINED_BYTES:
            self.counters["not_retained"] += 1
        elif message.payload:
            shelf[message.topic] = message
            self._retained_bytes += size
        if not shelf:
            del self._retained[key]

    def _drop_expired(self) -> None:
        self._next_sweep = clock.now() + _SWEEP_SECONDS
        for key, shelf in list(self._retained.items()):
            for message in list(filter(has_expired, shelf.values())):
                self._retain(message._replace(payload=b""), key)

    def retained(self, topic_filter: str, subscription: Subscription) -> Iterator[Message]:
        trie, key = _Trie(), self._shelf(topic_filter)
        trie[topic_filter] = True
        asked, identifiers = _merged([subscription._replace(keeps_retain=True)])
        for shelf in self._retained.values() if set(key) & set("+#") else [self._retained.get(key, {})]:
            for topic, message in shelf.items():
                if any(trie.iter_match(topic)) and not has_expired(message):
                    yield _as_asked(message, asked, identifiers)
