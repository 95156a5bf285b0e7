"""Records of sampled channels (COMTRADE, CEV, columns) as rows for the engine."""

from collections.abc import Iterator

import numpy as np

from relayemu.engine import rows
from relayemu.engine.intake import LONGEST_PERIOD
from relayemu.formats.comtrade_writer import BAD_CHANNEL, BAD_SAMPLE
from relayemu.formats.waveforms import Block, Waveforms
from relayemu.sources.records.channel_units import BASE_UNITS, CURRENT, VOLTAGE
from relayemu.sources.records.choosing import NOUNS, unit_option
from relayemu.sources.records.interface import Playback, Request
from relayemu.sources.records.retiming import retimed
from relayemu.sources.records.terminals import match_terminals
from relayemu.sources.records.timeline import with_writes
from relayemu.system.native.layout import Floats, Records

# Secondary peaks below which values with no unit are likelier to be in kA and kV, or secondary already.
_LEAST_PLAUSIBLE = {CURRENT: 0.5, VOLTAGE: 2.0}
_MOST_OFFSET = {CURRENT: 0.1, VOLTAGE: 2.0}  # secondary; a dead channel may rest this far from 0


class SampledRecord:
    def __init__(self, waveforms: Waveforms) -> None:
        self.waveforms = waveforms
        self.path, self.kind, self.frequency = waveforms.path, waveforms.kind, waveforms.frequency

    def play(self, request: Request) -> Playback:
        if self.waveforms.stated_frequency != request.program.frequency:  # else its reader has warned
            request.check_frequency(self.path, self.frequency)
        return _Pass(self.waveforms, request).playback()


class _Pass:
    def __init__(self, waveforms: Waveforms, request: Request) -> None:
        self._waveforms, self._request = waveforms, request
        self._choices = match_terminals(waveforms, request)
        self._choice = choice = self._choices[0]
        self._columns = [place for each in self._choices.values() for place in each.columns]
        self._inputs = [*choice.bits, *choice.analogs]
        self._ports = np.array([request.program.port(name) for name in self._inputs], np.int64)
        # A report of a relay that was fed phasors has a magnitude, IA, and an angle, IA.ANG.
        places = {channel.name.upper(): place for place, channel in enumerate(waveforms.analog)}
        angles = [places.get(waveforms.analog[place].name.upper() + ".ANG", -1) for place in self._columns]
        self._angles = [] if -1 in angles else angles
        # Such a report has zeros where the relay had no good values, and a bit that says so.
        flag, self._good = ("SRCOK", True) if self._angles else (BAD_SAMPLE, False)
        self._flags = [place for place, channel in enumerate(waveforms.status) if channel.name == flag][:1]
        named = {channel.name: place for place, channel in enumerate(waveforms.status)}
        own = [named.get(waveforms.analog[place].name + BAD_CHANNEL, -1) for place in self._columns]
        if self._flags and own and -1 not in own:
            self._flags = own
        self._done = self._slow_seconds = 0.0
        self._missing = 0
        self._peaks = {CURRENT: 0.0, VOLTAGE: 0.0}
        self._never_negative = {CURRENT, VOLTAGE}

    def playback(self) -> Playback:
        blocks = self._blocks()
        first = next(blocks)
        levels = self._levels(first)[0].tolist()
        initial = {
            name: level for name, level in zip(self._inputs, levels, strict=True) if np.isfinite(level)
        }
        return Playback(self._batches(first, blocks), self._choice.lines, initial, lambda: self._done)

    def _blocks(self) -> Iterator[Block]:
        choice = self._choice
        analog = [*self._columns, *self._angles, *choice.analogs.values()]
        blocks = map(self._noted, self._waveforms.blocks(analog, [*choice.bits.values(), *self._flags]))
        skews = [] if self._angles else [self._waveforms.analog[place].skew for place in self._columns]
        return retimed(blocks, skews, self._request.program.frequency)

    def _noted(self, block: Block) -> Block:
        self._missing += int((~np.isfinite(block.analog[:, : len(self._columns)])).sum())
        return block

    def _levels(self, block: Block) -> Floats:
        analogs = block.analog[:, len(self._columns) + len(self._angles) :].real
        return np.hstack([block.status[:, : len(self._choice.bits)], analogs], dtype=np.float64)

    def _batches(self, first: Block, blocks: Iterator[Block]) -> Iterator[Records]:
        before = np.full(len(self._inputs), np.nan)
        block: Block | None = first
        while block is not None:
            levels = self._levels(block)
            changed = (levels != np.vstack([before, levels[:-1]])) & np.isfinite(levels)
            at, columns = np.nonzero(changed)
            writes = np.repeat(rows.write(0, 0.0), len(at))
            writes["port"], writes["t"], writes["values"][:, 0] = (
                self._ports[columns],
                block.t[at],
                levels[changed],
            )
            before, self._done = levels[-1], block.done
            yield with_writes(self._rows(block), writes)
            block = next(blocks, None)
        self._report()

    def _rows(self, block: Block) -> Records:
        count = len(self._columns)
        values = block.analog[:, :count]
        if self._angles:
            with np.errstate(all="ignore"):
                values = values * np.exp(1j * np.radians(block.analog[:, count : 2 * count].real))
        bad = block.status[:, len(self._choice.bits) :] != self._good
        if self._flags:
            values = np.where(bad & (values == 0) if self._angles else bad, np.nan, values)
        if not np.iscomplexobj(values):
            slow = block.period * self._request.program.frequency > LONGEST_PERIOD
            self._slow_seconds += float(block.period[slow].sum())
        cuts = np.cumsum([len(choice.columns) for choice in self._choices.values()])[:-1]
        parts = zip(self._choices, np.split(values, cuts, axis=1), strict=True)
        main, *further = (self._terminal_rows(number, block, own) for number, own in parts)
        return np.column_stack([*further, main]).ravel() if further else main

    def _terminal_rows(self, number: int, block: Block, values: Records) -> Records:
        secondary, valid = self._choices[number].convert(values)
        if np.iscomplexobj(values):
            self._never_negative.clear()
        for quantity in self._choices[number].assumed | self._never_negative if not number else ():
            phases = secondary[:, :3] if quantity == CURRENT else secondary[:, 4:7]
            self._peaks[quantity] = max(self._peaks[quantity], abs(phases).max(initial=0))
            if quantity in self._never_negative and phases.min(initial=0) < 0:
                self._never_negative.remove(quantity)
        if self._flags:
            valid[np.isnan(values).all(axis=1)] = 0
        if np.iscomplexobj(values):
            per_cycle = self._waveforms.tracking
            batch = rows.phasors(
                block.t, secondary, 0.0, valid, 1 / (per_cycle * block.period) if per_cycle else 0
            )
        else:
            batch = rows.samples(block.t, secondary, block.period, valid)
        return rows.of_terminal(number, batch) if number else batch

    def _report(self) -> None:
        path, warn = self._waveforms.path, self._request.warn
        # A voltage tells more than a current, which may well be small.
        assumed = sorted(self._choice.assumed)
        judge = VOLTAGE if self._peaks[VOLTAGE] and VOLTAGE in assumed else CURRENT
        if judge in assumed and 0 < self._peaks[judge] < _LEAST_PLAUSIBLE[judge]:
            warn(
                f"{path}: no unit is stated, so primary {' and '.join(BASE_UNITS[q] for q in assumed)} were "
                f"assumed, but the {NOUNS[judge]} then peak at only {self._peaks[judge]:.2g} "
                f"{BASE_UNITS[judge]} secondary. State the unit, as in "
                f"{' '.join(unit_option(self._request, q) for q in assumed)}, or 'A sec' for secondary values"
            )
        for quantity in sorted(self._never_negative):
            if self._peaks[quantity] > _MOST_OFFSET[quantity]:
                warn(
                    f"{path}: the {NOUNS[quantity]} are never negative, as if they were RMS values, which "
                    "measure as 0. A record needs instantaneous values; write RMS ones as a state sequence"
                )
        if self._missing:
            warn(
                f"{path}: {self._missing} values are missing; short gaps are bridged, longer ones are invalid"
            )
        if self._slow_seconds:
            warn(
                f"{path}: {self._slow_seconds:.4g} s of it have under 4 samples a cycle, "
                "which is too slow for a phasor; protection is blocked there"
            )
