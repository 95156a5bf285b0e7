"""The whole `relayemu replay` command, start included, beside tshark decoding the same capture."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from relayemu.tools.bench import offline
from relayemu.tools.bench.figure import Figure
from tests.support.peers import need_program


def time_of(*command: object) -> float:
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return time.perf_counter() - start


def figures(quick: bool) -> Iterator[Figure]:
    seconds = 5 if quick else 900
    with tempfile.TemporaryDirectory() as folder:
        capture, settings = Path(folder, "bench.pcap"), Path(folder, "bench.yaml")
        offline.write_capture(capture, seconds)
        settings.write_text(offline.SETTINGS)
        replay = (sys.executable, "-m", "relayemu", "replay", settings, capture, "--json")
        time_of(*replay)  # this one may compile
        ours = time_of(*replay)
        decode = ("-o", "sv.decode_data_as_phsmeas:TRUE", "-T", "fields", "-e", "sv.meas_value")
        theirs = time_of(need_program("tshark"), "-r", capture, *decode)
    name = "`relayemu replay`, whole command"
    for beside, took, wanted in (
        (f"{seconds} s of samples", seconds, 300),
        (f"tshark {theirs:.1f} s", theirs, 10),
    ):
        yield Figure(
            name,
            f"{ours:.2f} s",
            beside,
            f"{took / ours:.0f} times",
            f"{wanted} times",
            took / ours >= wanted,
        )
