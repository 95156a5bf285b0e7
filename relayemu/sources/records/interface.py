"""What every kind of record offers to whatever plays it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

from relayemu.engine import rows
from relayemu.engine.program import Metering, Program
from relayemu.errors import UserError, quoted
from relayemu.formats.files import RecordError, Warn, log_warning
from relayemu.settings.inputs import parse_level
from relayemu.settings.relay import RelaySettings
from relayemu.system.native.layout import Records

MOST_LISTED = 40  # channels, sets or streams in a message


@dataclass(frozen=True)
class Request:
    """The relay that a record is to be played into."""

    settings: RelaySettings
    program: Program
    mapping: Mapping[str, str] = field(default_factory=dict)  # --map, by upper-case name
    warn: Warn = log_warning
    primary: bool = False  # for a test set: raise channels marked secondary by the record's own ratio
    is_live: bool = False  # whether the relay runs in a daemon, and so can fail on demand
    neighbours: Sequence[RelaySettings] = ()  # the other relays that the same record is played into
    terminal: int = 0  # whose channels are chosen

    def for_terminal(self, name: str) -> "Request":
        """With that terminal's ratios and its share of --map. The main one has no name."""
        further = tuple(f"{each}." for each in self.settings.terminals)
        if name:
            own = {key: value for key, value in self.mapping.items() if key.startswith(f"{name}.")}
        else:
            own = {key: value for key, value in self.mapping.items() if not key.startswith(further)}
        mapping = {key.removeprefix(f"{name or 'MAIN'}."): value for key, value in own.items()}
        units = {key: value for key, value in self.channels.items() if key in ("I.UNIT", "V.UNIT")}
        view, number = self.settings.by_terminal()[name], self.program.terminal_number(name or "MAIN")
        inherited = {k: v for k, v in units.items() if not view.source or k not in view.source.channels}
        return replace(self, settings=view, mapping=inherited | mapping, terminal=number)

    @property
    def metering(self) -> Metering:
        return self.program.terminals[self.terminal]

    @property
    def prefix(self) -> str:
        """What stands before the names of the terminal's channels."""
        return f"{self.metering.name}." if self.terminal else ""

    @property
    def needed_channels(self) -> int:
        """The mask of those that the relay reads. Borrowed voltages are their lender's."""
        main, voltages = self.program.metering, rows.ALL_VALID & ~0x0F
        if main.voltage_terminal and not self.terminal:
            return main.needed_channels & ~voltages
        lent = main.needed_channels & voltages if main.voltage_terminal == self.terminal else 0
        return self.metering.needed_channels | lent

    @property
    def channels(self) -> dict[str, str]:
        """`source.channels`, with --map laid over it."""
        return {**(self.settings.source.channels if self.settings.source else {}), **self.mapping}

    def check_frequency(self, path: Path, frequency: float | None) -> None:
        if frequency and abs(frequency - self.program.frequency) > 5:
            raise RecordError(
                path,
                f"is a record of a {frequency:g} Hz system, but the frequency of "
                f"{self.program.name} is {self.program.frequency} Hz",
            )


@dataclass
class Playback:
    """One pass through a record for one relay.

    `batches` are `engine.rows` in secondary values. Their `t` counts from the record's first sample and
    never falls; a write has the time at which it is due.
    """

    batches: Iterator[Records]
    choice: list[str] = field(default_factory=list)  # lines that tell the user what feeds what
    initial: Mapping[str, float] = field(default_factory=dict)  # for `Machine.preset`
    done: Callable[[], float] = lambda: 0.0  # the part played so far, from 0 to 1


class Record(Protocol):
    @property
    def path(self) -> Path: ...
    @property
    def kind(self) -> str:
        """For people, such as "COMTRADE 1999 BINARY"."""

    @property
    def frequency(self) -> float | None:
        """The system's nominal frequency, where the record says."""

    def play(self, request: Request) -> Playback:
        """Raises `UserError` if the record does not fit the relay; so may the batches, at damage."""


def parse_pairs(option: str, pairs: Iterable[str], example: str) -> dict[str, str]:
    """The NAME=VALUE arguments of a repeated option, by upper-case name."""
    parsed: dict[str, str] = {}
    for pair in pairs:
        name, _, value = (part.strip() for part in pair.partition("="))
        if not name or not value:
            raise UserError(f"{option} {quoted(pair)}: write it like {option} {example}")
        if parsed.setdefault(name.upper(), value) != value:
            raise UserError(f"{option} gives {quoted(name)} twice")
    return parsed


def parse_levels(pairs: Iterable[str]) -> dict[str, float]:
    """The arguments of --set."""
    levels = {}
    for name, text in parse_pairs("--set", pairs, "IN101=1").items():
        try:
            levels[name] = parse_level(text)
        except ValueError as error:
            raise UserError(f"--set {name}: {error}") from None
    return levels
