"""Settings that change while the relays run."""

import textwrap

import pytest

from relayemu.compiler import lab_from_text
from relayemu.daemon import supervisor
from relayemu.daemon.reload import with_element_changed
from relayemu.engine import rows
from relayemu.errors import RunError, SettingsError, UserError
from tests.support.bench import balanced
from tests.support.live import LiveLab

LAB = """
relays:
  A:
    source: {clock: lockstep}
    live_settings: true
    inputs: {IN101: 1}
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4, curve: IEEE-VI}
      51B: {type: inverse-time, OQ: IMAX, PU: 2, monitor: true, backup: {curve: IEEE-MI, PU: 3, CTI: 0.3 s}}
  B:
    source: {clock: lockstep}
    outputs: {OUT101: A.51PT}
"""
AT_DIAL_1 = 19.61 / 24 + 0.491


async def run_to(lab, t):
    lab.relays["A"].submit(rows.held(rows.from_polar(balanced(15))))
    for relay in lab.relays.values():
        relay.submit(rows.advance(t))
    await lab.settled()


def edited(old, new):
    assert old in LAB
    return lambda: lab_from_text(textwrap.dedent(LAB.replace(old, new)))


async def test_a_new_dial_keeps_the_travel_and_is_an_event():
    async with LiveLab(LAB) as lab:
        await run_to(lab, 0.2)
        await lab.change_element("a", "51p", {"td": "0.1 + 0.1*IN101"})
        await run_to(lab, 1)
        expected = 0.2 + (1 - 0.2 / (0.4 * AT_DIAL_1)) * 0.2 * AT_DIAL_1
        assert lab.times("A", "TRIP") == lab.times("B", "OUT101") == [pytest.approx(expected, abs=1 / 480)]
        assert (lab.times("A", "SETCHG"), lab.times("B", "SETCHG")) == ([pytest.approx(0.2 + 1 / 480)], [])


async def test_a_key_inside_backup_changes_alone():
    async with LiveLab(LAB) as lab:
        await lab.change_element("A", "51B", {"backup.TD": "0.2"})
        await run_to(lab, 1)
        assert lab.times("A", "51BT") == [
            pytest.approx(0.2 * (0.0515 / (5**0.02 - 1) + 0.114) + 0.3, abs=1 / 480)
        ]


@pytest.mark.parametrize(
    ("relay", "element", "changes", "said"),
    [
        ("A", "51P", {"TD": "IN1O1"}, "did you mean IN101"),
        ("A", "51P", {"PU": "0"}, "PU"),
        ("A", "51P", {"TD": "0.1", "colour": "red"}, "unknown key"),
        ("A", "51P", {"curve.file": "points.csv"}, "cannot be changed"),
        ("A", "51P", {"TD": "1+" * 6000 + "1"}, "10000 characters"),
        ("A", "51X", {"TD": "1"}, "no element '51X'"),
        ("B", "51P", {"TD": "1"}, "live_settings: true"),
    ],
)
async def test_a_bad_change_leaves_the_old_settings_running(relay, element, changes, said):
    async with LiveLab(LAB) as lab:
        with pytest.raises(UserError, match=said):
            await lab.change_element(relay, element, changes)
        await run_to(lab, 1)
        assert lab.times("A", "TRIP") == [pytest.approx(0.4 * AT_DIAL_1, abs=1 / 480)]
        assert lab.times("A", "SETCHG") == []


async def test_a_reload_may_move_slots_and_add_links():
    async with LiveLab(LAB) as lab:
        await run_to(lab, 0.2)
        moved = LAB.replace("    elements:\n", "    elements:\n      SV01: {type: timer, input: 1}\n")
        moved = moved.replace("{OUT101: A.51PT}", "{OUT102: A.IN101, OUT101: A.51PT}")
        assert await lab.change_settings(lambda: lab_from_text(moved)) == ["A", "B"]
        await run_to(lab, 1)
        assert lab.times("B", "OUT101") == [pytest.approx(0.4 * AT_DIAL_1, abs=1 / 480)]
        assert lab.times("B", "OUT102") == [pytest.approx(0.2 + 1 / 480)]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("live_settings: true", "ctr: 5", "A.ctr"),
        ("  B:", "  C:", "the set of relays"),
        ("relays:", "web: {}\nrelays:", "web"),
        ("{IN101: 1}", "{IN101: {goose: {gocb: X, member: 0}}}", "the GOOSE inputs of A"),
    ],
)
async def test_what_needs_a_restart_is_refused(old, new, said):
    async with LiveLab(LAB) as lab:
        with pytest.raises(UserError, match=f"a change of {said} needs a restart"):
            await lab.change_settings(edited(old, new))


def test_a_relay_cannot_run_without_the_one_it_reads_or_a_way_to_hear_it():
    with pytest.raises(SettingsError, match="reads bits of A: run them here too, or add an mqtt section"):
        LiveLab(LAB, only=["B"])


async def test_an_engine_thread_that_makes_no_progress_fails_the_daemon(clock):
    async with LiveLab("relays: {R: {}}") as lab:
        with lab.relays["R"].bus.paused():
            await lab.until(clock.hurrying(lambda: lab.failure, supervisor.CHECK_EVERY))
            with pytest.raises(RunError, match="the engine thread has stopped"):
                await lab.until_failure()
            assert not lab.entry("bus").ok


def test_a_live_change_reads_no_file(tmp_path):
    elements = "elements: {51: {type: inverse-time, OQ: IMAX, PU: 1, TD: 1, curve: fuse.csv}}"
    text = f"relays: {{A: {{live_settings: true, {elements}}}, B: {{{elements}}}}}"
    for name in ("fuse.csv", "other.csv"):
        (tmp_path / name).write_text("2,100\n10,20\n")
    lab = lab_from_text(text, folder=tmp_path)
    (tmp_path / "fuse.csv").unlink()
    edited = with_element_changed(with_element_changed(lab, "A", "51", {"TD": "2"}), "A", "51", {"PU": "3"})
    assert edited.settings.relays["B"] == lab.settings.relays["B"]
    assert edited.programs["A"].elements[0].curve.points == ((2, 100), (10, 20))
    answers = set()
    for name in ("other.csv", "absent.csv", str(tmp_path / "other.csv")):
        with pytest.raises(UserError, match="reads no file") as refusal:
            with_element_changed(lab, "A", "51", {"curve": name})
        answers.add(str(refusal.value))
    assert len(answers) == 1
