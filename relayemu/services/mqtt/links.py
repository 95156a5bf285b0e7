"""The bits that one relay reads from relays in other daemons, each with its quality."""

import json
import logging
from dataclasses import dataclass, field

from relayemu.engine.quality import GOOD, LOST
from relayemu.engine.unknown import WORDS
from relayemu.errors import UserError
from relayemu.services.health import Health
from relayemu.services.host import Host, Relay
from relayemu.services.mqtt.topics import ONLINE, prefix

_LEVELS = {word: level for level, word in WORDS.items()}
_FALSE_OF_THE_ABSENT = ("ENABLED", "SRCOK")

log = logging.getLogger(__name__)


@dataclass
class _Sender:
    online: bool = False
    # A broker that was killed may still retain `online` and a TRIP from a relay that has since died. So
    # retained values count only once the sender has been heard afresh, as its meter is every second.
    heard: bool = False
    bits: dict[str, tuple[bool | None, bool]] = field(default_factory=dict)  # the value, and if it is fresh
    unknown: dict[str, int] | None = field(default_factory=dict)  # None: its list cannot be read

    def reads(self, signal: str) -> tuple[bool, int]:
        """The value and its quality."""
        value, fresh = self.bits.get(signal, (None, False))
        if value is None or self.unknown is None or not (self.online and (fresh or self.heard)):
            return False, GOOD if signal in _FALSE_OF_THE_ABSENT else LOST
        return value, self.unknown.get(signal, GOOD)


def _read_quality(payload: bytes) -> dict[str, int] | None:
    try:
        return {name: _LEVELS.get(word, LOST) for name, word in json.loads(payload).items()}
    except (ValueError, TypeError, AttributeError, RecursionError):
        return None


class Links:
    def __init__(self, host: Host, relay: Relay, root: str) -> None:
        self._host, self._relay, self._root = host, relay, root
        self._senders: dict[str, _Sender] = {}
        self._links: dict[str, dict[str, str]] = {}  # by sender: our name for a bit, to the sender's own
        self._driven: dict[str, tuple[bool, int]] = {}
        self._overdue: set[str] = set()
        self.read_settings()

    def read_settings(self) -> None:
        program = self._relay.program
        self._links = {}
        for link in program.links:
            if link.relay not in self._host.relays:
                ours = program.signals[program.ports["slot"][link.port]].name
                theirs = self._host.lab.programs[link.relay].signal(link.signal).name
                self._links.setdefault(link.relay, {})[ours] = theirs
        self._senders = {name: self._senders.get(name) or _Sender() for name in self._links}
        self._driven = {}
        for name in self._senders:
            self._drive(name)

    @property
    def filters(self) -> list[str]:
        """The status comes last, so that its retained value follows those of the bits and their quality."""
        return [
            prefix(self._root, sender) + tail
            for sender, links in self._links.items()
            for tail in ("quality", *sorted({f"bit/{name}" for name in links.values()}), "meter", "status")
        ]

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        name, kind, *signal = topic.removeprefix(f"{self._root}/").split("/")
        if not (sender := self._senders.get(name)):
            return
        if kind == "bit":
            sender.bits[signal[0]] = {b"0": False, b"1": True}.get(payload), not retained
        elif kind == "quality":
            sender.unknown = _read_quality(payload)
        else:
            sender.heard |= not retained
        if kind == "status":
            was_online, sender.online = sender.online, payload == ONLINE
            if was_online and not sender.online:
                log.warning("%s: %s is offline, so its bits are unknown", self._relay.name, name)
        self._drive(name)

    def cut_off(self) -> None:
        """Our own connection is gone."""
        for name in self._senders:
            self._senders[name] = _Sender()
            self._drive(name)

    def _drive(self, name: str) -> None:
        sender = self._senders[name]
        # Equations supervise a link with the sender's ENABLED, so that drops first and rises last.
        enabled_last, _ = sender.reads("ENABLED")
        links = sorted(self._links[name].items(), key=lambda link: (link[1] == "ENABLED") == enabled_last)
        for ours, theirs in links:
            if self._driven.get(ours) != (reading := sender.reads(theirs)):
                try:
                    self._relay.drive(ours, float(reading[0]), reading[1])
                except UserError:  # its queue is full
                    self._overdue.add(name)
                    return
                self._driven[ours] = reading

    def catch_up(self) -> None:
        if self._overdue:
            overdue, self._overdue = self._overdue, set()
            for name in overdue & self._senders.keys():
                self._drive(name)

    def health(self) -> list[Health]:
        return [
            Health(
                "link",
                name,
                up,
                self._relay.name,
                "" if up else f"{name} is offline, so its bits are unknown",
            )
            for name, sender in self._senders.items()
            for up in [sender.online and sender.heard]
        ]
