"""Settings that subscribe to the Sampled Values and GOOSE of an SCL file."""

import itertools
import re
from dataclasses import dataclass, field
from pathlib import Path

from relayemu.compiler import lab_from_text
from relayemu.errors import SettingsError, UserError, quoted
from relayemu.formats.scl.document import read_scl
from relayemu.formats.scl.station import Station
from relayemu.tools.scl_import.choice import Choice, published_by, subscribed_by
from relayemu.tools.scl_import.members import Member, members_of
from relayemu.tools.scl_import.streams import Stream, Unusable, stream_of
from relayemu.tools.scl_import.yaml_text import comment, flow, scalar

_BITS = [*(f"IN{number}" for number in range(101, 133)), *(f"RB{number:02}" for number in range(1, 33))]
_ANALOGS = [f"RA{number:02}" for number in range(1, 17)]


@dataclass
class Imported:
    text: str = ""
    notes: list[str] = field(default_factory=list)  # what was assumed or left out


def import_scl(
    path: Path, *, ieds: list[str], stand_in: str | None, interface: str, frequency: int | None
) -> Imported:
    """Raises `UserError` for a file that is unsound or has nothing to subscribe to."""
    station, result, taken = Station(read_scl(path)), Imported(), set[str]()
    choices = (
        [subscribed_by(station, stand_in, ieds, result.notes)] if stand_in else published_by(station, ieds)
    )
    lines = []
    for choice in choices:
        streams, members = _usable(station, choice, result.notes)
        for stream, inputs in itertools.zip_longest(streams, _shared_out(members)):
            lines.append(f"  {scalar(name := _free_name(choice.name, taken))}:")
            if not (hertz := frequency or _frequency([stream] if stream else streams)) and stream:
                result.notes.append(
                    f"{name}: the file gives no frequency; 60 Hz is assumed (see --frequency)"
                )
            lines += [f"    {line}" for line in _relay(stream, inputs or {}, interface, hertz or 60)]
    if not lines:
        whose = f" of {quoted(', '.join(ieds))}" if ieds else ""
        hint = ["to stand in for an IED, name it with --as"] if ieds and not stand_in else []
        cause = f"{path} has no Sampled Values or GOOSE{whose} to subscribe to"
        raise UserError("; ".join([cause, *result.notes[:5], *hint]))
    heading = [f"Imported from {path.name}. Add each relay's elements.", *result.notes]
    result.text = "\n".join([*map(comment, heading), "version: 1", "relays:", *lines, ""])
    try:
        lab_from_text(result.text)
    except SettingsError as error:
        raise UserError(f"{path} gives settings that cannot be used: {error.problems[0].cause}") from None
    return result


def _usable(station: Station, choice: Choice, notes: list[str]) -> tuple[list[Stream], list[Member]]:
    streams, members = [], []
    for block, leaves in choice.blocks.items():
        try:
            if not block.leaves:
                raise Unusable("it has no dataset")
            if not block.is_goose:
                streams.append(stream_of(station, block, leaves, notes))
            elif found := members_of(block, leaves):
                members += found
            else:
                raise Unusable("it has no boolean, position or number")
        except Unusable as cause:
            notes.append(f"{quoted(block.reference, 130)} is left out: {cause}")
    return streams, members


def _frequency(streams: list[Stream]) -> int | None:
    return next((stream.frequency for stream in streams if stream.frequency), None)


def _shared_out(members: list[Member]) -> list[dict[str, Member]]:
    """The inputs of as many relays as it takes."""
    relays: list[dict[str, Member]] = []
    for names, is_bit in ((_BITS, True), (_ANALOGS, False)):
        for number, member in enumerate(each for each in members if each.is_bit == is_bit):
            relay, place = divmod(number, len(names))
            if relay == len(relays):
                relays.append({})
            relays[relay][names[place]] = member
    return relays


def _free_name(wanted: str, taken: set[str]) -> str:
    stem = re.sub("[^A-Za-z0-9_]", "_", wanted).lstrip("_") or "IED"
    names = itertools.chain([stem[:48]], (f"{stem[:42]}_{number}" for number in itertools.count(2)))
    name = next(name for name in names if name.upper() not in taken)
    taken.add(name.upper())
    return name


def _relay(stream: Stream | None, inputs: dict[str, Member], interface: str, frequency: int) -> list[str]:
    lines = [f"frequency: {frequency}"]
    if stream:
        lines += [f"{key}: {scalar(ratio)}" for key, ratio in stream.ratios.items()]
        lines += ["source:", "  sv:", f"    interface: {scalar(interface)}"]
        lines += [f"    {key}: {flow(value)}" for key, value in stream.settings(frequency).items()]
        lines.append("  channels:")
        for place, (channel, reference) in enumerate(stream.channels, 1):
            mapped = f"{channel}: {place}  {comment(reference)}"
            lines.append(f"    {mapped if channel else comment(f'{place} is not used: {reference}')}")
    if inputs:
        lines += ["iec61850:", f"  goose: {flow({'interface': interface})}", "inputs:"]
    for name, member in inputs.items():
        lines += [
            f"  {name}:",
            f"    description: {scalar(member.reference)}",
            f"    goose: {flow(member.settings)}",
        ]
    return lines
