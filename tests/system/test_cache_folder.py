import os
import subprocess
import sys

import pytest

USE = "from relayemu.system.native.cache import *; (f := cache_folder() / 'code').touch(); print(f.parent)"


def folder_used(temporary):
    """By a user who has no home, as in many containers."""
    kept = {key: value for key, value in os.environ.items() if "CACHE" not in key}
    environment = kept | {"HOME": os.devnull, "TMPDIR": str(temporary)}
    return subprocess.check_output([sys.executable, "-c", USE], env=environment, text=True).strip()


def test_without_a_home_every_run_has_the_same_private_folder(tmp_path):
    used = {folder_used(tmp_path), folder_used(tmp_path)}
    [left] = tmp_path.iterdir()
    assert used == {str(left)}
    assert left.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("flaw", ["open to all", "a link"])
def test_a_folder_that_others_could_fill_is_passed_over_and_nothing_is_left(tmp_path, flaw):
    usual = tmp_path / f"relayemu-cache-{os.geteuid()}"
    if flaw == "a link":
        (tmp_path / "other").mkdir(mode=0o700)
        usual.symlink_to("other")
    else:
        usual.mkdir()
        usual.chmod(0o777)
    before = set(tmp_path.rglob("*"))
    assert folder_used(tmp_path) != str(usual)
    assert set(tmp_path.rglob("*")) == before
