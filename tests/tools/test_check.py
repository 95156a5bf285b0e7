"""`check`, the starter, the schemas and completion."""

import os
import re
from pathlib import Path
from unittest import mock

import pytest

from relayemu.compiler import lab_from_text
from relayemu.errors import SettingsError
from tests.support.daemon import relayemu
from tests.support.schema import schema_errors

ROOT = Path(__file__).parents[2]


def check(tmp_path, text, *options):
    (file := tmp_path / "file.yaml").write_text(text)
    return relayemu("check", file, *options)


def test_no_example_warns_or_fails_its_schema():
    files = sorted((ROOT / "configs").rglob("*.yaml"))
    done = relayemu("check", "--strict", *files)
    assert (done.returncode, done.stderr, done.stdout.count(": ok, ")) == (0, "", len(files))
    for file in files:
        assert schema_errors(file.read_text(), file.parent.name == "sequences") == [], file


@pytest.mark.parametrize(
    "relay",
    [
        "ctrr: 5",
        "rotation: CBA",
        "unit: 300",
        "live_settings: perhaps",
        "trip_duration: long",
        "source: {sv: {svdi: A}}",
        "elements: {X: {type: inverse}}",
        "elements: {X: {type: timer, OQ: IA}}",
    ],
)
def test_the_schema_marks_a_mistake(relay):
    assert schema_errors(f"relays: {{A: {{{relay}}}}}")


def test_the_schema_takes_what_people_type():
    relays = "F1..F2: {CTR: 600/5, rotation: acb, unit: $(n), inputs: {IN101: 1}}, G3: {like: F1, breaker: }"
    assert lab_from_text(text := f"Modbus:\nrelays: {{{relays}}}").programs
    assert schema_errors(text) == []


def test_a_fence_that_was_pasted_with_the_settings(tmp_path):
    assert "file.yaml:1: ``` is Markdown" in check(tmp_path, "```yaml\nrelays: {A: }\n```").stderr


def test_a_sequence_is_checked_as_one(tmp_path):
    assert "ok, a sequence of 1 state" in check(tmp_path, "states: [{duration: 1, I: 500 mA}]").stdout
    done = check(tmp_path, "states:\n- {duration: 1, I: 2 kA}")
    assert done.returncode == 2 and "file.yaml:2: states.0.I: this takes a secondary" in done.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("relays: {A: {source: {file: absent.cfg}}}", "absent.cfg"),
        ("relays: {A: {source: {c37118: {}}}}", "needs tcp, udp or listen"),
        ("mqtt: {tls: {cert: file.yaml}}\nrelays: {A: }", "not a PEM certificate"),
        ("relays: {A1..A2: {source: {raw: {udp: 9, rate: 960, fields: IA}}}}", "its own port"),
    ],
)
def test_what_run_would_refuse(tmp_path, text, cause):
    done = check(tmp_path, text)
    assert done.returncode == 0 and cause in done.stderr and "run would refuse" in done.stdout
    assert check(tmp_path, text, "--strict").returncode == 2


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "0.0.0.0"])
def test_one_unit_twice_on_a_port_however_spelt(host):
    with pytest.raises(SettingsError, match="A already has Modbus unit 1"):
        lab_from_text(f"modbus:\nrelays: {{A: , B: {{unit: 1, modbus: {{listen: '{host}:5020'}}}}}}")


def test_a_lab_that_is_too_large():
    lines = "".join(f"      X{number} := 1\n" for number in range(501))
    with pytest.raises(SettingsError, match="limit of 1000000 statements"):
        lab_from_text(f"relays:\n  F1..F2000:\n    logic: |\n{lines}")
    failing = mock.patch("relayemu.compiler.lab.compile_relay", side_effect=MemoryError)
    with failing, pytest.raises(SettingsError, match="too large for the memory"):
        lab_from_text("relays: {A: }")


def test_the_starter_is_sound_as_written_and_with_every_line_taken(tmp_path):
    assert relayemu("init", "--blank", "--dir", tmp_path).returncode == 0
    settings, sequence = tmp_path / "settings.yaml", tmp_path / "sequence.yaml"
    assert "0 elements" in relayemu("check", "--strict", settings, sequence).stdout
    for file in (settings, sequence):
        assert (tmp_path / re.search(r"\$schema=(\S+)", file.read_text())[1]).is_file()
    settings.write_text(re.sub(r"# (?= *\w+:( |\n))", "", settings.read_text()))
    done = relayemu("check", "--strict", settings)
    assert done.returncode == 0 and "3 elements" in done.stdout
    assert schema_errors(settings.read_text()) == []
    assert "51PT" in relayemu("replay", settings, sequence).stdout


@pytest.mark.parametrize(
    ("line", "word"), [("che", "check"), ("check --st", "--strict"), ("init rec", "reclosing")]
)
def test_completion(line, word):
    asked = {"COMP_WORDS": f"relayemu {line}", "COMP_CWORD": str(len(line.split()))}
    with mock.patch.dict(os.environ, asked, _RELAYEMU_COMPLETE="complete_bash"):
        assert relayemu("check").stdout.split() == [word]
