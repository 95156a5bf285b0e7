"""Which of a source's channels feed which of a relay's inputs."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from relayemu.engine import rows, word
from relayemu.errors import UserError, quoted, suggestion
from relayemu.formats.waveforms import Channel
from relayemu.sources.records.channel_lookup import find_channel, label, listed
from relayemu.sources.records.channel_names import folded
from relayemu.sources.records.channel_units import BASE_UNITS, channel_unit
from relayemu.sources.records.choosing import KEYS, TARGETS, UNIT_KEYS, VOLTAGE_MASK, Chooser, unit_option
from relayemu.sources.records.interface import Request
from relayemu.sources.records.survey import Survey
from relayemu.system.native.layout import Floats, Records

_WYE_TO_DELTA = np.array([[1, -1, 0], [0, 1, -1], [-1, 0, 1]])


@dataclass(frozen=True)
class Choice:
    columns: list[int]  # the analog channels that feed the relay's eight, by place
    matrix: Floats  # a line for each of `columns`: secondary amperes or volts in one of its units
    valid: int  # the mask of the relay's channels that may count as good
    lines: list[str]  # the choice, for the user
    assumed: set[str]  # the quantities whose channels state no unit
    bits: dict[str, int] = field(default_factory=dict)  # the status channel for each input, by place
    analogs: dict[str, int] = field(default_factory=dict)  # the analog channel for each remote analog

    def convert(self, values: Records) -> tuple[Records, Records]:
        """Samples or phasors of `columns`, NaN where missing, to lines of 8 and their validity."""
        good = np.isfinite(values)
        valid = np.full(len(values), self.valid, np.uint8)
        if not good.all():
            valid &= ~np.packbits(~good @ (self.matrix != 0), axis=1, bitorder="little")[:, 0]
            values = np.where(good, values, 0)
        with np.errstate(all="ignore"):
            return values @ self.matrix, valid


def match_channels(
    source: str,
    analog: Sequence[Channel],
    status: Sequence[Channel],
    request: Request,
    survey: Survey | None = None,
    taken: Collection[int] = (),
) -> Choice:
    """Choose by --map and `source.channels`, then by phase, unit and name. `source` is for messages."""
    bits, analogs = _mapped_inputs(source, analog, status, request)
    chooser = Chooser(source, analog, request, survey, taken)
    chooser.take_mapped()
    chooser.take_evident()
    if not chooser.places and not bits and not analogs and analog and not taken:
        causes = [f"{source}: {cause}" for cause in chooser.passed_over]
        causes.append(
            f"{source}: no channel looks like a current or a voltage. Choose a set by its first channel with "
            f"--map I=CHANNEL or --map V=CHANNEL, or one phase with --map IA=CHANNEL from {listed(analog)}"
        )
        raise UserError("\n".join(causes))
    bits = (
        _named_like(word.FIXED_SIGNALS[word.INPUTS : word.REMOTE_ANALOGS], status)
        | _standing_in(request, status)
        | bits
    )
    analogs = _named_like(word.FIXED_SIGNALS[word.REMOTE_ANALOGS : word.TRGTR], analog) | analogs
    choice = wired(source, chooser, request)
    lines = [f"{name:<5} <- {label(analog[place])}" for name, place in analogs.items()]
    return replace(choice, bits=bits, analogs=analogs, lines=choice.lines + lines + _bit_lines(bits, status))


def wired(source: str, chooser: Chooser, request: Request) -> Choice:
    """The currents and voltages that were chosen, scaled for one terminal."""
    fed = {name: chooser.channel(name) for name in TARGETS if name in chooser.places}
    for cause in chooser.passed_over:
        request.warn(f"{source}: {cause}")
    for name, channel in fed.items():
        _check_unit(source, name, channel, request)
    columns = sorted(set(chooser.places.values()))
    wide = np.zeros((len(columns), len(TARGETS)))
    for name, channel in fed.items():
        wide[columns.index(chooser.places[name]), TARGETS.index(name)] = _factor(name, channel, request)
    matrix = _connected(wide, request)
    lines = [_line(name, channel, request) for name, channel in fed.items()] + chooser.notes
    assumed = {
        name[0] for name, channel in fed.items() if name[1] != "N" and channel_unit(channel.unit).vague
    }
    return Choice(columns, matrix, _valid_mask(source, matrix, chooser.by_hand, request), lines, assumed)


def _check_unit(source: str, name: str, channel: Channel, request: Request) -> None:
    unit, quantity = channel_unit(channel.unit), name[0]
    base = BASE_UNITS[quantity]
    if unit.per_unit:
        request.warn(
            f"{source}: values in {quoted(channel.unit)} have no base, so 1 is read as 1 {base}; "
            f"state it, as in --map '{request.prefix}{UNIT_KEYS[quantity]}=600 {base}'"
        )
    elif unit.quantity != quantity and not unit.vague:
        request.warn(
            f"{source}: {request.prefix}{name} is fed from a channel in {quoted(channel.unit)}; "
            f"state its unit, as in {unit_option(request, quantity)}"
        )


def _mapped_inputs(
    source: str, analog: Sequence[Channel], status: Sequence[Channel], request: Request
) -> tuple[dict[str, int], dict[str, int]]:
    bits, analogs = {}, {}
    for name, wanted in request.channels.items():
        if name in KEYS:
            continue
        if not (signal := request.program.find(name)) or signal.slot not in request.program.ports["slot"]:
            known = [*KEYS, *(f"{terminal}.{key}" for terminal in request.settings.terminals for key in KEYS)]
            raise UserError(
                f"--map: {quoted(name)} is not an input or one of {', '.join(KEYS)}{suggestion(name, known)}"
            )
        if signal.bit:
            bits[signal.name] = find_channel(source, name, wanted, status, "status")
        else:
            analogs[signal.name] = find_channel(source, name, wanted, analog, "analog")
    return bits, analogs


def _named_like(inputs: Sequence[word.Signal], channels: Sequence[Channel]) -> dict[str, int]:
    names = [re.sub("[ _]", "", folded(channel.name)) for channel in channels]
    return {signal.name: names.index(signal.name) for signal in inputs if signal.name in names}


def _standing_in(request: Request, status: Sequence[Channel]) -> dict[str, int]:
    """An input that is described as another relay's, such as IN301, takes that channel."""
    places = {
        channel.name: place for place, channel in enumerate(status) if re.fullmatch(r"IN\d{3}", channel.name)
    }
    inputs = request.settings.inputs.items()
    return {
        name: places[each.description]
        for name, each in inputs
        if name.startswith("IN") and each.description in places
    }


def _factor(name: str, channel: Channel, request: Request) -> float:
    unit = channel_unit(channel.unit)
    if channel.secondary or unit.secondary:
        return unit.factor * ((channel.ratio or 1.0) if request.primary else 1.0)
    return unit.factor / request.settings.ratios[rows.CHANNELS.index(name[:2])]


def _connected(wide: Floats, request: Request) -> Floats:
    """From a column for each of `TARGETS`, to the eight of a wye or delta relay."""
    matrix, lines = wide[:, :8], wide[:, 8:]
    delta = request.metering.delta
    if lines.any():
        for absent in np.flatnonzero(~lines.any(axis=0)):
            lines[:, absent] = -lines.sum(axis=1)
        matrix[:, 4:7] = lines if delta else lines @ _WYE_TO_DELTA / 3
    elif delta and not request.channels.keys() & {"VA", "VB", "VC"}:
        matrix[:, 4:7] = matrix[:, 4:7] @ _WYE_TO_DELTA.T
    return np.ascontiguousarray(matrix)


def _valid_mask(source: str, matrix: Floats, by_hand: set[str], request: Request) -> int:
    """A phase voltage that the source lacks is invalid, since 0 V would be a fault. All else reads 0."""
    program = request.program
    lacking = sum(
        1 << place
        for place, name in enumerate(rows.CHANNELS)
        if not matrix[:, place].any() and name[0] not in by_hand
    )
    invalid = lacking & (rows.PHASE_VOLTAGES if matrix[:, 4:].any() else VOLTAGE_MASK)
    if program.terminals[1:] and not matrix[:, :4].any():
        invalid |= rows.ALL_VALID & ~VOLTAGE_MASK  # to a differential element, 0 A would be a fault too
    for mask, outcome in (
        (invalid, "; what rests on that is blocked, and SRCOK stays false"),
        (lacking & ~invalid, " as 0"),
    ):
        needed = mask & request.needed_channels
        if names := [
            request.prefix + name for place, name in enumerate(rows.CHANNELS) if needed >> place & 1
        ]:
            request.warn(f"{source}: nothing feeds {', '.join(names)}, which {program.name} reads{outcome}")
    return rows.ALL_VALID & ~invalid


def _line(name: str, channel: Channel, request: Request) -> str:
    if channel.secondary or channel_unit(channel.unit).secondary:
        scaling = "secondary" + (f" x {channel.ratio:g}" if request.primary and channel.ratio else "")
    else:
        scaling = f"primary / {request.settings.ratios[rows.CHANNELS.index(name[:2])]:g}"
    unit = f"{channel.unit[:20]}, " if channel.unit.isprintable() and channel.unit else ""
    unit = unit or f"no unit: taken as {BASE_UNITS[name[0]]}, "
    return f"{request.prefix + name:<5} <- {label(channel)} ({unit}{scaling})"


def _bit_lines(bits: dict[str, int], status: Sequence[Channel]) -> list[str]:
    same = [name for name, place in bits.items() if status[place].name == name]
    lines = [
        f"{name:<5} <- status {label(status[place])}" for name, place in bits.items() if name not in same
    ]
    shown = same if len(same) <= 8 else [*same[:6], f"and {len(same) - 6} more"]
    return lines + ([f"{' '.join(shown)} <- status of the same name"] if same else [])
