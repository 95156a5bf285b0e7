"""Which of a source's channels feed which of a relay's inputs."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relayemu.engine import rows, word
from relayemu.errors import UserError, quoted, suggestion
from relayemu.formats.waveforms import Channel
from relayemu.sources.records.channel_names import CURRENT, VAGUE_UNITS, VOLTAGE, folded, read_unit
from relayemu.sources.records.channel_sets import find_sets
from relayemu.sources.records.interface import MOST_LISTED, Request
from relayemu.system.native.layout import Floats, Records

LINE_VOLTAGES = ("VAB", "VBC", "VCA")
TARGETS = rows.CHANNELS + LINE_VOLTAGES
_NOUNS = {CURRENT: "currents", VOLTAGE: "voltages"}
_VOLTAGE_MASK = 0xF0
_WYE_TO_DELTA = np.array([[1, -1, 0], [0, 1, -1], [-1, 0, 1]])


@dataclass(frozen=True)
class Choice:
    columns: list[int]  # the analog channels that feed the relay's eight, by place
    matrix: Floats  # a line for each of `columns`: secondary amperes or volts in one of its units
    valid: int  # the mask of the relay's channels that may count as good
    bits: dict[str, int]  # the status channel for each input, by place
    analogs: dict[str, int]  # the analog channel for each remote analog, by place
    lines: list[str]  # the choice, for the user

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
    source: str, analog: Sequence[Channel], status: Sequence[Channel], request: Request
) -> Choice:
    """Choose by --map and `source.channels`, then by phase, unit and name. `source` is for messages."""
    fed, bits, analogs = _mapped(source, analog, status, request)
    by_hand = {name[0] for name in fed}
    doubts = []
    for quantity in (quantity for quantity in _NOUNS if quantity not in by_hand):
        sets = [{quantity + phase: place for phase, place in s.items()} for s in find_sets(analog, quantity)]
        needed = request.program.metering.needed_channels & ~_VOLTAGE_MASK
        if len(sets) == 1:
            fed |= sets[0]
        elif sets and (
            (by_hand and (quantity == VOLTAGE or not needed))
            or (fed and all(len(each) == 1 for each in sets))
        ):
            request.warn(f"{source}: none is used, since {_doubt(quantity, sets, analog)}")
        elif sets:
            doubts.append(f"{source}: {_doubt(quantity, sets, analog)}")
    if doubts:
        raise UserError("\n".join(doubts))
    if not fed and not bits and not analogs and analog:
        raise UserError(
            f"{source}: no channel looks like a current or a voltage. "
            f"Choose with --map IA=CHANNEL from {_listed(analog)}"
        )
    fed = {name: fed[name] for name in TARGETS if name in fed}
    bits = _named_like(word.FIXED_SIGNALS[word.INPUTS : word.REMOTE_ANALOGS], status) | bits
    analogs = _named_like(word.FIXED_SIGNALS[word.REMOTE_ANALOGS : word.TRGTR], analog) | analogs
    columns = sorted(set(fed.values()))
    lines = [_line(name, analog[place], request) for name, place in fed.items()]
    lines += [f"{name:<5} <- {_label(analog[place])}" for name, place in analogs.items()]
    lines += _bit_lines(bits, status)
    matrix = _matrix(fed, columns, analog, request)
    return Choice(columns, matrix, _valid_mask(source, matrix, by_hand, request), bits, analogs, lines)


def _mapped(
    source: str, analog: Sequence[Channel], status: Sequence[Channel], request: Request
) -> tuple[dict[str, int], dict[str, int], dict[str, int]]:
    fed, bits, analogs = {}, {}, {}
    for name, wanted in request.channels.items():
        signal = request.program.find(name)
        if name in TARGETS:
            fed[name] = _find(source, name, wanted, analog, "analog")
            unit = analog[fed[name]].unit
            if read_unit(unit)[0] != name[0] and folded(unit) not in VAGUE_UNITS:
                request.warn(f"{source}: {name} is fed from a channel in {quoted(unit)}")
        elif not signal or signal.slot not in request.program.ports["slot"]:
            raise UserError(
                f"--map: {quoted(name)} is not an input or one of {', '.join(TARGETS)}"
                f"{suggestion(name, TARGETS)}"
            )
        elif signal.bit:
            bits[signal.name] = _find(source, name, wanted, status, "status")
        else:
            analogs[signal.name] = _find(source, name, wanted, analog, "analog")
    lines = fed.keys() & set(LINE_VOLTAGES)
    if lines and (len(lines) == 1 or fed.keys() & {"VA", "VB", "VC"}):
        raise UserError("--map: give phase voltages, or two or three of VAB, VBC and VCA")
    return fed, bits, analogs


def _find(source: str, name: str, wanted: str, channels: Sequence[Channel], kind: str) -> int:
    number = int(wanted) if re.fullmatch("[0-9]{1,9}", wanted) else None
    plain = folded(wanted)
    spellings = [
        [place for place, channel in enumerate(channels) if channel.name == wanted],
        [place for place, channel in enumerate(channels) if channel.number == number],
        [
            place
            for place, c in enumerate(channels)
            if plain in (folded(c.name), folded(f"{c.name}({c.unit})"))
        ],
    ]
    found = next(filter(None, spellings), [])
    if len(found) > 1:
        same = [channels[place] for place in found]
        raise UserError(f"{source}: {name}={wanted} fits {_listed(same)}; give the number")
    if not found:
        hint = suggestion(wanted, [channel.name for channel in channels]) or "."
        raise UserError(
            f"{source}: no {kind} channel {quoted(wanted)} for {name}{hint} "
            f"It has {_listed(channels) or 'none'}"
        )
    return found[0]


def _named_like(inputs: Sequence[word.Signal], channels: Sequence[Channel]) -> dict[str, int]:
    names = [re.sub("[ _]", "", folded(channel.name)) for channel in channels]
    return {signal.name: names.index(signal.name) for signal in inputs if signal.name in names}


def _factor(name: str, channel: Channel, request: Request) -> float:
    _, factor, secondary = read_unit(channel.unit)
    if channel.secondary or secondary:
        return factor * ((channel.ratio or 1.0) if request.primary else 1.0)
    return factor / request.settings.ratios[rows.CHANNELS.index(name[:2])]


def _matrix(fed: dict[str, int], columns: list[int], analog: Sequence[Channel], request: Request) -> Floats:
    wide = np.zeros((len(columns), len(TARGETS)))
    for name, place in fed.items():
        wide[columns.index(place), TARGETS.index(name)] = _factor(name, analog[place], request)
    matrix, lines = wide[:, :8], wide[:, 8:]
    delta = request.program.metering.delta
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
    invalid = lacking & (rows.PHASE_VOLTAGES if matrix[:, 4:].any() else _VOLTAGE_MASK)
    for mask, outcome in (
        (invalid, "; what rests on that is blocked, and SRCOK stays false"),
        (lacking & ~invalid, " as 0"),
    ):
        needed = mask & program.metering.needed_channels
        if names := [name for place, name in enumerate(rows.CHANNELS) if needed >> place & 1]:
            request.warn(f"{source}: nothing feeds {', '.join(names)}, which {program.name} reads{outcome}")
    return rows.ALL_VALID & ~invalid


def _label(channel: Channel) -> str:
    return f"{channel.number} {quoted(channel.name)}"


def _listed(channels: Sequence[Channel]) -> str:
    more = f" and {len(channels) - MOST_LISTED} more" if len(channels) > MOST_LISTED else ""
    return ", ".join(map(_label, channels[:MOST_LISTED])) + more


def _line(name: str, channel: Channel, request: Request) -> str:
    if channel.secondary or read_unit(channel.unit)[2]:
        scaling = "secondary" + (f" x {channel.ratio:g}" if request.primary and channel.ratio else "")
    else:
        scaling = f"primary / {request.settings.ratios[rows.CHANNELS.index(name[:2])]:g}"
    unit = f"{channel.unit[:20]}, " if channel.unit.isprintable() and channel.unit else ""
    return f"{name:<5} <- {_label(channel)} ({unit}{scaling})"


def _bit_lines(bits: dict[str, int], status: Sequence[Channel]) -> list[str]:
    same = [name for name, place in bits.items() if status[place].name == name]
    lines = [
        f"{name:<5} <- status {_label(status[place])}" for name, place in bits.items() if name not in same
    ]
    shown = same if len(same) <= 8 else [*same[:6], f"and {len(same) - 6} more"]
    return lines + ([f"{' '.join(shown)} <- status of the same name"] if same else [])


def _doubt(quantity: str, sets: list[dict[str, int]], analog: Sequence[Channel]) -> str:
    names = [folded(channel.name) for channel in analog]

    def option(name: str, place: int) -> str:
        channel = analog[place]
        typable = re.fullmatch(r"[ -~]*[A-Za-z][ -~]*", channel.name) and names.count(names[place]) == 1
        return "--map " + shlex.quote(f"{name}={channel.name if typable else channel.number}")

    lines = [f"{len(sets)} sets of {_NOUNS[quantity]} fit. Choose one with --map or source.channels:"]
    for found in sets[:MOST_LISTED]:
        lines.append("  " + _listed([analog[place] for place in found.values()]))
        lines.append("    " + " ".join(option(name, place) for name, place in found.items()))
    return "\n".join(lines)
