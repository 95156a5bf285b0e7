"""The server is given an SCL document and bindings, and assumes nothing else."""

import copy
import xml.etree.ElementTree as ET

import pytest
from pytest import approx

from relayemu.compiler import lab_from_text
from relayemu.services.mms.icd import icd_text, standard_ied
from tests.support.daemon import wait_for
from tests.support.mms_bay import GOOD, Bay, feeder

SETTINGS = feeder("control: sbo-enhanced", "live_settings: true")
SWITCHGEAR = ("XCBR", "CSWI")
DONE, NOT_SUPPORTED = {"ok": True, "cause": 0}, {"ok": False, "cause": 1}


def device_of(ln_class):
    return "CTRL" if ln_class in SWITCHGEAR else "OC"


def rearranged(icd):
    """The IED is the second of two and is called BAY. Its switchgear has a logical device of its own."""
    root = ET.fromstring(icd)
    ied = root.find("{*}IED")
    root.insert(list(root).index(ied), copy.deepcopy(ied))
    ied.set("name", "BAY")
    server = ied.find(".//{*}Server")
    first = server.find("{*}LDevice")
    first.set("inst", "OC")
    second = ET.SubElement(server, first.tag, inst="CTRL")
    ET.SubElement(second, first[0].tag, first[0].attrib)
    for node in [each for each in first if each.get("lnClass") in SWITCHGEAR]:
        first.remove(node)
        second.append(node)
    for member in ied.iterfind(".//{*}FCDA"):
        member.set("ldInst", device_of(member.get("lnClass")))
    return ET.tostring(root, encoding="unicode")


def rebound(entries):
    """Less the remote bits, and all that shows TRIP."""
    for each in entries:
        path = each.reference.partition("/")[2]
        if "SPCSO" not in path and getattr(each, "signals", ()) != ("TRIP",):
            yield each._replace(reference=f"BAY{device_of(path[:4])}/{path}")


@pytest.fixture(scope="module")
def served():
    lab = lab_from_text(SETTINGS)
    _, own = standard_ied(lab.settings.relays["T1"], lab.programs["T1"])
    bindings = own._replace(
        ied="BAY", attributes=[*rebound(own.attributes)], controls=[*rebound(own.controls)]
    )
    document = rearranged(icd_text(lab, "T1"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("relayemu.services.mms.feed.standard_ied", lambda *_: (document, bindings))
        with Bay(SETTINGS) as bay:
            yield bay, bay.client()


def test_the_devices_are_the_documents(served):
    _, client = served
    assert {name.partition("/")[0] for name in client.browse()} == {"BAYOC", "BAYCTRL"}


def test_a_command_in_one_device_is_reported_from_the_other(served):
    bay, client = served
    client.enable("BAYOC/LLN0.BR.brcbEvents01", purge=True)
    assert client.control("BAYCTRL/CSWI1.Pos", False) == DONE
    report = client.until(lambda each: "XCBR1.Pos" in each["members"])[-1]["members"]["XCBR1.Pos"]
    assert report["value"] == ["01", GOOD, approx(bay.event("52A", 0).utc, abs=1e-5), False]


def test_values_and_settings_follow_their_bindings(served):
    bay, client = served
    client.write("BAYOC/PTOC1.TmMult.setMag.f", "SP", 0.05)
    assert bay.call(lambda: bay.daemon.relays["T1"].program.elements[0].constants["TD"]) == 0.05
    bay.write("RA01", 15)
    bay.event("TRIP")
    wait_for(
        lambda: client.read("BAYOC/PTOC1.Op.general") and client.read("BAYOC/GGIO4.AnIn1.mag.f", "MX") == 15
    )
    assert client.read("BAYOC/PTRC1.Tr.general") is False, "it is not bound"
    assert not client.control("BAYCTRL/CSWI1.Pos", True)["ok"], "a trip blocks closing all the same"


def test_a_control_that_is_not_bound_is_refused(served):
    assert served[1].control("BAYOC/GGIO4.SPCSO1", True) == NOT_SUPPORTED
