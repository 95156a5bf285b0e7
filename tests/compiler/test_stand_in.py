"""The settings of a relay that stands in for an IED: what they tie together, and how they are refused."""

import re
from pathlib import Path

import pytest

from relayemu.compiler import compile_lab, lab_from_text
from relayemu.compiler.publications import publications
from relayemu.compiler.stand_in import stand_in
from relayemu.daemon.reload import check_change
from relayemu.errors import SettingsError, UserError
from relayemu.formats.scl.extract import extract
from relayemu.tools.scl_import import import_scl

SCD = Path(__file__).parents[2] / "docs/samples/two-bays.scd"
SETTINGS = """relays:
  R:
    ctr: 100
    ptr: 200
    elements: {{51P: {{type: instantaneous, OQ: IMAX, PU: 5}}}}
    iec61850:
      goose: {{send_to: 9}}
      scl:
        file: "{file}"
        ied: {ied}
        bind:
          {bind}
"""


@pytest.fixture
def lab(tmp_path):
    def load(bind="", ied="FEEDER", edit=("", "")):
        text = SCD.read_text(encoding="utf-8")
        assert edit[0] in text
        (tmp_path / "a.scd").write_text(text.replace(*edit), encoding="utf-8")
        return lab_from_text(SETTINGS.format(file="a.scd", ied=ied, bind=bind), "lab.yaml", tmp_path)

    return load


def bound(lab):
    return stand_in(lab.settings.relays["R"], lab.programs["R"])


@pytest.mark.parametrize(
    ("bind", "cause"),
    [
        ("PROT/PHPTOC2.Op.general: 51PT", "did you mean PROT/PHPTOC1?"),
        ("PROT/XCBR1.Pos: 52A", "did you mean CTRL/XCBR1?"),
        ("PROT/PHPTOC1.Op.generl: 51PT", "did you mean PROT/PHPTOC1.Op.general?"),
        ("PROT/PHPTOC1.Op.general.f: 51PT", "it has no parts"),
        ("PHPTOC1.Op: 51PT", "is not a reference such as PROT/PHPTOC1.Op.general"),
        ("PROT/PHPTOC1.Op: 51PX", "R has no signal '51PX'; did you mean"),
        ("PROT/PHPTOC1.Op: IA", "shows a bit, and IA is a number"),
        ("PROT/PHPTOC1.Op.q: 51PT", "of type Quality"),
        ("PROT/MMXU1.A: IA", "name one, such as PROT/MMXU1.A.phsA.cVal.mag.f"),
        ("CTRL/XCBR1.Pos.Oper: 52A", "is not a control"),
        ("CTRL/CSWI1.Pos.Oper: TRIP", "cannot write TRIP"),
        ("{PROT/PHPTOC1.Op: 51PT, PROT/PHPTOC1.Op.general: 51P}", "is bound twice"),
    ],
)
def test_a_wrong_binding_is_located(lab, bind, cause):
    with pytest.raises(SettingsError, match=rf"^lab\.yaml:12: R\.iec61850\.scl\.bind\..*{re.escape(cause)}"):
        lab(bind)


@pytest.mark.parametrize(
    ("ied", "edit", "cause"),
    [
        ("FEDER", ("", ""), "10: .*did you mean FEEDER"),
        ("GATEWAY", ("", ""), "10: .*is a client.*'FEEDER, INCOMER'"),
        ('""', ("", ""), "10: .*name the IED"),
        ("FEEDER", ("<SCL ", '<!DOCTYPE SCL [<!ENTITY a "b">]><SCL '), r"9: .*a\.scd:2: has a DOCTYPE"),
        ("FEEDER", ('"f" bType="FLOAT32"', '"f" bType="Struct" type="Vector"'), "9: .*contains itself"),
        ("FEEDER", ('"f" bType="FLOAT32"', '"f" bType="FLOAT32" count="99999"'), "9: .*300000 attributes"),
        ("FEEDER", ('max="2"', 'max="999999"'), r"9: .*a\.scd:36: max is '999999'"),
        ("FEEDER", ('DO name="Tmp"', 'DO name="T.mp"'), "9: .*'T.mp' cannot be the name of this DO"),
        ("FEEDER", ('prefix="EF"', 'prefix="PH"'), r"9: .*a\.scd:40: .*'PHPTOC1' is also on line 39"),
        ("FEEDER", ('ord="5"', 'ord="five"'), "9: .*ord is 'five'"),
        ("FEEDER", ('"Unicode255"', '"Blob"'), "9: .*'Blob' is not one that can be served"),
    ],
)
def test_a_file_that_cannot_be_served_is_refused(lab, ied, edit, cause):
    with pytest.raises(SettingsError, match=rf"^lab\.yaml:{cause}"):
        lab(ied=ied, edit=edit)


def test_a_dataset_with_a_missing_member_is_left_out_with_a_warning(lab):
    loaded = lab(edit=('doName="Op"', 'doName="Lost"'))
    assert "'PROT/LLN0.events' is left out: line 30" in str(loaded.warnings[0])
    assert '"events"' not in extract(bound(loaded).ied).text


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (
            ("<Val>k<", "<Val>kilo<"),
            r"line 43 is not used: PROT/MMXU1\.PhV\.phsA\.units\.multiplier .*'kilo'",
        ),
        (("<Val>0.1<", "<Val>0,1<"), r"is not used: CTRL/SIMG1\.Tmp\.sVC\.scaleFactor .*'0,1'"),
    ],
)
def test_a_value_that_does_not_fit_its_type_is_named(lab, edit, cause):
    (warning,) = lab(edit=edit).warnings
    assert re.search(cause, str(warning))


def test_a_block_without_an_address_is_named_and_the_others_are_sent(lab):
    loaded = lab(edit=("01-00-12", "01-XX-XX"))
    assert [each.name for each in publications(loaded.settings.relays["R"], loaded.programs["R"])] == [
        "gcbTrip"
    ]
    assert "gcbBay' is not published: line 15" in str(loaded.warnings[0])


def test_numbers_are_primary_in_the_files_units(lab):
    ties = bound(lab("{feederprot/mmxu1.a.phsa: IA, PROT/MMXU1.PhV.phsA: VA, Bay1/SIMG1.Tmp: RA01}")).ties
    shown = {
        name[5:]: (tie.point.name, tie.scale, tie.offset) for name, tie in ties.items() if not tie.is_mode
    }
    assert shown == {
        "MMXU1.A.phsA.cVal.mag.f": ("IA", 100, 0),
        "MMXU1.A.phsA.cVal.ang.f": ("IA.ANG", 1, 0),
        "MMXU1.PhV.phsA.cVal.mag.f": ("VA", 0.2, 0),
        "MMXU1.PhV.phsA.cVal.ang.f": ("VA.ANG", 1, 0),
        "SIMG1.Tmp.mag.i": ("RA01", 10, -200),
    }


@pytest.mark.parametrize(
    ("bind", "written"),
    [
        ("CTRL/CSWI1.Pos.stVal: 52A", "52A.POS"),
        ("CTRL/CSWI1.Pos: RB01", "RB01"),
        ("CTRL/CSWI1.Pos: IN101", None),
        ("CTRL/CSWI1.Pos.Oper.ctlVal: IN101", "IN101"),
        ("{CTRL/CSWI1.Pos.Oper: RB02, CTRL/CSWI1.Pos: RB01}", "RB02"),
    ],
)
def test_what_a_control_writes(lab, bind, written):
    assert getattr(bound(lab(bind)).controls.get("CTRL/CSWI1.Pos"), "name", None) == written


def test_bindings_change_live_but_the_published_blocks_do_not(lab):
    before = lab()
    assert compile_lab(before.document).settings == before.settings
    check_change(before, lab("PROT/PHPTOC1.Str: 51P"), {"R": 0})
    with pytest.raises(UserError, match="the GOOSE that R publishes needs a restart"):
        check_change(before, lab(edit=('confRev="3"', 'confRev="4"')), {"R": 0})


@pytest.mark.parametrize(
    ("own", "expected"),
    [(False, ["127.0.0.1:10102", "127.0.0.1:10103"]), (True, ["192.0.2.11:102", "192.0.2.12:102"])],
)
def test_a_station_becomes_a_lab_with_proposed_bindings(own, expected):
    text = import_scl(
        SCD, ieds=[], stand_in=None, interface=None, frequency=50, lab=True, own_addresses=own
    ).text
    loaded = lab_from_text(text)
    feeder, incomer = loaded.settings.relays.values()
    assert [str(each.iec61850.mms.listen) for each in (feeder, incomer)] == expected
    assert ["set allow or read_only" in each.cause for each in loaded.warnings] == [True, True] * own
    assert incomer.scl.bind == {"PROT/PIOC1.Op.general": "50PT"} and list(incomer.inputs) == [
        "IN101",
        "IN102",
        "IN103",
    ]
    assert feeder.scl.bind.items() >= {
        ("PROT/PHPTOC1.Str.general", "51P"),
        ("PROT/EFPTOC1.Op.general", "51GT"),
        ("PROT/PTRC1.Tr.general", "TRIP"),
        ("CTRL/CSWI1.Pos.stVal", "52A.POS"),
        ("PROT/MMXU1.PhV.phsB.cVal.ang.f", "VB.ANG"),
    }
    assert "CTRL/DISCSWI1.Pos.stVal" not in feeder.scl.bind
