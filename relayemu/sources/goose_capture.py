"""GOOSE in a capture: its control blocks, and the writes that they make to a relay's inputs."""

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from relayemu.engine.program import Program
from relayemu.formats import ber, ethernet, goose
from relayemu.formats.ber import Bytes
from relayemu.formats.packets import Packets
from relayemu.settings.goose import MAX_MEMBER_DEPTH
from relayemu.settings.relay import RelaySettings
from relayemu.sources import goose as subscriber
from relayemu.sources.simulation import IGNORED_SIMULATION
from relayemu.system.native.compiled import entry
from relayemu.system.native.layout import Record, Records

MAX_CONTROL_BLOCKS = 4096
Write = tuple[float, int, float]  # POSIX time, port, value
log = logging.getLogger(__name__)


@entry
def _find_messages(data: Bytes, index: Records, envelopes: Records, messages: Records) -> int:
    found = 0
    for packet in index:
        ethernet.open_packet(data, packet, envelopes[found])
        found += envelopes[found].kind == ethernet.GOOSE and goose.parse(
            data, envelopes[found], messages[found]
        )
    return found


def messages_in(packets: Packets) -> Iterator[tuple[Record, Record]]:
    """The envelope and the message of each sound GOOSE frame."""
    envelopes, messages = (np.zeros(len(packets.index), kind) for kind in (ethernet.ENVELOPE, goose.MESSAGE))
    found = _find_messages(packets.data, packets.index, envelopes, messages)
    return zip(envelopes[:found], messages[:found], strict=True)


@dataclass(frozen=True)
class Member:
    path: tuple[int, ...]
    type: str  # boolean, position or number
    value: float


@dataclass
class ControlBlock:
    gocb: str
    appid: int
    mac: int
    simulated: bool
    confrev: int
    entries: int
    members: list[Member]  # those that can drive an input, as first seen
    frames: int = 0


def _members(data: Bytes, at: int, end: int, path: tuple[int, ...] = ()) -> Iterator[Member]:
    place = 0
    while at < end:
        tag, start, at = ber.item(data, at, end)
        if goose.is_container(tag) and len(path) + 1 < MAX_MEMBER_DEPTH:
            yield from _members(data, start, at, (*path, place))
        elif not math.isnan(value := goose.value_of(data, tag, start, at)):
            kind = {goose.BOOLEAN: "boolean", goose.BITS: "position"}.get(tag, "number")
            yield Member((*path, place), kind, value)
        place += 1


def survey(capture: Iterable[Packets]) -> list[ControlBlock]:
    blocks: dict[tuple[int, int, bool], ControlBlock] = {}
    for packets in capture:
        for envelope, message in messages_in(packets):
            key = (int(message.gocb), int(envelope.appid), bool(message.simulated))
            if key not in blocks and len(blocks) < MAX_CONTROL_BLOCKS:
                name = ber.text(packets.data, message.gocb_at, message.gocb_length)
                members = list(_members(packets.data, int(message.start), int(message.end)))
                shape = int(message.confrev), int(message.entries)
                blocks[key] = ControlBlock(name, key[1], int(envelope.mac), key[2], *shape, members)
            if key in blocks:
                blocks[key].frames += 1
    return list(blocks.values())


class GooseCapture:
    """A relay's GOOSE inputs, through the same subscriptions as live ones."""

    def __init__(self, program: Program, relay: RelaySettings) -> None:
        self._relay, self._modes = program.name, relay.modes
        self._inputs = subscriber.subscribed_inputs(relay)
        self._subscriptions = list(subscriber.subscribe(program, relay))[: len(self._inputs)]
        self._started = False

    def writes(self, packets: Packets) -> list[Write]:
        """What the next run of packets does to the inputs, in order of time."""
        if not self._subscriptions or not len(packets.index):
            return []
        if not self._started:
            self._started = True
            for subscription in self._subscriptions:
                subscription.deadline = packets.index["time"][0] + subscriber.FIRST_PATIENCE
        writes: list[Write] = []
        for envelope, message in messages_in(packets):
            writes += self._expire(envelope.arrival)
            for subscription in self._subscriptions:
                if subscriber.is_addressed(subscription, envelope, message) and subscriber.take_message(
                    subscription, packets.data, message, envelope.arrival, self._modes
                ):
                    writes += _writes_of(subscription, envelope.arrival)
        return sorted(writes + self._expire(packets.index["time"][-1]), key=lambda write: write[0])

    def _expire(self, now: float) -> list[Write]:
        due = [(each, each.deadline) for each in self._subscriptions if each.deadline < now]
        return [write for each, time in due if subscriber.expire(each) for write in _writes_of(each, time)]

    def warn(self) -> None:
        """At the capture's end, say which subscriptions were of no use."""
        for name, subscription in zip(self._inputs, self._subscriptions, strict=True):
            if subscription.simulated_ignored:
                log.warning("%s: GOOSE for %s: frames %s", self._relay, name, IGNORED_SIMULATION)
            elif subscription.status not in (subscriber.GOOD, subscriber.EXPIRED):
                log.warning("%s: GOOSE for %s: %s", self._relay, name, subscriber.explain(subscription))


def _writes_of(subscription: Record, time: float) -> list[Write]:
    ok = (float(time), int(subscription.ok_port), float(subscription.status == subscriber.GOOD))
    value = float(subscription.value)
    return [ok] if math.isnan(value) else [(float(time), int(subscription.port), value), ok]
