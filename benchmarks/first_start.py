"""The first start after an install, with nothing compiled, beside that of the first release."""

import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from relayemu.tools.bench import workload
from relayemu.tools.bench.figure import RUNS, Figure
from relayemu.tools.bench.footprint import SERVICES
from relayemu.tools.bench.process import Process

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "5db3e9d904d79cb8208b296284c70ef3d53ee8d7"


def installed(folder: Path, commit: str) -> Path:
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([folder / "bin/pip", "install", "--quiet", f"git+{ROOT.as_uri()}@{commit}"], check=True)
    return folder / "bin/relayemu"


def time_to_ready(command: Path, settings: Path) -> float:
    shutil.rmtree(cache := settings.with_name("cache"), ignore_errors=True)
    with Process("env", "-u", "PYTHONPATH", f"RELAYEMU_CACHE={cache}", command, "run", settings) as running:
        return running.start_time


def figures(quick: bool) -> Iterator[Figure]:
    present = subprocess.check_output(["git", "-C", ROOT, "rev-parse", "HEAD"], text=True).strip()
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder, "bench.yaml")
        settings.write_text(workload.settings({"R": workload.relay(source={"sv": {"udp": 0}})}, **SERVICES))
        commands = [installed(Path(folder, commit), commit) for commit in (present, FIRST_RELEASE)]
        runs = [[time_to_ready(each, settings) for each in commands] for _ in range(1 if quick else RUNS)]
    ours, theirs = map(statistics.median, zip(*runs, strict=True))
    beside, ratio = f"the first release {theirs:.1f} s", ours / theirs
    yield Figure(
        "first start after an install", f"{ours:.1f} s", beside, f"{ratio:.2f} times", "half", ratio <= 0.5
    )
