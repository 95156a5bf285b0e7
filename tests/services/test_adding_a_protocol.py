"""The manual's sample protocol is a folder, a section and a key of the lab, and then appears everywhere."""

import json
import re
import shutil
from pathlib import Path

import pytest

import relayemu
from relayemu.settings.source import FEEDS
from tests.support.extended import Extended

SAMPLE = Path(__file__).parents[2] / "docs/samples/beacon"
SETTINGS = """
beacon: {listen: 7070, key: open-sesame, copy_to: "127.0.0.1:7071"}
relays:
  A: {beacon: {key: the-relays-own}, elements: {50P: {type: instantaneous, OQ: IA, PU: 5}}}
  B: {}
"""
USE = """
import json, pathlib, socket, subprocess, sys, zipfile
import relayemu
from typer.testing import CliRunner
from relayemu.cli import build_app
from relayemu.compiler import lab_from_text
from relayemu.daemon import reload
from relayemu.daemon.api.isolation import isolated

text, seen = pathlib.Path("lab.yaml").read_text(), {"restart": reload.restart_table()}
pathlib.Path("clash.yaml").write_text(text + "web: {listen: 7070}")
pathlib.Path("free.yaml").write_text(text.replace("listen: 7070", "listen: 0"))
for line in ("map lab.yaml --csv", "check clash.yaml", "export compose", "export kubernetes"):
    words = line.split() + ["lab.yaml"] * ("export" in line)
    seen[line.partition(".")[0]] = CliRunner().invoke(build_app(), words, catch_exceptions=False).output
try:
    reload.check_change(lab_from_text(text), lab_from_text(text.replace("sesame", "up")), {"A": 0})
except relayemu.errors.UserError as error:
    seen["reload"] = str(error)
seen["isolated"] = isolated(lab_from_text(text), False, None).document.tree["beacon"]

command = [sys.executable, "-m", "relayemu", "run", "free.yaml", "--state-dir", "other"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as daemon:
    try:
        with relayemu.start("lab.yaml", state_dir="state") as lab:
            lab["A"].apply(IA=10)
            lab.advance(0.5)
            with socket.create_connection(lab.address("beacon"), timeout=30) as link:
                link.sendall(b"open-sesame\\n")
                seen["answer"] = list(link.recv(9))
        seen["ready"] = daemon.stdout.readline()
    finally:
        daemon.terminate()
report = zipfile.ZipFile(next(pathlib.Path("state").rglob("*.replay")))
print(json.dumps(seen | {"report": report.read("recording.json").decode()}))
"""


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    copy = Extended(tmp_path_factory.mktemp("beacon"))
    shutil.copytree(SAMPLE, copy.package / "services/beacon")
    shutil.move(copy.package / "services/beacon/section.py", copy.package / "settings/beacon.py")
    # The relay's key is there only to put a secret where a report would find it.
    for file, model, needs in (
        ("lab", "class LabSettings(Section):", 'Service("beacon"), RESTART'),
        ("relay", "class RelaySettings(TerminalSettings):", "RESTART"),
    ):
        text = (path := copy.package / f"settings/{file}.py").read_text()
        path.write_text(f"from relayemu.settings.beacon import BeaconSettings\n{text}")
        copy.add_line(path, model, f"    beacon: Annotated[BeaconSettings | None, {needs}] = None")
    (copy.folder / "lab.yaml").write_text(SETTINGS)
    return json.loads(copy.run(USE))


def test_it_serves_under_the_fixture_on_a_free_port_and_without_its_peer(seen):
    assert seen["answer"] == [1, 0]
    assert seen["isolated"] == {"listen": "127.0.0.1:0", "key": "open-sesame"}


def test_the_ready_line_and_the_map_have_it(seen):
    assert re.fullmatch(r"relayemu ready: 2 relays beacon=127\.0\.0\.1:[1-9]\d+\n", seen["ready"])
    assert "B,beacon,,,1,,,,,TRIP," in seen["map lab"]


def test_a_change_needs_a_restart_and_the_manuals_table_says_so(seen):
    assert seen["reload"] == "a change of beacon needs a restart"
    assert ["beacon", "any change"] in seen["restart"]


def test_its_port_is_its_own(seen):
    assert "web.listen: to run, it needs its own port; beacon listens on" in seen["check clash"]


@pytest.mark.parametrize(("form", "port"), [("compose", "7070:7070/tcp"), ("kubernetes", "beacon-7070")])
def test_an_export_opens_its_port_redirects_its_peer_and_hides_its_secret(seen, form, port):
    text = seen[f"export {form}"]
    assert all(part in text for part in (port, "0.0.0.0:7070", "internal}:7071", "RELAYEMU_BEACON_KEY"))
    assert "open-sesame" not in text and "the-relays-own" not in text


def test_a_report_has_no_secret(seen):
    assert "50P" in seen["report"] and "the-relays-own" not in seen["report"]


def test_nothing_compares_the_kinds_of_source():
    comparing = re.compile(rf"""source\.kind *(==|!=|in|not in) *\(?(None, )?"({"|".join(FEEDS)})\"""")
    files = Path(relayemu.__file__).parent.rglob("*.py")
    assert [file.name for file in files if comparing.search(file.read_text())] == []
