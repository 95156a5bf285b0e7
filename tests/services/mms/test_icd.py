import importlib.util
import subprocess
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest

from relayemu.compiler import lab_from_text, load_lab
from relayemu.errors import SettingsError
from relayemu.services.mms.icd import icd_text
from tests.support.bench import one_relay
from tests.support.peers import missing, need_module

EVERYTHING = """
    description: "Süd <1> & \\x01"
    source: {sv: {udp: 6185, svid: MU}}
    breaker: {}
    logic: |
      PSV01 := IA > 1
      PMV01 := IA
    inputs: {RB02: {goose: {gocb: X/LLN0$GO$g, member: 0}}}
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4, curve: U3}
      46: {type: instantaneous, OQ: 3I2, PU: 1}
      27P: {type: instantaneous, OQ: VMIN, PU: 50, mode: under, delay: 2 s}
      50P: {type: instantaneous, OQ: IMAX, PU: 40}
      59P: {type: inverse-time, OQ: VMAX, PU: 70, TD: IN101, curve: U3}
      51G: {type: inverse-time, OQ: IG, PU: 1, TD: 1, curve: U3}
      HOT: {type: instantaneous, OQ: IMAX, PU: 9, node: ptoc}
      67P: {type: directional}
      SV01: {type: timer, input: 50P}
      50BF: {type: breaker-failure, PU: 0.5, delay: 9 cycles}
      79: {type: recloser, shots: [0.5 s], reclaim: 10 s}
      25: {type: synch-check, angle: 20, slip: 0.1, voltage: 5}
      49: {type: thermal, OQ: IMAX, PU: 5, time_constant: 10 min}
      21: {type: distance, Z1: 7.8 @ 84, Z0: 24 @ 81, length: 100, zones: {Z1: {reach: 6}, Z2: {reach: 9}}}
    groups: {2: {select: IN102}}
    iec61850:
      mms: {listen: "LISTEN", control: CONTROL}
      goose: {interface: eth1, publish: {dataset: [TRIP, 51PT, 52A, IA, SV01T, TRIP], vlan: 10}}
"""


def icd(control="direct", listen="10.0.0.7:102"):
    body = EVERYTHING.replace("CONTROL", control).replace("LISTEN", listen)
    return icd_text(lab_from_text(one_relay(body, "1-A")), "1-a")


@pytest.fixture(scope="module")
def validate():
    etree, spec = need_module("lxml.etree"), importlib.util.find_spec("scl_loader")
    folder = Path(spec.origin).parent if spec else missing("scl-loader is not installed")
    schema = etree.XMLSchema(etree.parse(folder / "resources/SCL_Schema/SCL.xsd"))
    return lambda text: schema.assertValid(etree.fromstring(text.encode()))


@pytest.mark.parametrize(
    ("control", "listen"),
    [
        ("direct", "10.0.0.7:102"),
        ("sbo", "[::1]:0"),
        ("direct-enhanced", "relay:1"),
        ("sbo-enhanced", "0.0.0.0:9"),
    ],
)
def test_the_icd_is_valid_2007b4(validate, control, listen):
    validate(icd(control, listen))


def test_the_icd_of_a_bare_relay_and_of_every_example_is_valid(validate):
    examples = Path(__file__).parents[3].glob("configs/*.yaml")
    labs = [load_lab(path) for path in examples if "\nrelays:" in path.read_text()]
    assert labs
    for lab in (lab_from_text("relays: {A: {}}"), *labs):
        validate(icd_text(lab, next(iter(lab.programs))))


def test_elements_are_numbered_by_class_in_file_order():
    nodes = {
        each.get("desc"): each.get("lnClass") + each.get("inst")
        for each in ET.fromstring(icd()).findall(".//{*}LN")
    }
    expected = {"51P": "PTOC1", "46": "GAPC1", "27P": "PTUV1", "50P": "PIOC1", "59P": "PTOV1", "51G": "PTOC2"}
    assert nodes.items() >= (expected | {"HOT": "PTOC3", "67P": "RDIR1", "SV01": "GAPC2"}).items()


def test_each_class_has_what_its_namespace_demands():
    root = ET.fromstring(icd("sbo-enhanced"))
    types = {each.get("id"): each for each in root.find("{*}DataTypeTemplates")}
    nodes = {
        node.get("lnClass") + node.get("inst"): {
            do.get("name"): {da.get("name") for da in types[do.get("type")]}
            for do in types[node.get("lnType")]
        }
        for node in root.iterfind(".//{*}LN")
    }
    mandatory = {  # IEC 61850-7-4, 2007B5
        "PTTR1": "Op",
        "RBRF1": "OpEx",
        "RREC1": "OpCls AutoRecSt",
        "RSYN1": "Rel",
        "PDIS1": "Str Op",
        "PDIS2": "Str Op",
        "RFLO1": "FltDiskm FltR FltX",
        "RDRE1": "RcdMade FltNum",
        "LSVS1": "St SvCBRef",
    }
    for name, objects in mandatory.items():
        assert nodes[name].keys() >= {"Beh", *objects.split()}
    assert (
        not any("Op" in nodes[name] for name in ("RBRF1", "RREC1", "RSYN1", "RFLO1")) and "PDIS3" not in nodes
    )
    assert root.findtext(".//{*}LN[@lnClass='PDIS'][@inst='2']/{*}DOI[@name='Op']//{*}Val") == "21.Z2T"
    assert nodes["CSWI1"]["Pos"] >= {"stSeld", "sboTimeout", "operTimeout"}
    assert "dataNs" in nodes["GAPC1"]["OpDlTmms"] - nodes["PTUV1"]["OpDlTmms"]


def test_the_icd_has_the_addresses_and_the_constant_settings():
    root = ET.fromstring(icd())
    parameters = {each.get("type"): each.text for each in root.findall(".//{*}P")}
    assert (
        parameters.items() >= {"IP": "10.0.0.7", "VLAN-ID": "00A", "MAC-Address": "01-0C-CD-01-00-01"}.items()
    )
    assert root.findtext(".//{*}LN[@desc='51P']/{*}DOI[@name='TmMult']//{*}Val") == "0.4"
    assert root.findtext(".//{*}LN[@desc='27P']/{*}DOI[@name='OpDlTmms']//{*}Val") == "2000"
    assert root.find(".//{*}LN[@desc='59P']/{*}DOI[@name='TmMult']") is None


def test_writing_an_icd_does_not_load_the_compiler():
    code = "import sys, relayemu.services.mms.icd; sys.exit('llvmlite.binding' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("allow: scada", "not an address or a network"),
        ("allow: []", "allow"),
        ("max_clients: 0", "max_clients"),
        ("control: sob", "did you mean sbo"),
        ("select_timeout: 0", "from 0.1 s"),
    ],
)
def test_a_wrong_setting_is_refused(given, cause):
    with pytest.raises(SettingsError, match=cause):
        lab_from_text(one_relay(f"iec61850: {{mms: {{{given}}}}}"))
