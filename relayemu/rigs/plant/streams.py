"""The live plant's merging units and PMUs: a sender for each relay, as its `source` asks."""

from dataclasses import dataclass
from typing import Any

from relayemu.rigs.plant.live_sources import NO_ADDRESS, obstacle
from relayemu.rigs.plant.signal import Signal
from relayemu.rigs.plant.system import PowerSystem
from relayemu.rigs.plant.wiring import Tap
from relayemu.rigs.testset import lab_addresses
from relayemu.rigs.testset.hookup import sender_for
from relayemu.rigs.testset.sender import Sender, Stream
from relayemu.settings.relay import RelaySettings
from relayemu.settings.section import Problems
from relayemu.sources.sequence.feed import SAMPLES_PER_CYCLE


@dataclass(frozen=True)
class Feed:
    relay: str
    sender: Sender  # not yet open
    signal: Signal
    channels: slice  # of the relay's phasors


def _stream(relay: RelaySettings, asdus: int) -> Stream:
    assert relay.source
    fields: dict[str, Any] = {}
    if sv := relay.source.sv:
        fields = {key: getattr(sv, key) for key in ("svid", "appid", "mac", "confrev")}
        fields |= {"rate": sv.rate or SAMPLES_PER_CYCLE * relay.frequency, "asdus": asdus}
    elif relay.source.c37118:
        fields = {"idcode": relay.source.c37118.idcode}
    return Stream(relay.frequency, relay.ratios, **{k: v for k, v in fields.items() if v is not None})


def plan_feeds(system: PowerSystem) -> list[Feed]:
    """Raises `SettingsError` for each relay that cannot be fed over the network."""
    lab, problems = system.lab.settings, Problems(system.lab.document)
    feeds: list[Feed] = []
    senders: dict[tuple[object, ...], tuple[str, Tap]] = {}
    for name, number, tap in (
        (name, *each) for name, taps in system.all_taps.items() for each in enumerate(taps)
    ):
        source = tap.settings.source
        place = ("relays", name, *(("terminals", tap.terminal) if number else ()), "source")
        address = lab_addresses.source(lab, name, tap.terminal)
        if (cause := obstacle(source)) or not (source and address):
            problems.add(place, cause or NO_ADDRESS)
            continue
        sv = source.sv
        stream = _stream(tap.settings, system.settings.asdus)
        identity = str(address), sv and sv.svid, sv and sv.appid, stream.idcode
        first, its_tap = senders.setdefault(identity, (name, tap))
        if its_tap is tap:
            sender = sender_for(address, stream)
            signal = Signal(stream.frequency, sender.rate, sender.phasors)
            feeds.append(Feed(name, sender, signal, slice(8 * number, 8 * number + 8)))
        elif (its_tap.end, its_tap.reverse) != (tap.end, tap.reverse):
            problems.add(place, f"{first} takes the same stream, but is bound elsewhere; give each its own")
    problems.raise_if_any()
    return feeds
