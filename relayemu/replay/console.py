"""A replay at the command line: its options, its files, and what goes to stderr meanwhile."""

import contextlib
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from time import monotonic

from relayemu.compiler import load_lab
from relayemu.errors import RunError, UserError
from relayemu.layout import Floats
from relayemu.offline import RelayTrace
from relayemu.replay.plot import Plot
from relayemu.replay.run import Replay
from relayemu.replay.summary import as_json, as_tables
from relayemu.replay.trace import TraceWriter, check_one_rate
from relayemu.settings.inputs import parse_level
from relayemu.sources.records import parse_pairs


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
    mapping, inputs, messages = parse_pairs("--map", maps, "IA=CHANNEL"), _inputs(sets), Messages()
    replay = Replay(load_lab(file), record, relays, mapping, inputs, messages.warn)
    for output in filter(None, (trace, picture)):
        _check_output(output, [file, record, record.with_suffix(".dat"), record.with_suffix(".DAT")])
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
        with _writing(picture):
            plot.save(outcomes, record.name)


def _inputs(sets: Sequence[str]) -> dict[str, float]:
    inputs = {}
    for name, text in parse_pairs("--set", sets, "IN101=1").items():
        try:
            inputs[name] = parse_level(text)
        except ValueError as error:
            raise UserError(f"--set {name}: {error}") from None
    return inputs


def _check_output(path: Path, inputs: Sequence[Path]) -> None:
    with _writing(path):
        if path.is_dir() or not path.parent.is_dir():
            raise UserError(f"{path}: " + ("is a folder" if path.is_dir() else "its folder does not exist"))
        if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
            raise UserError(f"{path}: is being read by this replay; give the output another name")


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror or error}") from None


@contextlib.contextmanager
def _trace_file(path: Path | None, replay: Replay) -> Iterator[TraceWriter | None]:
    if path is None:
        yield None
        return
    with _writing(path), path.open("w", encoding="utf-8", newline="") as file:
        yield (writer := TraceWriter(file, replay.programs))
        writer.finish()


def _to_each(sinks: Sequence[RelayTrace]) -> RelayTrace | None:
    def trace(relay: str, first: int, lines: Floats) -> None:
        for sink in sinks:
            sink(relay, first, lines)

    return trace if sinks else None
