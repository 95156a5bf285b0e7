"""A program under measurement, on Linux."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from relayemu.errors import RunError
from relayemu.settings.values import parse_endpoint
from relayemu.system.net.address import HostPort


class Process:
    """Runs inside a `with`, from when it has printed its first line."""

    def __init__(self, *command: str | Path) -> None:
        self._command = command

    def __enter__(self) -> "Process":
        started = time.monotonic()
        with tempfile.TemporaryFile("w+") as log:
            self.process = subprocess.Popen(self._command, stdout=subprocess.PIPE, stderr=log, text=True)
            assert self.process.stdout
            if not (line := self.process.stdout.readline()):
                self.__exit__()
                log.seek(0)
                raise RunError(f"the program to be measured did not start: {log.read()[-500:]}")
        self.start_time = time.monotonic() - started
        pairs = (word.split("=") for word in line.split() if "=" in word)
        self.addresses: dict[str, HostPort] = {name: parse_endpoint(address) for name, address in pairs}
        return self

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        try:
            self.process.communicate(timeout=20)
        except subprocess.TimeoutExpired:
            self.process.kill()

    @property
    def cpu(self) -> float:
        """Seconds so far, of all its threads."""
        return time.clock_gettime(~self.process.pid << 3 | 2)  # the kernel's id for a process's CPU clock

    @property
    def megabytes(self) -> float:
        """Private ones. The pages of libraries are shared among containers."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("RssAnon:")[2].split()[0]) * 1024 / 1e6


@contextlib.contextmanager
def daemon(settings: str, prefix: Sequence[str] = ()) -> Iterator[Process]:
    with tempfile.TemporaryDirectory(prefix="relayemu-bench-") as folder:
        (file := Path(folder, "bench.yaml")).write_text(settings)
        with Process(*prefix, sys.executable, "-m", "relayemu", "run", file) as running:
            yield running
