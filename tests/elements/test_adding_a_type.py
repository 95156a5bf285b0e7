"""The manual's sample element is one folder and one line, and then appears everywhere."""

import json
import re
import shutil
from pathlib import Path

import pytest

import relayemu
from relayemu.engine.element_types import FOLDERS
from tests.support.extended import Extended

SAMPLE = Path(__file__).parents[2] / "docs/samples/dose"
SETTINGS = """
modbus: {}
mqtt: {broker: embedded}
web: {}
relays:
  A: {logic: "BOOST := IN101"}
  R:
    live_settings: true
    iec61850: {mms: {}}
    elements: {HEAT: {type: dose, rate: IA * (1 + A.BOOST), limit: 2}}
"""
USE = """
import json, pathlib, signal, urllib.request
import relayemu
from open61850.mms import MmsClient
from paho.mqtt.subscribe import simple
from pymodbus.client import ModbusTcpClient
from typer.testing import CliRunner
from relayemu.cli import build_app

signal.alarm(200)  # the MQTT client would wait for ever
JSON = {"Content-Type": "application/json"}

def command(line):
    return CliRunner().invoke(build_app(), line.split(), catch_exceptions=False).stdout

with relayemu.start("lab.yaml", state_dir="state") as lab:
    def ask(path, body=None):
        url = "http://%s:%d/api/relays/R" % lab.address("web") + path
        request = urllib.request.Request(url, body, JSON, method=body and "PATCH")
        with urllib.request.urlopen(request) as answer:
            return json.load(answer)

    lab["R"].apply(IA=10)
    lab.advance(0.1)
    ask("/elements/HEAT", b'{"limit": 3}')
    seen = {"trip": lab["R"].wait_for("TRIP"), "total": lab["R"]["HEAT.TOTAL"], "panel": ask("/settings")}
    seen["quality"] = ask("/quality")
    lab["R"].apply(IA=0)
    lab.advance(0.3)
    with ModbusTcpClient(lab.address("modbus")[0], port=lab.address("modbus")[1]) as modbus:
        words = modbus.read_input_registers(52000, count=2, device_id=2).registers
    meter = simple("relayemu/R/meter", hostname=lab.address("mqtt")[0], port=lab.address("mqtt")[1])
    with MmsClient.connect(*lab.address("mms.R")) as mms:
        name, value = (mms.read(f"RPROT/GGIO103${item}").value for item in ("DC$AnIn6$d", "MX$AnIn6$mag$f"))
    seen["served"] = {
        "relay": lab["R"]["HEAT.TOTAL"],
        "modbus": modbus.convert_from_registers(words, modbus.DATATYPE.FLOAT32),
        "mqtt": json.loads(meter.payload)["HEAT.TOTAL"],
        "mms": {name: value}["HEAT.TOTAL"],
    }
seen |= {"map": command("map lab.yaml --csv"), "icd": command("export icd lab.yaml --relay R")}
print(json.dumps(seen | {"report": next(pathlib.Path("state").rglob("*.cfg")).read_text()}))
"""


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    copy = Extended(tmp_path_factory.mktemp("dose"))
    shutil.copytree(SAMPLE, copy.package / "elements/dose")
    copy.add_line("engine/element_types.py", "FOLDERS = {", '    "dose": "dose",')
    (copy.folder / "lab.yaml").write_text(SETTINGS)
    return json.loads(copy.run(USE))


def test_it_trips_under_the_fixture_and_keeps_its_state_through_a_live_change(seen):
    assert (seen["trip"], seen["total"]) == pytest.approx((3 / 10, 3), rel=0.01)


def test_the_front_panel_draws_it(seen):
    (element,) = seen["panel"]["elements"]
    assert (element["gauge"], element["chart"], element["fixed"], list(element["equations"])) == (
        "bar",
        "",
        {"limit": "3"},
        ["rate"],
    )


def test_the_protocols_and_the_recorder_have_it(seen):
    assert all(part in seen["map"] for part in (",HEATT,", ",HEAT.TRAVEL,", "relayemu/R/element/HEAT"))
    assert re.search(r'<LN lnClass="PTOC"[^>]*desc="HEAT"', seen["icd"])
    assert all(f",{name}," in seen["report"] for name in ("HEATT", "HEAT.TRAVEL", "HEAT.TOTAL"))


def test_its_own_signal_is_served(seen):
    total = seen["served"]["relay"]
    assert seen["quality"] == {}, "also the PU and TD that it lacks are known"
    assert total > 1 and seen["served"] == pytest.approx(dict.fromkeys(seen["served"], total))


def test_nothing_else_compares_the_names_of_types():
    package, names = Path(relayemu.__file__).parent, "|".join(FOLDERS)
    comparing = re.compile(rf"""(type|kind\.name) *(===?|!==?|in) *\(?["']({names})["']""")
    files = [file for ending in ("py", "js") for file in package.rglob(f"*.{ending}")]
    assert [file.name for file in files if comparing.search(file.read_text())] == []
