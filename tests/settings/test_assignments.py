"""Keys typed with := read like those with a colon, and nothing else is touched."""

import pytest
import yaml

from relayemu.compiler import lab_from_text
from relayemu.errors import SettingsError
from relayemu.settings.document import parse_document, plain
from relayemu.settings.values import parse_flag

PRINTED = """\
relays:
  R:
    logic: |
      PSV01 := IA > 2
    trip@51PT AND PSV01  # a := b
    elements:
      51P:
        type@inverse-time
        OQ@MAX(IA, IB)

        PU@3
        TD@0.4
        curve@U3
      50P: {type: instantaneous, OQ@MAX(IA,IB), PU@"9"}
      50Q: {
        type@instantaneous,
        OQ@3I2, PU@2
      }
    modbus:
      points:
      - signal@IA
        address@7
      - signal@IB
        address@9
"""


@pytest.mark.parametrize("sign", [":=", " := ", ":= ", " :="])
def test_an_assignment_is_a_key(sign):
    expected = yaml.load(PRINTED.replace("@", ": ").replace("MAX(IA,IB)", "'MAX(IA,IB)'"), yaml.BaseLoader)
    assert plain(parse_document(PRINTED.replace("@", sign)).tree) == expected


@pytest.mark.parametrize(
    "text",
    [
        "logic:\n  A := 1\n\n  B := 2\nx: 1",
        "Logic:\n- A := 1\n- B := 2",
        "logic: A := 1\n  B := 2",
        "logic: [\nA := 1,\nB := 2]",
        "x: &a >\n  A := 1\n# c\ny: *a",
        "x: 'it''s\nA := 1'\ny: \"\\\"\nB := 2\"",
        "x:\n  'one\n  A := 1'",
        "x:\n  one\n  A := 1",
        "x:\n- |\n  A := 1\n- b",
        "description:\n  TD := 3 on the sheet",
    ],
)
def test_text_is_left_alone(text):
    assert plain(parse_document(text).tree) == yaml.load(text, yaml.BaseLoader)


@pytest.mark.parametrize(("typed", "line"), [("TD@0.4", 12), ("PU@2", 17)])
def test_a_mistake_keeps_its_line(typed, line):
    with pytest.raises(SettingsError) as caught:
        lab_from_text(PRINTED.replace(typed, typed + " + NOSUCH").replace("@", " := "))
    assert [problem.line for problem in caught.value.problems] == [line]


def test_y_and_n_are_flags():
    assert [parse_flag(text) for text in "YyNn"] == [True, True, False, False]
