"""Settings that subscribe to an SCL file's Sampled Values and GOOSE, or stand in for its IEDs."""

import itertools
import re
from dataclasses import dataclass, field
from pathlib import Path

from relayemu.compiler import lab_from_text
from relayemu.engine.rows import MAX_TERMINALS
from relayemu.errors import SettingsError, UserError, quoted
from relayemu.formats.scl.extract import extract
from relayemu.formats.scl.ied import Ied, ied_of
from relayemu.formats.scl.station import Station, load_station
from relayemu.tools.scl_import.choice import Choice, published_by, subscribed_by, whole_station
from relayemu.tools.scl_import.members import Member, members_of
from relayemu.tools.scl_import.stand_in import stand_in_lines
from relayemu.tools.scl_import.streams import Stream, Unusable, rated_frequency, stream_of
from relayemu.tools.scl_import.wiring import Wiring
from relayemu.tools.scl_import.yaml_text import comment, flow, scalar

_BITS = [*(f"IN{number}" for number in range(101, 133)), *(f"RB{number:02}" for number in range(1, 33))]
_ANALOGS = [f"RA{number:02}" for number in range(1, 17)]


@dataclass
class Imported:
    text: str = ""
    notes: list[str] = field(default_factory=list)  # what was assumed or left out


def import_scl(
    path: Path,
    *,
    ieds: list[str],
    stand_in: str | None,
    interface: str | None,
    frequency: int | None,
    lab: bool = False,
    own_addresses: bool = False,
) -> Imported:
    """Raises `UserError` for a file that is unsound or gives no relay."""
    station, wiring, taken = load_station(path), Wiring(interface, own_addresses), set[str]()
    notes, lines = station.stray_addresses(), []
    if lab:
        choices = whole_station(station, ieds, notes)
    else:
        choices = [subscribed_by(station, stand_in, ieds, notes)] if stand_in else published_by(station, ieds)
    # They are held, so that checking the text does not read them again.
    served = {each.name: _servable(station, each.name, notes) for each in choices if each.stands_in}
    rated = rated_frequency(station) if served else None
    for choice in choices:
        streams, members = _usable(station, choice, notes)
        ied = served.get(choice.name)
        further = []
        if choice.is_wired and len(streams) <= MAX_TERMINALS:
            streams.sort(key=lambda each: not each.has("I"))
            streams, further = streams[:1], streams[1:]
        shares = list(itertools.zip_longest(streams, _shared_out(members))) or [(None, None)] * bool(ied)
        for stream, inputs in shares:
            lines.append(f"  {scalar(name := _free_name(choice.name, taken))}:")
            hertz = frequency or _frequency([stream] if stream else streams)
            hertz = hertz or (rated if ied else None)
            if not hertz and (stream or ied):
                notes.append(f"{name}: the file gives no frequency; 60 Hz is assumed (see --frequency)")
            own = _relay(stream, inputs or {}, wiring, hertz or 60)
            own += _terminals(stream, further, wiring, hertz or 60) if stream else []
            if ied:
                own += stand_in_lines(
                    ied, stream, bool(stream and further), bool(inputs), hertz or 60, wiring, notes
                )
            elif inputs:
                own += ["iec61850:", f"  goose: {flow(wiring.goose(listens=True, sends=False))}"]
            lines += [f"    {line}" for line in own]
            ied = None  # further relays only take what the first has no room for
    if not lines:
        whose = f" of {quoted(', '.join(ieds))}" if ieds else ""
        hint = (
            ["to stand in for an IED, name it with --as"] if station.servers and not (stand_in or lab) else []
        )
        cause = "IED to serve" if lab else f"Sampled Values or GOOSE{whose} to subscribe to"
        raise UserError("; ".join([f"{path} has no {cause}", *notes[:5], *hint]))
    notes = list(dict.fromkeys(notes))
    heading = [
        f"Imported from {path.name}." + " Add each relay's elements." * (not (lab or stand_in)),
        *notes,
    ]
    text = "\n".join([*map(comment, heading), "version: 1", *["web: {}"] * lab, "relays:", *lines, ""])
    try:
        lab_from_text(text)
    except SettingsError as error:
        raise UserError(f"{path} gives settings that cannot be used: {error.problems[0].cause}") from None
    return Imported(text, notes)


def _servable(station: Station, name: str, notes: list[str]) -> Ied | None:
    try:
        notes += extract(ied := ied_of(station, name)).notes
    except SettingsError as error:
        flaw = error.problems[0]
        notes.append(f"the model of {quoted(name)} is not served: line {flaw.line}: {flaw.cause}")
        return None
    return ied


def _usable(station: Station, choice: Choice, notes: list[str]) -> tuple[list[Stream], list[Member]]:
    streams, members = [], []
    for block, leaves in choice.blocks.items():
        try:
            if block.obstacle:
                raise Unusable(block.obstacle)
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


def _terminal(stream: Stream, wiring: Wiring, frequency: int) -> list[str]:
    lines = [*(f"{key}: {scalar(ratio)}" for key, ratio in stream.ratios.items()), "source:", "  sv:"]
    lines += [
        f"    {key}: {flow(value)}" for key, value in (wiring.samples | stream.settings(frequency)).items()
    ]
    lines.append("  channels:")
    for place, (channel, reference) in enumerate(stream.channels, 1):
        mapped = f"{channel}: {place}  {comment(reference)}"
        lines.append(f"    {mapped if channel else comment(f'{place} is not used: {reference}')}")
    return lines


def _terminals(main: Stream, further: list[Stream], wiring: Wiring, frequency: int) -> list[str]:
    named = {f"W{number}": stream for number, stream in enumerate(further, 2)}
    lenders = [name for name, stream in named.items() if stream.has("V") and not main.has("V")]
    lines = [f"voltage_terminal: {name}" for name in lenders[:1]] + ["terminals:"] * bool(named)
    for name, stream in named.items():
        lines += [f"  {name}:", *(f"    {line}" for line in _terminal(stream, wiring, frequency))]
    return lines


def _relay(stream: Stream | None, inputs: dict[str, Member], wiring: Wiring, frequency: int) -> list[str]:
    lines = [f"frequency: {frequency}", *(_terminal(stream, wiring, frequency) if stream else ())]
    lines += ["inputs:"] * bool(inputs)
    for name, member in inputs.items():
        lines += [
            f"  {name}:",
            f"    description: {scalar(member.reference)}",
            f"    goose: {flow(member.settings)}",
        ]
    return lines
