"""What import proposes for the nodes of a line or transformer bay, run as it is printed."""

from pathlib import Path

import pytest

import relayemu
from relayemu.formats.scl.ied import ied_of
from relayemu.formats.scl.station import load_station
from relayemu.tools.scl_import import import_scl
from relayemu.tools.scl_import.proposals import propose
from relayemu.tools.scl_import.yaml_text import flow

SCD = Path(__file__).parents[2] / "docs/samples/two-bays.scd"
TYPES = """<LNodeType id="Failure" lnClass="RBRF">
<DO name="Str" type="Act"/><DO name="OpEx" type="Act"/></LNodeType>
<LNodeType id="Recloser" lnClass="RREC">
<DO name="OpCls" type="Act"/><DO name="AutoRecSt" type="Health"/></LNodeType>
"""
NODES = [("PDIS", 1, "Stage"), ("PDIS", 2, "Stage"), ("PDIF", 1, "Stage"), ("PTTR", 1, "Stage")]
NODES += [("RBRF", 1, "Failure"), ("RREC", 1, "Recloser")]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    nodes = "".join(f'<LN lnClass="{name}" inst="{inst}" lnType="{kind}"/>' for name, inst, kind in NODES)
    text = SCD.read_text(encoding="utf-8").replace('<LN lnClass="PTRC"', nodes + '<LN lnClass="PTRC"')
    file = tmp_path_factory.mktemp("scl") / "a.scd"
    file.write_text(text.replace("<DataTypeTemplates>", "<DataTypeTemplates>" + TYPES), encoding="utf-8")
    return file


@pytest.fixture(scope="module")
def settings(file):
    printed = import_scl(file, ieds=["FEEDER"], stand_in=None, interface=None, frequency=50, lab=True).text
    return "\n".join(line for line in printed.splitlines() if "mms:" not in line and "web:" not in line)


@pytest.mark.parametrize("volts", [66, 0])
def test_load_starts_nothing(settings, volts):
    with relayemu.start(settings) as lab:
        lab["FEEDER"].apply(I=5, V=volts)
        lab.advance(2)
        assert not [event for event in lab.events() if event.name in ("START", "TRIP") and event.value]
        assert lab["FEEDER"].point("PROT/RREC1.AutoRecSt") == 1


def test_a_line_fault_shows_in_its_zone_and_is_reclosed(settings):
    with relayemu.start(settings) as lab:
        relay = lab["FEEDER"]

        def shown(*names):
            return [relay.point(f"PROT/{name}") for name in names]

        relay.apply(I=1, V=66)
        lab.advance(0.5)
        relay.apply(IA=(10, -80), IB=(10, 160), IC=(10, 40), V=10)  # 1 ohm: between the two reaches
        relay.wait_for("TRIP", timeout=1)
        assert shown("PDIS1.Str", "PDIS2.Op", "PTTR1.Str", "PTRC1.Str") == [False, True, True, True]
        relay.wait_for("50BFT", timeout=1)
        assert shown("RBRF1.OpEx", "RREC1.AutoRecSt") == [True, 2]
        relay.apply(V=66)
        relay.wait_for("CLOSE", timeout=3)
        assert shown("RREC1.OpCls") == [True]


def test_a_differential_is_proposed_only_with_the_streams_that_it_needs_to_run(settings, file):
    assert "87D" not in settings and "to bind a PDIF, add a second stream" in settings
    proposal = propose(ied_of(load_station(file), "FEEDER"), 50, [], has_terminals=True)
    scl = flow(
        {
            "file": str(file),
            "ied": "FEEDER",
            "bind": {"PROT/PDIF1.Op": proposal.bind["PROT/PDIF1.Op.general"]},
        }
    )
    text = f"""relays:
      T:
        terminals: {{W2: {{}}}}
        elements: {{87D: {flow(proposal.elements["87D"])}}}
        iec61850: {{scl: {scl}}}"""
    for given, operates in ((text, False), (text.replace("TC: 0, ", ""), True)):
        with relayemu.start(given) as lab:
            lab["T"].apply(I=2)
            lab["T"].apply(I=0, terminal="W2")
            lab.advance(0.2)
            assert lab["T"].point("PROT/PDIF1.Op") is operates
