"""Replay's time against a record's length, for each kind: `python -m benchmarks.records`."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from relayemu.compiler import lab_from_text
from relayemu.formats.sv import SvStream
from relayemu.replay import Replay
from tests.support import captures, records

RATE, SHORT, LONG = 4800, 5, 50  # samples a second, and the two lengths in seconds
MOST_RATIO = 15
LAB = "relays: {R: {elements: {51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 1, curve: IEEE-VI}}}}"


def waves(t):
    return records.three_phase(t, 2.0) | records.three_phase(t, 66.0, "V{}")


def comtrade(folder, seconds, form):
    t = np.arange(RATE) / RATE
    text, second = records.comtrade(waves(t), t, form=form)
    return records.write_pair(
        folder, text.replace(f"{RATE},{RATE}", f"{RATE},{RATE * seconds}"), second * seconds
    )


def columns(folder, seconds):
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


def cpu_seconds(path):
    """The least of three runs, so that compiling and loading do not count."""
    lab, times = lab_from_text(LAB), []
    for _ in range(3):
        start = time.process_time()
        Replay(lab, path).run()
        times.append(time.process_time() - start)
    return min(times)


def main():
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for kind, write in KINDS.items():
            short, long = (cpu_seconds(write(Path(folder), seconds)) for seconds in (SHORT, LONG))
            ratios.append(long / short)
            print(f"{kind:16} {LONG / long:5.0f} x real time; 10 x the length takes {long / short:.1f} x")
    return max(ratios) > MOST_RATIO


if __name__ == "__main__":
    sys.exit(main())
