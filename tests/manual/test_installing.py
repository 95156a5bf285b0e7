"""relayemu installed away from its checkout. Its dependencies are those of the tests' own environment."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.daemon import PATIENCE
from tests.support.peers import need_module, need_program

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """What a clone of the working tree would hold."""
    need_module("hatchling")
    folder, git = tmp_path_factory.mktemp("repository"), need_program("git")
    for name in ("relayemu", "configs", "client"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for arguments in (["init", "-q"], ["add", "."], [*author, "commit", "-qm", "All"]):
        subprocess.run([git, *arguments], cwd=folder, check=True)
    return folder


def files_in(package):
    return {
        file.relative_to(package) for file in package.rglob("*") if file.is_file() and file.suffix != ".pyc"
    }


@pytest.mark.parametrize("source", ["wheel", "git URL"])
def test_an_installed_copy_is_whole_and_runs(source, repository, tmp_path):
    what, site = f"git+{repository.as_uri()}", tmp_path / "site"
    if source == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, repository], check=True)
        [what] = tmp_path.glob("relayemu-*.whl")
    subprocess.run([*PIP, "install", *OFFLINE, "--no-compile", "--target", site, what], check=True)
    examples = {"configs" / file for file in files_in(ROOT / "configs")}
    assert files_in(site / "relayemu") == files_in(ROOT / "relayemu") | examples

    def run(*command):
        env = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True, timeout=PATIENCE)

    assert str(site) in run(sys.executable, "-c", "import relayemu; print(relayemu.__file__)")
    run(site / "bin" / "relayemu", "init")
    assert "ok" in run(site / "bin" / "relayemu", "check", "parallel-transformers.yaml")
    if source == "wheel":
        assert "0.3616" in run(site / "bin" / "relayemu", "demo")


ALONE = """
import importlib.util, relayemu
assert not importlib.util.find_spec("numpy") and not importlib.util.find_spec("relayemu.daemon")
assert all(hasattr(relayemu, name) for name in relayemu.__all__)
with relayemu.start("relays: {T1: {trip: IN101}}") as lab:
    lab["T1"].set(IN101=1)
    print(isinstance(lab, relayemu.RunningLab), round(480 * lab["T1"].wait_for("TRIP")))
"""


def test_the_client_needs_no_other_package_and_drives_the_relayemu_on_the_path(repository, tmp_path):
    site, launcher = tmp_path / "site", tmp_path / "relayemu"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, repository / "client"], check=True)
    assert "Requires-Dist" not in next(site.glob("relayemu_client-*/METADATA")).read_text()
    launcher.write_text(f'#!/bin/sh\nPYTHONPATH="{ROOT}" exec "{sys.executable}" -P -m relayemu "$@"\n')
    launcher.chmod(0o755)
    env = os.environ | {"PYTHONPATH": "", "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    shown = subprocess.check_output([sys.executable, "-S", "-c", ALONE], cwd=site, env=env, timeout=PATIENCE)
    assert shown == b"True 1\n"
