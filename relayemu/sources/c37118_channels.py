"""Which of a stream's phasors, analogs and digitals feed which of a relay's inputs."""

from collections import Counter
from dataclasses import dataclass, replace

from relayemu.engine import rows
from relayemu.errors import UserError, quoted
from relayemu.formats.c37118 import Component, Configuration
from relayemu.formats.waveforms import Channel
from relayemu.sources.c37118_sequences import SequencePhasor, find_sequences, phases_from
from relayemu.sources.records.channel_names import folded, role_of
from relayemu.sources.records.channel_sets import find_sets
from relayemu.sources.records.channel_units import CURRENT, VOLTAGE
from relayemu.sources.records.interface import MOST_LISTED, Request
from relayemu.sources.records.matching import match_channels

POSITIVE_SEQUENCES = {"I1": CURRENT, "V1": VOLTAGE}  # as targets of a mapping: all three phases at once
MAX_PHASORS = 500  # choosing takes time on the loop that serves every other stream
_UNITS = {CURRENT: "A", VOLTAGE: "V"}
_PHASES = {Component.A: "A", Component.B: "B", Component.C: "C"}

Spot = tuple[int, int]  # a PMU's place in the stream, and a value's place among its phasors and then analogs


@dataclass(frozen=True)
class Wiring:
    terms: list[list[tuple[int, int, complex]]]  # for each of the eight channels: spots and their weights
    valid: int  # the mask of the channels that may count as good
    bits: dict[int, Spot]  # by port; here the second number is a digital's place
    analogs: dict[int, Spot]
    lines: list[str]  # the choice, for the user

    @property
    def measuring(self) -> list[int]:
        """The PMUs behind the eight channels, those with voltages first."""
        return list(dict.fromkeys(pmu for terms in reversed(self.terms) for pmu, _, _ in terms))


def chosen_pmus(source: str, configuration: Configuration, request: Request) -> list[int]:
    """Their places: the one that `pmu` names by station or by id, or else all."""
    section = request.settings.source and request.settings.source.c37118
    pmus = list(enumerate(configuration.pmus))
    if not section or section.pmu is None:
        return [place for place, _ in pmus]
    found = [place for place, pmu in pmus if folded(pmu.name) == folded(section.pmu)]
    found = found or [place for place, pmu in pmus if str(pmu.idcode) == section.pmu.strip()]
    if len(found) != 1:
        cause = "more than one PMU is" if found else "no PMU is"
        raise UserError(f"{source}: {cause} {quoted(section.pmu)}. {_list_pmus(configuration)}")
    return found


def _list_pmus(configuration: Configuration) -> str:
    listed = ", ".join(f"{quoted(pmu.name)} (id {pmu.idcode})" for pmu in configuration.pmus[:MOST_LISTED])
    return f"source.c37118.pmu chooses among {listed or 'none'}"


class _Channels:
    """A stream's values as a record's channels. Each is a weighted sum of spots, mostly of one."""

    def __init__(self, configuration: Configuration, places: list[int]) -> None:
        self.analog: list[Channel] = []
        self.sums: list[dict[Spot, complex]] = []
        self.status: list[Channel] = []
        self.bits: list[Spot] = []
        components = []
        for place in places:
            for index, phasor in enumerate(configuration.pmus[place].phasors):
                phase = _PHASES.get(phasor.component or Component.ZERO, "")
                self._add(phasor.name, "A" if phasor.current else "V", phase, str(place), {(place, index): 1})
                components.append(phasor.component)
        self.sequences: dict[int, SequencePhasor] = find_sequences(self.analog, components)
        self._quantities = {p: CURRENT if self.analog[p].unit == "A" else VOLTAGE for p in self.sequences}
        for position in self.sequences:  # a unit that the matcher does not know keeps it from guessing
            self.analog[position] = replace(self.analog[position], unit="sequence")
        for place in places:
            pmu = configuration.pmus[place]
            for index, analog in enumerate(pmu.analogs, len(pmu.phasors)):
                self._add(analog.name, "analog", "", "", {(place, index): 1})
            for index, name in enumerate(pmu.digitals):
                self.status.append(Channel(len(self.status) + 1, name))
                self.bits.append((place, index))

    def _add(self, name: str, unit: str, phase: str, circuit: str, weights: dict[Spot, complex]) -> None:
        self.analog.append(Channel(len(self.analog) + 1, name, unit, phase, circuit))
        self.sums.append(weights)

    def positives(self, quantity: str) -> list[int]:
        return [
            p for p, each in self.sequences.items() if each.order == 1 and self._quantities[p] == quantity
        ]

    def add_phases(self, quantity: str, positive: int, acb: bool) -> dict[str, str]:
        """Three more channels made from sequence components. Returns the mapping that chooses them."""
        mapping = {}
        for phase, weights in zip("ABC", phases_from(positive, self.sequences, acb), strict=True):
            name = f"{quantity}{phase} from {' + '.join(self.analog[place].name for place in weights)}"
            if not role_of(Channel(0, name, _UNITS[quantity])):
                name = f"{quantity}{phase} from phasor {positive + 1}"
            spots = {next(iter(self.sums[place])): weight for place, weight in weights.items()}
            self._add(name, _UNITS[quantity], phase, f"sequence {positive}", spots)
            mapping[quantity + phase] = str(len(self.analog))
        return mapping


def _named_positive(source: str, target: str, wanted: str, channels: _Channels) -> int:
    found = [p for p, each in enumerate(channels.analog) if folded(wanted) in (folded(each.name), str(p + 1))]
    if len(found) != 1:
        known = [channels.analog[place] for place in channels.positives(POSITIVE_SEQUENCES[target])]
        listed = ", ".join(f"{each.number} {quoted(each.name)}" for each in known[:MOST_LISTED])
        raise UserError(
            f"{source}: {target}={wanted} must name one phasor; these look right: {listed or 'none'}"
        )
    channels.sequences.setdefault(found[0], SequencePhasor(1, f"#{found[0]}"))
    return found[0]


def _with_sequences(source: str, channels: _Channels, request: Request) -> Request:
    """Offer phases made from sequence components where they are asked for, or there are no others."""
    mapping, acb = request.channels, request.program.metering.acb
    for target, quantity in POSITIVE_SEQUENCES.items():
        if target in mapping:
            positive = _named_positive(source, target, mapping.pop(target), channels)
            mapping = channels.add_phases(quantity, positive, acb) | mapping
        elif quantity not in mapping and not any(
            found.keys() >= set("ABC") or found.keys() & {"AB", "BC"}
            for found in find_sets(channels.analog, quantity)
        ):
            for positive in channels.positives(quantity):
                channels.add_phases(quantity, positive, acb)
    return replace(request, mapping=mapping, settings=request.settings.model_copy(update={"source": None}))


def wire(source: str, configuration: Configuration, request: Request) -> Wiring:
    """Raises `UserError` if the choice is not clear. `source` is for messages."""
    places, program = chosen_pmus(source, configuration, request), request.program
    if sum(len(configuration.pmus[place].phasors) for place in places) > MAX_PHASORS:
        raise UserError(
            f"{source}: more than {MAX_PHASORS} phasors to choose from. {_list_pmus(configuration)}"
        )
    channels = _Channels(configuration, places)
    if not channels.analog and not channels.status:
        raise UserError(f"{source}: the configuration has no channels")
    measured = len(channels.analog)
    try:
        request = _with_sequences(source, channels, request)
        choice = match_channels(source, channels.analog, channels.status, request)
    except UserError as error:
        raise UserError(f"{error}\n{_list_pmus(configuration)}" if places[1:] else str(error)) from None
    if any(column >= measured and len(channels.sums[column]) == 1 for column in choice.columns):
        request.warn(f"{source}: phases made from the positive sequence alone show no unbalance")
    terms = [
        [
            (*spot, weight * float(factor))
            for column, factor in zip(choice.columns, choice.matrix[:, channel], strict=True)
            for spot, weight in channels.sums[column].items()
            if factor
        ]
        for channel in range(len(rows.CHANNELS))
    ]
    free = {name: place for name, place in choice.bits.items() if program.signal(name).writable}
    bits = {program.port(name): channels.bits[place] for name, place in free.items()}
    analogs = {program.port(name): next(iter(channels.sums[place])) for name, place in choice.analogs.items()}
    copies = Counter(folded(channel.name) for channel in channels.status)
    if twice := [name for name in free if copies[name] > 1 and name not in request.channels]:
        raise UserError(f"{source}: more than one digital is named {twice[0]}. {_list_pmus(configuration)}")
    return Wiring(terms, choice.valid, bits, analogs, choice.lines)
