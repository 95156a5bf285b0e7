"""A system clock that only the processes started with `environment` see. The host's own is never set."""

import os
import struct
import subprocess
from pathlib import Path

from tests.support.peers import need_program


class SteppedClock:
    def __init__(self, folder):
        library, self._file, self.offset = folder / "stepped_clock.so", folder / "clock", 0
        source = Path(__file__).with_suffix(".c")
        subprocess.run([need_program("cc"), "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
        self._file.write_bytes(bytes(8))
        self.environment = os.environ | {"LD_PRELOAD": str(library), "STEPPED_CLOCK": str(self._file)}

    def set_offset(self, seconds):
        with self._file.open("r+b") as file:
            file.write(struct.pack("q", seconds))
        self.offset = seconds
