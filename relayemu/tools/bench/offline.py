"""The engine and `replay`, against real time."""

import statistics
import struct
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from relayemu.compiler import lab_from_text
from relayemu.engine import rows
from relayemu.engine.machine import Machine
from relayemu.formats.sv import SvStream
from relayemu.records.replay import Replay
from relayemu.tools.bench import workload
from relayemu.tools.bench.figure import RUNS, Figure

SETTINGS = workload.settings({"R": workload.relay()})


def _against_real_time(name: str, seconds: float, took: float, least: int) -> Figure:
    speed = seconds / took
    beside = f"{seconds:g} s of samples"
    return Figure(
        name, f"{took:.3f} s", beside, f"{speed:.0f} times real time", f"{least} times", speed >= least
    )


def _median_time(work: Callable[[], object]) -> float:
    """The first run may load or compile."""
    return statistics.median(timeit.repeat(work, number=1, repeat=RUNS))


def engine(seconds: int) -> Iterator[Figure]:
    program, count = lab_from_text(SETTINGS).programs["R"], seconds * workload.RATE
    values = workload.samples(np.full(count, workload.LOAD))
    batch = rows.samples(np.arange(count) / workload.RATE, values, 1 / workload.RATE)
    yield _against_real_time("engine", seconds, _median_time(lambda: Machine(program).feed(batch)), 1000)


def write_capture(path: Path, seconds: int) -> None:
    stream = SvStream("BENCH")
    frames = [stream.header + frame for frame in workload.one_second(stream)]
    size = len(frames[0])
    packets = np.zeros(len(frames), [("header", "<u4", 4), ("frame", f"V{size}")])
    packets["frame"] = np.frombuffer(b"".join(frames), f"V{size}")
    packets["header"][:, 1], packets["header"][:, 2:] = np.arange(len(frames)) * 10**6 // workload.RATE, size
    with path.open("wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
        for second in range(seconds):
            packets["header"][:, 0] = 1_700_000_000 + second
            file.write(packets.tobytes())


def replay(folder: Path, seconds: int) -> Iterator[Figure]:
    write_capture(capture := folder / "bench.pcap", seconds)
    lab = lab_from_text(SETTINGS)
    yield _against_real_time(
        "replay of a capture", seconds, _median_time(lambda: Replay(lab, capture).run()), 300
    )
