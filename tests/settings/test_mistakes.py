"""Every mistake is reported at once, with its line and cause, and nothing that only follows from one."""

import random
import re
import subprocess
import sys

import pytest

from relayemu.compiler import lab_from_text
from relayemu.errors import SettingsError
from relayemu.settings.runnable import check_runnable
from tests.engine.test_changing_settings import EVERYTHING
from tests.support.bench import mistakes, one_relay

# What follows #! must be in the one problem of that line.
MANY = """\
version: 1
relays:
  T1:
    frequency: 55                                         #! 50 or 60
    ctr: 600:0                                            #! above 0
    ptr: 1,5                                              #! decimal point
    rotaton: ACB                                          #! did you mean rotation
\tvoltages: delta                                         #! a tab
    demand: {time: 0}                                     #! above 0
    inputs:
      IN101: {initial: 2}                                 #! 0 or 1
      IN199: {initial: 1}                                 #! IN101 to IN132
      IN102: {debounce: 8 parsecs}                        #! not a duration
      in102: {initial: 1}                                 #! given twice; see line 13
    logic: |
      PSV01 := IMAXX < 8                                  #! did you mean IMAX?
      IA := 3                                             #! collides
      PMV01 = 4                                           #! NAME := equation
      PMV02 := (PMV01 +
         FOO)                                             #! unknown signal 'FOO'
      51PT := 1                                           #! collides with a signal of the element 51P
      DEEP := ((((((((((((((((((((((((((((((((((((((((((((((((((( 1       #! nested deeper
    elements:
      51P:
        type: inverse-time
        OQ: IMAX
        PU: 0,5                                           #! decimal point
        TD: -1                                            #! 0 or more
        curve: IEEE-V1                                    #! did you mean IEEE-VI?
        reset: electromechanic                            #! did you mean electromechanical?
        TC: !(IN101 OR IN102)                             #! leading !
      51A: {type: inverse-time, OQ: IG, PU: 0,5, TD: 1, curve: U1}                     #! decimal point
      51B: {type: inverse-tim, OQ: IG}                                                 #! mean inverse-time?
      51C: {type: inverse-time, OQ: IG, PU: 1, TD: 1, curve: {points: [[2, 1], [3, 2]]}}  #! not monotonic
      51D: {type: inverse-time, OQ: IG, PU: 1, TD: 1, curve: {equation: 5 - M}}        #! must be positive
      51E: {type: inverse-time, QO: IG, PU: 1, TD: 1, curve: U1}                       #! did you mean OQ?
      51F: {type: inverse-time, OQ: IG, PU: 1, TD: 1, A: 1}                            #! needs A and N
      51G: {type: inverse-time, OQ: IG, PU: 3 - 3, TD: 1, curve: U1}                   #! above 0
      51H: {type: inverse-time, OQ: IG, PU: 1, TD: 1/0, curve: U1}                     #! not a finite
      51I: {type: inverse-time, OQ: IG, PU: 1, TD: 1, curve: absent.csv}               #! cannot be read
      51J: {type: inverse-time, OQ: IG, PU: 1, backup: {curve: U1, PU: 1}}             #! CTI: this setting
      51K: {type: inverse-time, OQ: IG, PU: 1, TD: 1, A: 1, N: 1, reset: electromechanical}  #! needs TR
      51L: {type: inverse-time, OQ: IG, PU: 1, TD: 1, curve: U1, inertia: 0.1}         #! belongs to a disk
      51M: {type: inverse-time, OQ: IG, PU: 1, TD: 1, curve: U1, TD_min: 2, TD_max: 1} #! above TD_max
      67G: {type: directional, quantity: ground}          #! no zero sequence
      VAFIM: {type: timer, input: 51BT}                   #! collides
      1E3: {type: timer, input: 51BT}                     #! read as a number
      62: {type: timer, input: !IN101}                    #! leading !
    groups:
      2:
        select: IN1O3                                     #! did you mean IN103?
        elements:
          51P: {TD: NOPE}                                 #! unknown signal 'NOPE'
          51G: {curve: U9}                                #! unknown curve
          51A: {monitor: true}                            #! same in every group
          51Z: {TD: 1}                                    #! no such element
      3: {}                                               #! select: this setting is required
      7: {select: 1}                                      #! 6
    unlatch: T2.IA                                        #! only bits pass
    close: 62 AND IN101                                   #! write 62P or 62T
    outputs:
      OUT1: TRIP                                          #! OUT101 to OUT132
      OUT102: T2.NOPE                                     #! T2 has no signal
  T2:
    description: ${RELAYEMU_NEVER_SET}                    #! is not set
    elements: [a]                                         #! not a list
    trip: T3.TRIP                                         #! a loop between relays
  T3: {trip: T2.TRIP}
"""


def test_a_file_of_many_mistakes():
    marks = {number: line.partition("#! ")[2] for number, line in enumerate(MANY.split("\n"), 1)}
    found = mistakes(re.sub(" +#!.*", "", MANY))
    assert [line for line, _ in found] == [line for line, cause in marks.items() if cause], found
    assert [(line, cause) for line, cause in found if marks[line] not in cause] == []


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("", 0, "relays: this setting is required"),
        ("relays:\n", 1, "1 or more"),
        ("version: 2\nrelays: {A: }", 1, "version 1, not 2"),
        ("relays:\n  A/B: {}\n  C: {}", 2, "cannot name a relay"),
        ('relays:\n  A:\n    trip: "IN101\n    ptr: 1\n', 3, "quoted"),
        ("relays:\n  A:\n    ctr: 1\n    ptr:120\n    unit: 1\n", 4, "space after"),
        ("relays:\n  A:\n    logic:\n      X := 1\n      Y := 2\n", 4, "logic: |"),
        ("relays:\n  A: &a {ctr: *a}", 2, "no anchor"),
        ("relays: {A: }\n---\nrelays: {B: }", 3, "second document"),
        ("relays:\n  A:\n    trip: \x01", 3, "control character"),
        (BOMB, 7, "limit"),
        ("relays: " + "[" * 40 + "]" * 40, 1, "nested deeper"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_one_mistake(text, line, cause):
    [(found_line, found_cause)] = mistakes(text)
    assert (found_line, cause in found_cause) == (line, True), found_cause


def test_a_file_indented_by_tabs_alone_still_shows_its_other_mistakes():
    assert [line for line, _ in mistakes("relays:\n\tA:\n\t\tptr: x\n")] == [2, 3, 3]


SPLINTERS = ["", "x", "-1", "0", "1e99", "[]", "{}", "[[1]]", "{a: b}", "~", "!x", "*x", "\t", "\n", ":", ","]


def test_damaged_settings_give_only_problems_with_lines():
    chance, sound = random.Random(2), re.split(r"(\w+|\W)", one_relay(EVERYTHING))
    for _ in range(300):
        parts = list(sound)
        for _ in range(chance.randint(1, 3)):
            parts[chance.randrange(1, len(parts), 2)] = chance.choice([*SPLINTERS, *chance.sample(sound, 9)])
        text = "".join(parts)
        assert all(0 < line <= text.count("\n") + 1 for line, _ in mistakes(text)), text


def relayemu(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "relayemu", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert not re.search(r"\| +llvmlite.binding$", result.stderr, re.MULTILINE)
    return result.returncode, result.stdout, re.sub(r"import time:.*\n", "", result.stderr)


def test_check_and_help_work_without_compiled_code(tmp_path):
    (good := tmp_path / "good.yaml").write_text(one_relay(EVERYTHING))
    (bad := tmp_path / "bad.yaml").write_text(one_relay("ctr: x\ntrip: y"))
    assert relayemu("check", good) == (0, f"{good}: ok, 1 relay with 7 elements\n", "")
    status, _, said = relayemu("check", bad)
    assert (status, [line.split(": ")[0] for line in said.splitlines()]) == (2, [f"{bad}:3", f"{bad}:4"])
    assert "curves" in relayemu("--help")[1]


def test_what_only_a_live_relay_needs_is_a_warning(tmp_path):
    text = "web: {listen: 5020}\nmodbus: {}\nrelays:\n  A: {source: {mqtt: {}}}"
    (file := tmp_path / "lab.yaml").write_text(text)
    status, _, said = relayemu("check", file)
    port, broker = said.splitlines()
    assert status == 0
    assert port.startswith(f"warning: {file}:1:") and "modbus listens on 127.0.0.1:5020" in port
    assert broker.startswith(f"warning: {file}:4:") and "need a broker" in broker


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("elements: {A1: {type: instantaneous, OQ: IA, pickup: 3}}", "did you mean PU?"),
        ("elements: {A1: {type: inverse-time, OQ: IA, PU: 3, TD: 1, curve: 80/(M-1)}}", "{equation: ...}"),
        ("logic: [A := 1]", "logic: |"),
    ],
)
def test_a_likely_slip_gets_its_remedy(body, cause):
    [(_, found)] = mistakes(one_relay(body))
    assert cause in found


def test_a_curve_need_be_positive_only_up_to_its_flat_top():
    body = "elements: {A1: {type: inverse-time, OQ: IA, PU: 3, TD: 1, curve: {equation: 5.8 - 1.35*LN(M)}%s}}"
    [(_, found)] = mistakes(one_relay(body % ""))
    assert "flat_above" in found
    assert mistakes(one_relay(body % ", flat_above: 40")) == []


@pytest.mark.parametrize("source", ["mqtt", "modbus"])
def test_written_phasors_without_their_service_can_replay_but_not_run(source):
    lab = lab_from_text(one_relay(f"source: {{{source}: {{}}}}"))
    with pytest.raises(SettingsError, match=f"add `{source}: "):
        check_runnable(lab.document, lab.settings, lab.programs, ["R"])


def test_the_longest_trip_equation_compiles():
    assert mistakes(one_relay("trip: " + " + ".join(["(VA < 50)"] * 298))) == []
