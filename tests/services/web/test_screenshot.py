import struct
import subprocess
import sys
from pathlib import Path

from tests.support.peers import need_module, need_program

ROOT = Path(__file__).parents[3]


def size_of(picture):
    head = picture.read_bytes()[:24]
    assert head.startswith(b"\x89PNG")
    return struct.unpack(">II", head[16:])


def test_the_script_makes_a_picture_like_the_one_in_the_docs(tmp_path):
    need_program("chromium"), need_module("playwright.async_api")
    made, kept = tmp_path / "panel.png", ROOT / "docs" / "front-panel.png"
    subprocess.run([sys.executable, ROOT / "scripts" / "screenshot", made], check=True, timeout=240)
    assert size_of(made) == size_of(kept)
    assert made.stat().st_size > kept.stat().st_size / 2, "an empty page would compress to far less"
