"""The scripts inside the image. `scripts/build-image` builds and tries the image itself."""

import subprocess
import sys
from pathlib import Path

from tests.containers.container import compile_everything
from tests.support.daemon import PATIENCE, RunningDaemon

DOCKER = Path(__file__).parents[3] / "docker"


def run(script, *arguments):
    command = [sys.executable, DOCKER / script, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)


def test_the_build_reaches_every_compiled_function():
    compile_everything()  # asserts that warm.py finds nothing left out


def test_the_health_check_passes_only_while_the_daemon_runs(tmp_path):
    with RunningDaemon(tmp_path, "web: {listen: 0}\nrelays: {T1: {}}") as daemon:
        port = daemon.addresses["web"].port
        assert run("health.py", port).returncode == 0
    assert run("health.py", port).returncode == 1
