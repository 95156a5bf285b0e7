"""Compiled code is built by other processes, and loaded without the compiler."""

import os
import subprocess
import sys

import pytest

from relayemu.system.native import compiled

pytestmark = pytest.mark.skipif(not compiled.IS_COMPILED, reason="nothing is compiled")

MODULE = """
from relayemu.system.native.compiled import entry

@entry
def total(values, scale: float, limits: tuple[int, bool]) -> tuple[int, int]:
    if limits[1]:
        raise ValueError("refused")
    return int(values[limits[0]] * scale) + %d, len(values)
"""
USE = """
import pathlib, sys, numpy, sums
from relayemu.system.native import cache
cache.SHIPPED = pathlib.Path(sums.__file__).with_name("shipped")
print(*sums.total(numpy.arange(5.0), 2.0, (3, False)), "numba" in sys.modules)
sums.total(numpy.arange(5.0), 2.0, (3, True))
"""


def test_code_is_built_again_only_after_an_edit_or_damage_and_not_if_shipped(tmp_path):
    def run(added, **settings):
        (tmp_path / "sums.py").write_text(MODULE % added)
        path = os.pathsep.join([str(tmp_path), *sys.path])
        environment = os.environ | {"RELAYEMU_CACHE": str(tmp_path / "cache"), "PYTHONPATH": path} | settings
        done = subprocess.run(
            [sys.executable, "-B", "-c", USE], env=environment, capture_output=True, text=True
        )
        assert "ValueError: refused" in done.stderr
        return done.stdout, "compiling" in done.stderr

    assert [run(1), run(1)] == [("7 5 False\n", True), ("7 5 False\n", False)]
    (stored,) = tmp_path.glob("cache/*.o")
    stored.write_bytes(stored.read_bytes()[:-9])
    assert run(1) == ("7 5 False\n", True)
    assert run(20, RELAYEMU_CACHE=str(tmp_path / "shipped"), NUMBA_CPU_NAME="generic") == (
        "26 5 False\n",
        True,
    )
    assert run(20) == ("26 5 False\n", False)
