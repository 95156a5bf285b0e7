"""A copy of the package with something added, to show that a folder and a line are all that it takes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import relayemu


class Extended:
    def __init__(self, folder):
        self.folder = folder
        self.package = Path(shutil.copytree(Path(relayemu.__file__).parent, folder / "relayemu"))

    def add_line(self, file, after, line):
        text = (self.package / file).read_text()
        assert text.count(after) == 1
        (self.package / file).write_text(text.replace(after, f"{after}\n{line}"))

    def run(self, script):
        """In plain Python, which spares compiling the copy. Returns what it prints."""
        environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(self.folder)}
        done = subprocess.run(
            [sys.executable, "-c", script], cwd=self.folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout
