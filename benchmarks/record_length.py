"""Replay's time against a record's length, for each kind."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from relayemu.compiler import lab_from_text
from relayemu.formats.sv import SvStream
from relayemu.records.replay import Replay
from relayemu.system.native.layout import Floats
from relayemu.tools.bench.figure import Figure
from tests.support import captures, records

RATE = 4800
LAB = "relays: {R: {elements: {51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 1, curve: IEEE-VI}}}}"


def waves(t: Floats) -> dict[str, Floats]:
    return records.three_phase(t, 2.0) | records.three_phase(t, 66.0, "V{}")


def comtrade(folder: Path, seconds: int, form: str) -> Path:
    t = np.arange(RATE) / RATE
    text, second = records.comtrade(waves(t), t, form=form)
    return records.write_pair(
        folder, text.replace(f"{RATE},{RATE}", f"{RATE},{RATE * seconds}"), second * seconds
    )


def columns(folder: Path, seconds: int) -> Path:
    t = np.arange(RATE * seconds) / RATE
    (folder / "r.csv").write_text(records.columns(waves(t), t))
    return folder / "r.csv"


KINDS = {
    "COMTRADE ASCII": lambda folder, seconds: comtrade(folder, seconds, "ASCII"),
    "COMTRADE BINARY": lambda folder, seconds: comtrade(folder, seconds, "BINARY"),
    "columns": columns,
    "Sampled Values": lambda folder, seconds: captures.write_capture(
        folder / "r.pcap", captures.sv_packets(SvStream("MU"), 2.0, seconds)
    ),
}


def cpu_seconds(path: Path) -> float:
    """The least of three runs, so that compiling and loading do not count."""
    lab, times = lab_from_text(LAB), []
    for _ in range(3):
        start = time.process_time()
        Replay(lab, path).run()
        times.append(time.process_time() - start)
    return min(times)


def figures(quick: bool) -> Iterator[Figure]:
    seconds = 1 if quick else 5
    with tempfile.TemporaryDirectory() as folder:
        for kind, write in KINDS.items():
            short, long = (cpu_seconds(write(Path(folder), length)) for length in (seconds, 10 * seconds))
            ratio, beside = long / short, f"{seconds} s: {short:.3f} s"
            name = f"CPU to replay {10 * seconds} s, {kind}"
            yield Figure(name, f"{long:.3f} s", beside, f"{ratio:.1f} times", "about 10 times", ratio < 15)
