"""The bits that one relay reads from relays in other daemons. Each reads 0 unless it is known to be 1."""

import logging
from dataclasses import dataclass, field

from relayemu.errors import UserError
from relayemu.health import Health
from relayemu.services.host import Host, Relay
from relayemu.services.mqtt.topics import ONLINE, prefix

log = logging.getLogger(__name__)


@dataclass
class _Sender:
    online: bool = False
    # A broker that was killed may still retain `online` and a TRIP from a relay that has since died. So
    # retained values count only once the sender has been heard afresh, as its meter is every second.
    heard: bool = False
    bits: dict[str, tuple[bool, bool]] = field(default_factory=dict)  # the value, and whether it came afresh

    def reads(self, signal: str) -> bool:
        value, fresh = self.bits.get(signal, (False, False))
        return value and self.online and (fresh or self.heard)


class Links:
    def __init__(self, host: Host, relay: Relay) -> None:
        self._host, self._relay = host, relay
        self._senders: dict[str, _Sender] = {}
        self._links: dict[str, dict[str, str]] = {}  # by sender: our name for a bit, to the sender's own
        self._driven: dict[str, bool] = {}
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

    @property
    def filters(self) -> list[str]:
        """The status comes last, so that its retained value follows those of the bits."""
        return [
            prefix(sender) + tail
            for sender, links in self._links.items()
            for tail in (*sorted({f"bit/{name}" for name in links.values()}), "meter", "status")
        ]

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        _, name, kind, *signal = topic.split("/")
        if not (sender := self._senders.get(name)):
            return
        if kind == "bit":
            sender.bits[signal[0]] = payload == b"1", not retained
        else:
            sender.heard |= not retained
        if kind == "status":
            was_online, sender.online = sender.online, payload == ONLINE
            if was_online and not sender.online:
                log.warning("%s: %s is offline, so its bits read 0", self._relay.name, name)
        self._drive(name)

    def cut_off(self) -> None:
        """Our own connection is gone."""
        for name in self._senders:
            self._senders[name] = _Sender()
            self._drive(name)

    def _drive(self, name: str) -> None:
        sender = self._senders[name]
        # Equations supervise a link with the sender's ENABLED, so that drops first and rises last.
        enabled_last = sender.reads("ENABLED")
        links = sorted(self._links[name].items(), key=lambda link: (link[1] == "ENABLED") == enabled_last)
        for ours, theirs in links:
            if self._driven.get(ours) != (value := sender.reads(theirs)):
                try:
                    self._relay.drive(ours, float(value))
                except UserError:  # its queue is full
                    self._overdue.add(name)
                    return
                self._driven[ours] = value

    def catch_up(self) -> None:
        if self._overdue:
            overdue, self._overdue = self._overdue, set()
            for name in overdue & self._senders.keys():
                self._drive(name)

    def health(self) -> list[Health]:
        return [
            Health("link", name, up, self._relay.name, "" if up else f"{name} is offline, so its bits read 0")
            for name, sender in self._senders.items()
            for up in [sender.online and sender.heard]
        ]
