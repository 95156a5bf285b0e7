import pytest

from relayemu.compiler import compile_lab, lab_from_text
from relayemu.errors import SettingsError
from relayemu.settings.document import parse_document
from relayemu.settings.templates import expand_templates

FEEDERS = """
relays:
  T1:
    trip: F09.51PT
  F08..F11:
    description: feeder $(n) is $( NAME )
    source: {sv: {udp: 127.0.0.1:$(n+6100), svid: $(name)MU}}
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: $(n-7), TD: 0.4, curve: IEEE-VI}
      50P: {type: instantaneous, OQ: IMAX, PU: 40}
  F12:
    LIKE: f08
    ctr: 600:5
    elements: {51p: {td: 0.9}}
"""


def problems(text):
    with pytest.raises(SettingsError) as caught:
        lab_from_text(text)
    return [(problem.line, problem.cause) for problem in caught.value.problems]


def test_a_run_stamps_each_relay_with_its_name_and_number():
    lab = lab_from_text(FEEDERS)
    assert list(lab.programs) == ["T1", "F08", "F09", "F10", "F11", "F12"]
    ninth = lab.settings.relays["F09"]
    assert (ninth.source.sv.udp.port, ninth.source.sv.svid) == (6109, "F09MU")
    assert ninth.description == "feeder 09 is F09"
    assert lab.programs["F11"].elements[0].constants["PU"] == 4
    assert lab.settings.unit("F09") == 3
    assert [link.relay for link in lab.programs["T1"].links] == ["F09"]


def test_like_changes_only_the_keys_given_and_stamps_afresh():
    lab = lab_from_text(FEEDERS)
    inverse, instantaneous = lab.programs["F12"].elements
    assert (inverse.constants["TD"], inverse.constants["PU"], instantaneous.name) == (0.9, 5, "50P")
    assert lab.settings.relays["F12"].source.sv.svid == "F12MU"
    assert lab.programs["F08"].elements[0].constants["TD"] == 0.4
    assert lab.settings.relays["F08"].ctr == 1


def test_a_stamped_document_compiles_again_to_the_same():
    lab = lab_from_text(FEEDERS)
    assert compile_lab(lab.document).settings == lab.settings


@pytest.mark.parametrize(
    ("run", "names"),
    [
        ("F9..F11", "F9 F10 F11"),
        ("F1 .. 2", "F1 F2"),
        ("B2-F1a..b2-f2A", "B2-F1a B2-F2a"),
        ("098..100", "098 099 100"),
        ("F11..F12", "F11 F12"),
        ("F10..F11", "F10 F11"),
        ("F101..F102", "F101 F102"),
    ],
)
def test_forms_of_a_run(run, names):
    assert list(lab_from_text(f"relays:\n  {run}:\n").programs) == names.split()


def test_a_goose_reference_is_no_placeholder():
    goose = '{goose: {gocb: "F$(n-1)PROT/LLN0$GO$gcb01", member: 0}}'
    lab = lab_from_text(
        f"relays:\n  F2:\n    inputs: {{IN101: {goose}}}\n    iec61850: {{goose: {{udp: 6186}}}}"
    )
    assert lab.settings.relays["F2"].inputs["IN101"].goose.gocb == "F1PROT/LLN0$GO$gcb01"


@pytest.mark.parametrize(
    ("body", "line", "cause"),
    [
        ("  F3..F1:\n", 2, "must count upwards"),
        ("  F1..G3:\n", 2, "is not a run"),
        ("  F1..F999999999:\n", 2, "limit of 2000 relays"),
        ("  F1..F3:\n  f2:\n", 3, "'f2' is given twice; see line 2"),
        ("  Feeder:\n  B:\n    like: Feedr\n", 4, "did you mean Feeder?"),
        ("  A:\n    like: A\n", 3, "no relay above"),
        ("  A:\n    description: $(n)\n", 3, "needs a number in the name A"),
        ("  A1..A9:\n    logic: |\n      PSV01 := 1\n      PMV01 := $(nn)\n", 5, "is not $(name)"),
        ("  A1..A1:\n    ctr: 1\n    ptr: many\n", 4, "A1.ptr: 'many' is not a ratio"),
        (f"  A1..A2000:\n    description: {'x' * 30_000}\n", 2, "pass the limit"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_mistake_is_reported_once_on_its_line(body, line, cause):
    [(found_line, found_cause)] = problems("relays:\n" + body)
    assert found_line == line
    assert cause in found_cause


@pytest.mark.parametrize("key", ["relays", "breakers"])
def test_the_plants_bindings_are_stamped_too(key):
    document = expand_templates(parse_document(f"plant:\n  {key}:\n    F1..F2: Line.$(name)"))
    assert document.tree == {"plant": {key: {"F1": "Line.F1", "F2": "Line.F2"}}}
