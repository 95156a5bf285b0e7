"""The README and the manual, run as docs/tests.md describes."""

import contextlib
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
import typer
import yaml

import relayemu
from relayemu.cli import build_app
from relayemu.compiler import lab_from_text
from relayemu.sources.sequence.model import read_sequence
from tests.support.bench import one_relay
from tests.support.daemon import PATIENCE, wait_for
from tests.support.peers import need_program
from tests.support.schema import schema_errors

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PEERS = ("mbpoll", "mosquitto_pub", "mosquitto_sub", "curl")
FENCE = re.compile(r"^( *)```(.*)\n((?:.*\n)*?)\1```$", re.MULTILINE)


def blocks(page, *kinds):
    found = [(kind, textwrap.dedent(body)) for _, kind, body in FENCE.findall(page.read_text())]
    return [(kind, body) for kind, body in found if not kinds or kind in kinds]


def pages_with(*kinds):
    chosen = [page for page in PAGES if blocks(page, *kinds)]
    return pytest.mark.parametrize("page", chosen, ids=[str(page.relative_to(ROOT)) for page in chosen])


def test_every_block_is_of_a_known_kind():
    known = {"yaml", "yaml relay", "yaml sequence", "yaml other", "sh", "sh live", "sh beside", "sh manual"}
    assert {kind for page in PAGES for kind, _ in blocks(page)} <= known | {"python", "json", "text", "csv"}


@pages_with("yaml", "yaml relay", "yaml sequence", "yaml other", "json")
def test_settings_samples(page, tmp_path):
    for kind, body in blocks(page):
        if kind in ("yaml", "yaml relay"):
            text = body if kind == "yaml" else one_relay(body)
            assert lab_from_text(text, page.name, ROOT).warnings == []
            assert schema_errors(text) == []
        elif kind == "yaml sequence":
            (tmp_path / "sequence.yaml").write_text(body)
            assert read_sequence(tmp_path / "sequence.yaml").states
            assert schema_errors(body, sequence=True) == []
        elif kind == "yaml other":
            assert yaml.load(body, yaml.BaseLoader)
        elif kind == "json":
            assert json.loads(body)


@pages_with("sh", "sh live", "sh beside")
def test_commands(page, tmp_path, network):
    for name in ("configs", "docs", "tests"):
        (tmp_path / name).symlink_to(ROOT / name)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    options = {
        "cwd": tmp_path,
        "text": True,
        "env": os.environ | {"PATH": path, "TMPDIR": str(tmp_path), "no_proxy": "*"},
    }
    prefix = []
    if blocks(page, "sh live"):
        namespace = network.namespace()
        namespace.ip("address add 10.61.85.1/32 dev lo")  # without one, mbpoll cannot look up even 127.0.0.1
        prefix = namespace.prefix
    with contextlib.ExitStack() as live:
        for kind, body in blocks(page, "sh", "sh live", "sh beside"):
            for peer in set(PEERS) & set(body.split()):
                need_program(peer)
            if kind == "sh live":
                live.close()
                live.enter_context(
                    running([*prefix, "bash", "-c", f"exec {body}"], tmp_path / "live.log", options)
                )
                continue
            command = [*prefix, "bash", "-e", "-o", "pipefail", "-c", body]
            done = subprocess.run(command, capture_output=True, timeout=PATIENCE, **options)
            assert done.returncode == 0, f"{body}\n{done.stdout}\n{done.stderr}"


@contextlib.contextmanager
def running(command, log, options):
    with (
        log.open("w") as output,
        subprocess.Popen(command, stdout=output, stderr=output, **options) as process,
    ):
        try:
            wait_for(
                lambda: re.search("relayemu ready|http://", log.read_text()) or process.poll() is not None,
                PATIENCE,
            )
            assert process.poll() is None, log.read_text()
            yield
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0, log.read_text()
        finally:
            process.kill()


@pages_with("sh manual")
def test_commands_that_cannot_be_run_here_exist_and_take_their_options(page):
    for _, body in blocks(page, "sh manual"):
        for line in body.replace("\\\n", " ").splitlines():
            words = shlex.split(re.split(r" [>|&] ?", line)[0], comments=True)
            if words and words[0].startswith("scripts/"):
                assert os.access(ROOT / words[0], os.X_OK)
            if words[:1] == ["relayemu"]:
                command, words = typer.main.get_command(build_app()), words[1:]
                while hasattr(command, "commands"):
                    command, words = command.commands[words[0]], words[1:]
                assert command.make_context(command.name, words).args == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_every_page_is_linked():
    linked, broken = {ROOT / "README.md"}, []
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCE.sub("", page.read_text())
        ):
            linked.add(file := (page.parent / target).resolve() if target else page)
            if not file.exists() or (anchor and anchor not in anchors(file)):
                broken.append(f"{page.name}: {target}#{anchor}")
    assert (broken, set(PAGES) - linked) == ([], set())


def test_the_public_python_names_are_in_the_manual():
    page = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in relayemu.__all__ if name not in page and name[0] != "_"] == []
