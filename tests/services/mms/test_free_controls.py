"""Commands to the objects of a user's IED that no signal takes."""

from pathlib import Path

import pytest

from tests.support.daemon import wait_for
from tests.support.mms_bay import GOOD, Bay

SCD = Path(__file__).parents[3] / "docs/samples/two-bays.scd"
DONE = {"ok": True, "cause": 0}


def controllable(name, value, status, more=""):
    given = '<BDA name="origin" bType="Struct" type="Origin"/><BDA name="ctlNum" bType="INT8U"/>'
    given += '<BDA name="T" bType="Timestamp"/><BDA name="Test" bType="BOOLEAN"/>'
    return f"""
    <DAType id="{name}"><BDA name="ctlVal" {value}/>{given}<BDA name="Check" bType="Check"/></DAType>
    <DOType id="{name}"><DA {status}/><DA name="Oper" bType="Struct" type="{name}" fc="CO"/>{more}
      <DA name="ctlModel" bType="Enum" type="Model" fc="CF"><Val>direct-with-normal-security</Val></DA>
    </DOType>"""


MODE, FLOAT = 'bType="Enum" type="Mode"', 'bType="Struct" type="Float"'
RANGE = '<DA name="minVal" bType="INT8" fc="CF"><Val>-1</Val></DA>'
RANGE += '<DA name="maxVal" bType="INT8" fc="CF"><Val>1</Val></DA>'
TYPES = (
    controllable("Enc", MODE, f'name="stVal" {MODE} fc="ST"')
    + controllable("Spc", 'bType="BOOLEAN"', 'name="stVal" bType="BOOLEAN" fc="ST"')
    + controllable("Apc", FLOAT, f'name="mxVal" {FLOAT} fc="MX"')
    + controllable("Bsc", 'bType="Tcmd"', 'name="valWTr" bType="Struct" type="Tap" fc="ST"', RANGE)
    + """<DAType id="Tap"><BDA name="posVal" bType="INT8"/></DAType>
    <LNodeType id="Taps" lnClass="ATCC">
      <DO name="TapChg" type="Bsc"/><DO name="Auto" type="Spc"/><DO name="BndCtr" type="Apc"/>
      <DO name="ParOp" type="Spc"/>
    </LNodeType>"""
)
NODES = (
    '<LN prefix="DIS" lnClass="XSWI" inst="1" lnType="Breaker"/><LN lnClass="ATCC" inst="1" lnType="Taps"/>'
)
INSERTED_BEFORE = {
    "</DataTypeTemplates>": TYPES,
    '<LN lnClass="XCBR"': NODES,
    '<DO name="Str" type="Act"/><DO name="Op"': '<DO name="Mod" type="Enc"/>',
    '<DO name="Health"': '<DO name="Mod" type="Enc"/>',
    '<EnumVal ord="4">sbo': '<EnumVal ord="1">direct-with-normal-security</EnumVal>',
}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    text, file = SCD.read_text(encoding="utf-8"), tmp_path_factory.mktemp("scl") / "a.scd"
    for place, addition in INSERTED_BEFORE.items():
        text = text.replace(place, addition + place)
    file.write_text(text, encoding="utf-8")
    bind = "{PROT/PHPTOC1.Op: TRIP, CTRL/XCBR1.Pos: 52A.POS, CTRL/ATCC1.ParOp: IN101}"
    scl = f'{{file: "{file}", ied: FEEDER, bind: {bind}}}'
    with Bay(f"relays: {{T1: {{iec61850: {{mms: {{listen: 0}}, scl: {scl}}}}}}}") as bay:
        yield bay.client()


def test_a_disconnector_moves_with_its_controller(client):
    assert client.control("Bay1/DISCSWI1.Pos", True, steps=["operate"]) == {"ok": False, "cause": 18}
    for value, shown in ((False, "01"), (True, "10")):
        assert client.control("Bay1/DISCSWI1.Pos", value) == DONE
        assert [client.read(f"Bay1/DIS{node}1.Pos")[:2] for node in ("CSWI", "XSWI")] == [[shown, GOOD]] * 2
    assert client.control("Bay1/DISCSWI1.Pos", True) == {"ok": False, "cause": 5}


def test_a_tap_moves_by_steps_within_its_range(client):
    higher, lower, stop = "10", "01", "00"
    for command, cause, tap in ((higher, 0, 1), (higher, 4, 1), (stop, 0, 1), (lower, 0, 0), (lower, 0, -1)):
        assert client.control("Bay1/ATCC1.TapChg", command)["cause"] == cause
        assert client.read("Bay1/ATCC1.TapChg.valWTr.posVal") == tap


def test_a_set_point_shows_its_value(client):
    assert client.control("Bay1/ATCC1.BndCtr", [20.5]) == DONE
    assert client.read("Bay1/ATCC1.BndCtr.mxVal.f", "MX") == 20.5


def test_a_nodes_behaviour_follows_its_mode(client):
    assert client.control("FEEDERPROT/EFPTOC1.Mod", 5) == DONE
    assert client.control("FEEDERPROT/EFPTOC1.Mod", 9) == {"ok": False, "cause": 4}
    assert [client.read(f"FEEDERPROT/{node}PTOC1.Beh.stVal") for node in ("EF", "PH")] == [5, 1]


@pytest.mark.parametrize(
    ("reference", "value"),
    [("FEEDERPROT/PHPTOC1.Mod", 5), ("Bay1/ATCC1.ParOp", True), ("Bay1/CSWI1.Pos", False)],
)
def test_what_the_relay_would_not_obey_is_refused(client, reference, value):
    assert client.control(reference, value) == {"ok": False, "cause": 1}


def test_the_relays_mode_holds_for_them(client):
    for mode, test, cause, shown in ((2, False, 8, False), (4, True, 0, False), (1, False, 0, True)):
        assert client.control("FEEDERPROT/LLN0.Mod", mode) == DONE
        wait_for(lambda mode=mode: client.read("FEEDERPROT/LLN0.Beh.stVal") == mode)
        assert client.control("Bay1/ATCC1.Auto", True, test=test)["cause"] == cause
        assert client.read("Bay1/ATCC1.Auto.stVal") is shown
