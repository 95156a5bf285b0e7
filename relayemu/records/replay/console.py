"""A replay at the command line: its options, its files, and what goes to stderr meanwhile."""

import contextlib
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from time import monotonic

from relayemu.compiler import load_lab
from relayemu.compiler.offline import RelayTrace
from relayemu.records.replay.plot import Plot
from relayemu.records.replay.run import Replay
from relayemu.records.replay.summary import as_json, as_tables
from relayemu.records.replay.trace import TraceWriter, check_one_rate
from relayemu.sources.records import parse_levels, parse_pairs
from relayemu.system.files.outputs import check_outputs, check_plot, writing
from relayemu.system.native.layout import Floats

_PARTS = (".cfg", ".dat", ".CFG", ".DAT", ".hdr", ".replay")  # the other files of a record


class Messages:
    """Warnings, each said once, and the progress of a run that takes long enough to need it."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._in_place = sys.stderr.isatty()
        self._due: float | None = None
        self._showing = False

    def say(self, text: str) -> None:
        self.clear()
        print(text, file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self.say(f"relayemu: warning: {text}")

    def progress(self, done: float) -> None:
        now = monotonic()
        self._due = self._due or now + 1.0
        if now >= self._due:
            self._due, self._showing = now + (0.2 if self._in_place else 5.0), self._in_place
            print(
                f"replaying: {done:4.0%}", end="\r" if self._in_place else "\n", file=sys.stderr, flush=True
            )

    def clear(self) -> None:
        if self._showing:
            self._showing = False
            print("\x1b[K", end="", file=sys.stderr, flush=True)


def replay_command(
    file: Path,
    record: Path,
    relays: Sequence[str],
    maps: Sequence[str],
    sets: Sequence[str],
    want_json: bool,
    trace: Path | None,
    picture: Path | None,
) -> None:
    mapping, inputs, messages = parse_pairs("--map", maps, "IA=CHANNEL"), parse_levels(sets), Messages()
    replay = Replay(load_lab(file), record, relays, mapping, inputs, messages.warn)
    check_outputs([trace, picture], [file, record, *map(record.with_suffix, _PARTS)])
    check_plot(picture)
    plot = Plot(picture, replay.programs) if picture else None
    if trace:
        check_one_rate(replay.programs)
    messages.say(f"{record}: {replay.kind}")
    for name, lines in replay.choices.items():
        for line in lines:
            messages.say(f"  {name}: {line}")
    with _trace_file(trace, replay) as writer, contextlib.ExitStack() as stack:
        stack.callback(messages.clear)
        outcomes = replay.run(_to_each([sink for sink in (writer, plot) if sink]), messages.progress)
    print(json.dumps(as_json(outcomes), allow_nan=False) if want_json else as_tables(outcomes))
    if plot and picture:
        with writing(picture):
            plot.save(outcomes, record.name)


@contextlib.contextmanager
def _trace_file(path: Path | None, replay: Replay) -> Iterator[TraceWriter | None]:
    if path is None:
        yield None
        return
    with writing(path), path.open("w", encoding="utf-8", newline="") as file:
        yield (writer := TraceWriter(file, replay.programs))
        writer.finish()


def _to_each(sinks: Sequence[RelayTrace]) -> RelayTrace | None:
    def trace(relay: str, first: int, lines: Floats) -> None:
        for sink in sinks:
            sink(relay, first, lines)

    return trace if sinks else None
