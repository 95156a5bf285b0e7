"""Every register, topic and IEC 61850 name of the first release is still where it was.

addresses.json.xz holds that release's examples, each with what `addresses` below made of its output.
Never regenerate it.
"""

import csv
import functools
import io
import json
import lzma
from pathlib import Path
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from relayemu.cli import build_app

RELEASED = Path(__file__).with_name("addresses.json.xz")
_COLUMNS = ("relay", "unit", "table", "address", "bit", "type", "scale", "access", "signal", "units", "topic")


def output(*arguments):
    result = CliRunner().invoke(build_app(), [str(each) for each in arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def attributes(types, type_id, path):
    for member in types[type_id]:
        name = f"{path}.{member.get('name')}"
        if member.get("bType") in (None, "Struct"):
            yield from attributes(types, member.get("type"), name)
        else:
            yield f"{name} {member.get('fc')} {member.get('bType')}"


def described(icd):
    """Each attribute with its type, each node's description, each control block, and each dataset member."""
    root = ElementTree.fromstring(icd)
    types = {each.get("id"): each for each in root.find("{*}DataTypeTemplates")}
    ied = root.find("{*}IED")
    for device in ied.iterfind(".//{*}LDevice"):
        for node in device:
            name = f"{ied.get('name')}{device.get('inst')}/{node.get('lnClass')}{node.get('inst')}"
            yield f"{name} {node.get('desc')}"
            yield from attributes(types, node.get("lnType"), name)
            for value in node.iterfind("{*}DOI/{*}DAI[@name='d']/.."):
                yield f"{name}.{value.get('name')} is " + value.findtext("{*}DAI[@name='d']/{*}Val")
            for block in (*node.iterfind("{*}ReportControl"), *node.iterfind("{*}GSEControl")):
                yield f"{name} {block.get('name')} sends {block.get('datSet')}"
            for dataset in node.iterfind("{*}DataSet"):
                for place, member in enumerate(dataset):
                    yield f"{name} {dataset.get('name')} {place} {sorted(member.attrib.items())}"


def addresses(file):
    rows = list(csv.DictReader(io.StringIO(output("map", file, "--csv"))))
    found = {",".join(row[key] for key in _COLUMNS) for row in rows if row["topic"] or row["signal"]}
    for relay in {row["relay"] for row in rows}:
        found.update(described(output("export", "icd", file, "--relay", relay)))
    return found


@functools.cache
def released():
    return json.loads(lzma.decompress(RELEASED.read_bytes()))


@pytest.mark.parametrize("example", released())
def test_an_example_keeps_its_addresses(example, tmp_path):
    settings, promised = released()[example]
    (file := tmp_path / "lab.yaml").write_text(settings)
    assert sorted(set(promised) - addresses(file)) == []
