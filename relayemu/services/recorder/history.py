"""A live relay's recent past, as checkpoints and the rows between them. Used on the event loop only."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from relayemu.engine import rows
from relayemu.engine.machine import Machine
from relayemu.records.store.checkpoint import Checkpoint
from relayemu.records.store.recording import Tree, digest
from relayemu.settings.relay import RelaySettings
from relayemu.system.native.layout import Records

# The tap must outlast a stall of the event loop: 2 s of the fastest stream, 4 s of the wall clock's rows.
_TAP_ROWS_FOR_SAMPLES, _TAP_ROWS_FOR_PHASORS = 32768, 4096
_MOST_ROWS = 600_000  # 30 s of the fastest stream, with room for commands
_PAST_SETTINGS = 100
_ATTEMPTS = 5


@dataclass(frozen=True)
class Stretch:
    start: Checkpoint
    settings: Tree
    rows: Records
    end: int  # how many intervals had run after the rows
    joined: bool  # whether no row was lost between the stretch before and this one


class History:
    def __init__(self, machine: Machine, settings: RelaySettings, protection: Callable[[], Tree]) -> None:
        self._capacity = _TAP_ROWS_FOR_SAMPLES if settings.feed.samples else _TAP_ROWS_FOR_PHASORS
        self._capacity *= 1 + len(settings.terminals)
        machine.open_tap(self._capacity)
        self._machine, self._protection = machine, protection
        self._stretches: deque[Stretch] = deque()
        self._joined = False
        self._copied: list[Records] | None = []  # the open stretch's rows; None if some were lost
        self._rows_copied = 0
        self.begin()

    def begin(self) -> None:
        """Start from the relay as it stands, while nothing feeds it."""
        checkpoint = Checkpoint.of(self._machine)
        assert checkpoint is not None
        self._open, self._settings = checkpoint, self._protection()
        self.past_settings = [digest(self._settings)]

    @property
    def intervals(self) -> int:
        """How many intervals are safely in the history."""
        return self._open.intervals

    def is_due(self) -> bool:
        record = self._machine.record
        waiting = record["taps_written"] - self._rows_copied
        return bool(
            waiting > self._capacity // 4 or record["intervals"] - self.intervals >= self._open.program.rate
        )

    def catch_up(self) -> None:
        """Empty the tap, and close the open stretch unless the bus is inside a row at every attempt."""
        checkpoint = next(filter(None, (Checkpoint.of(self._machine) for _ in range(_ATTEMPTS))), None)
        self._copy_rows(checkpoint.rows_taken if checkpoint else int(self._machine.record["taps_written"]))
        if checkpoint is None:
            return
        start, copied = self._open, self._copied
        self._open, self._copied = checkpoint, []
        changed = checkpoint.program is not start.program
        if copied is None:
            self._joined = False
        elif copied or changed:
            batch = copied[0] if len(copied) == 1 else rows.join(*copied)
            self._stretches.append(Stretch(start, self._settings, batch, checkpoint.intervals, self._joined))
            self._joined = True
        if changed:
            self._settings = self._protection()
            # The first is the file's, however many changes follow.
            self.past_settings = [self.past_settings[0], *self.past_settings[1:][-_PAST_SETTINGS:]]
            self.past_settings.append(digest(self._settings))

    def cut(self) -> None:
        """The relay has changed by no row, so no report can be run again across this moment."""
        self.catch_up()
        self._joined = False

    def _copy_rows(self, end: int) -> None:
        first, taken = self._machine.tapped(self._rows_copied)
        if first != self._rows_copied or end - self._open.rows_taken > _MOST_ROWS:
            self._copied = None
        elif self._copied is not None and end > first:
            self._copied.append(_without_idle_ticks(taken[: end - first]))
        self._rows_copied = end

    def settled(self, events_seen: int) -> int:
        """How many intervals have had all their events delivered, and so can bring no new trigger."""
        checkpoints = [self._open, *(stretch.start for stretch in reversed(self._stretches))]
        return next((each.intervals for each in checkpoints if each.events_given <= events_seen), 0)

    def forget_before(self, interval: int) -> None:
        stretches = self._stretches
        count = sum(len(stretch.rows) for stretch in stretches)
        while stretches and (stretches[0].end < interval or count > _MOST_ROWS):
            count -= len(stretches.popleft().rows)

    def around(self, trigger: int, first: int, last: int) -> Sequence[Stretch]:
        """The unbroken stretches about the trigger, as far as they go towards `first` and `last`."""
        found: list[Stretch] = []
        for stretch in self._stretches:
            if found and (found[-1].end > last or (found[-1].end > trigger and not stretch.joined)):
                break
            if not stretch.joined or stretch.start.intervals < first:
                found = []
            found.append(stretch)
        return found if found and found[0].start.intervals <= trigger < found[-1].end else []


def _without_idle_ticks(batch: Records) -> Records:
    """Of a run of rows that only advance the clock, the last does the work of all."""
    advancing = batch["kind"] == rows.ADVANCE
    needed = np.ones(len(batch), bool)
    needed[:-1] = ~(advancing[:-1] & advancing[1:] & (batch["t"][1:] >= batch["t"][:-1]))
    return batch[needed]
