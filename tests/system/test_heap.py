import platform
import subprocess
import sys

import pytest

# Blocks too small to be mapped apart, under one that stays, so that glibc keeps them when they are freed.
PROGRAM = """
import psutil
from relayemu.system import heap
blocks = [b"x" * 60_000 + bytes([n % 256]) for n in range(1000)]
del blocks[:-1]
before = psutil.Process().memory_info().rss
heap.give_back()
print(before - psutil.Process().memory_info().rss)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc has malloc_trim")
def test_the_holes_in_the_heap_are_given_back():
    assert int(subprocess.check_output([sys.executable, "-c", PROGRAM])) > 50_000_000
