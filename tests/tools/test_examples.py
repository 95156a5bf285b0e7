"""Each example against the times that its equations give."""

import shutil
from pathlib import Path

import pytest

import relayemu
from relayemu.compiler import load_lab
from relayemu.compiler.offline import OfflineLab
from relayemu.errors import RunError, UserError
from relayemu.sources.sequence import read_sequence, sequence_rows
from relayemu.tools.examples import examples, find_example
from tests.support.daemon import relayemu as command

ROOT = Path(__file__).parents[2]


def curve(a, b, n):
    return lambda multiple, dial: dial * (a / (multiple**n - 1) + b)


VI, SI = curve(19.61, 0.491, 2), curve(0.14, 0, 0.02)
U3, U4_400, SAG = curve(3.88, 0.0963, 2), curve(5.64, 0.02434, 2), curve(0.3, 11.111, 0.017)
ONE, BOTH, FULL_RESET = VI(5, 0.4), VI(5, 0.2), 0.4 * 21.6
CHANGED = 0.2 + (1 - 0.2 / ONE) * BOTH
DISK_AGAIN = ONE - 0.3 + ONE / FULL_RESET
RATCHET = ONE / FULL_RESET / 60  # what each cycle without current adds to the next trip
RESTRAINT = 0.5 + 40 / 63.51
FUSE = {0.5: 0.2 * 1.297, 2.5: 0.2 * 0.4065, 4.0: 0.2 * 0.1924}

# By relay and bit, every rise: when its cause begins, and how long it takes.
RISES = {
    "parallel-transformers": {"T1.TRIP": {0.5: ONE, 1.7: BOTH, 2.7: CHANGED}},
    "overvoltage-very-inverse": {"BUS.TRIP": {0.5: U3(2, 0.5)}, "BUS.59ET": {0.5: U4_400(2, 0.5)}},
    "overvoltage-iec": {"BUS.TRIP": {0.5: SI(2, 1)}},
    "undervoltage-load-shedding": {"FEEDER.TRIP": {0.5: SAG(23.51 / (0.15 * 63.51), 0.18)}},
    "voltage-restrained-overcurrent": {"GEN.TRIP": {0.5: SI(5 / RESTRAINT, RESTRAINT - 10 / 63.51)}},
    "demand-pickup": {"FEEDER.TRIP": {0.5: U3(4, 0.5)}},
    "cold-load-pickup": {"FEEDER.TRIP": {9.0: SI(8.5 / 6, 0.2)}},
    "cold-load-torque-control": {"FEEDER.TRIP": {7.5: SI(2, 0.05)}, "MAIN.TRIP": {7.5: SI(12 / 6.5, 0.1)}},
    "cold-load-two-steps": {"FEEDER.TRIP": {9.0: SI(8.5 / 6, 0.05)}, "MAIN.TRIP": {9.0: SI(8.5 / 6.5, 0.1)}},
    "fuse-backup": {
        "FEEDER.FUSET": FUSE,
        "FEEDER.TRIP": {start: seconds + 0.3 for start, seconds in FUSE.items()},
        "FEEDER.51CT": {
            start: VI(amperes / 2.4, 0.56) for start, amperes in zip(FUSE, (8, 16, 32), strict=True)
        },
    },
    "disk-program": {"FEEDER.51PT": {2.8: DISK_AGAIN}, "FEEDER.CONTACT": {2.8: DISK_AGAIN}},
    "reclosing": {"FEEDER.TRIP": {0.5: ONE, 1.075 + 65 / 60: RATCHET * 65, 1.075 + 257 / 60: RATCHET * 185}},
    "dial-or-group": {"BY_EQUATION.TRIP": {0.5: CHANGED}, "BY_GROUP.TRIP": {0.5: 0.2 + 1 + BOTH}},
}


def play(name, form="phasors"):
    example = find_example(name)
    lab = load_lab(example.settings)
    sequence = read_sequence(example.sequence).model_copy(update={"form": form})
    offline, events = OfflineLab(lab), []
    first = next(iter(lab.programs.values()))
    for batch in sequence_rows(sequence, first.frequency, first.port):
        events += offline.feed(dict.fromkeys(lab.programs, batch))
    return first, events


def times(events, signal, value=1):
    return [event.t for event in events if (f"{event.relay}.{event.name}", event.value) == (signal, value)]


@pytest.mark.parametrize(("form", "late_cycles"), [("phasors", 0), ("samples", 1.5)])
@pytest.mark.parametrize("name", RISES)
def test_an_example_trips_at_its_calculated_times(name, form, late_cycles):
    program, events = play(name, form)
    interval = 1 / program.rate + 1e-9
    for signal, expected in RISES[name].items():
        for t, (start, seconds) in zip(times(events, signal), expected.items(), strict=True):
            assert -interval <= t - start - seconds <= interval + late_cycles / program.frequency, signal
    assert not [event for event in events if event.name == "MATHERR"]


@pytest.mark.parametrize("name", RISES)
def test_the_manual_gives_the_calculated_times(name):
    page = (ROOT / "docs" / "examples" / f"{name}.md").read_text()
    assert [s for rises in RISES[name].values() for s in rises.values() if f"{s:.4f} s" not in page] == []
    assert f"({name}.md)" in (ROOT / "docs" / "examples" / "README.md").read_text()


def test_the_reclosing_sequence_follows_the_breaker_which_locks_out():
    _, events = play("reclosing")
    for value in (0, 1):
        current = times(events, "FEEDER.51P", value)[value:]
        assert times(events, "FEEDER.52A", value) == pytest.approx(current, abs=0.005)
    assert len(times(events, "FEEDER.OUT103")) == 1


def test_inrush_trips_nothing_and_the_fault_after_it_does():
    _, events = play("inrush-blocking", "samples")
    assert times(events, "T1.51UT")[0] == pytest.approx(0.3 + VI(4, 0.1), abs=1.5 / 60)
    assert times(events, "T1.TRIP") == pytest.approx([1.8 + 3 / 60], abs=0.5 / 60)


def test_a_transformer_that_is_out_trips_at_once():
    _, events = play("parallel-transformers")
    assert times(events, "T2.TRIP")[0] == pytest.approx(0.5)


def test_init_writes_files_that_work_and_never_overwrites(tmp_path):
    assert command("init", cwd=tmp_path).returncode == 0
    settings, sequence = (
        tmp_path / "parallel-transformers.yaml",
        tmp_path / "parallel-transformers.sequence.yaml",
    )
    assert list(load_lab(settings).programs) == ["T1", "T2"]
    assert read_sequence(sequence).input_names == ["IN101", "IN102"]
    settings.unlink()
    sequence.write_text("mine")
    again = command("init", "Parallel_Transformers", "--dir", tmp_path)
    assert (again.returncode, settings.exists(), sequence.read_text()) == (2, False, "mine")
    assert "exists already" in again.stderr


def test_init_lists_every_example_with_a_summary():
    lines = dict(line.split(maxsplit=1) for line in command("init", "--list").stdout.splitlines())
    assert lines.keys() == {path.stem for path in (ROOT / "configs").glob("*.yaml")} >= RISES.keys()


def test_a_wrong_name_or_folder_gets_a_message(tmp_path):
    with pytest.raises(UserError, match="did you mean reclosing"):
        find_example("reclose")
    (tmp_path / "file").touch()
    with pytest.raises(RunError, match="cannot write"):
        find_example("reclosing").copy_to(tmp_path / "file" / "below")


def test_examples_are_found_inside_an_installed_package(tmp_path, monkeypatch):
    (tmp_path / "configs" / "mine").mkdir(parents=True)
    shutil.copy(ROOT / "configs" / "reclosing.yaml", tmp_path / "configs" / "mine.yaml")
    (tmp_path / "configs" / "mine" / "feeder.dss").touch()
    monkeypatch.setattr(relayemu, "__file__", str(tmp_path / "__init__.py"))
    assert list(examples()) == ["mine"]
    out = tmp_path / "out"
    assert find_example("mine").copy_to(out) == [out / "mine.yaml", out / "mine" / "feeder.dss"]
