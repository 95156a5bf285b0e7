"""Relays that stand in for the IEDs of an SCL file, as other makers' clients and subscribers see them."""

import contextlib
import json
import socket
import urllib.error
import urllib.request
from pathlib import Path

import pytest
from open61850 import goose
from pytest import approx

import relayemu
from relayemu.daemon.api.isolation import isolated, read_lab
from relayemu.engine import rows
from relayemu.system.net.address import HostPort
from relayemu.tools.scl_import import import_scl
from tests.support.daemon import wait_for
from tests.support.libiec61850 import GooseSubscriber, MmsClient
from tests.support.mms_bay import GOOD, INVALID, TEST, Bay
from tests.support.peers import field_data, free_port, need_module

SCD = Path(__file__).parents[3] / "docs/samples/two-bays.scd"


def imported(path=SCD, interface=None):
    return import_scl(path, ieds=[], stand_in=None, interface=interface, frequency=50, lab=True).text


@pytest.fixture(scope="module")
def station():
    """With real frames: the feeder's go to the incomer, to a relay with no inputs, and to a tap."""
    with socket.socket(type=socket.SOCK_DGRAM) as tap:
        tap.bind(("127.0.0.1", 0))
        tap.settimeout(20)
        port = free_port(socket.SOCK_DGRAM)
        text = f"""
        web: {{listen: 0}}
        relays:
          T1:
            ctr: 100
            ptr: 200
            breaker: {{}}
            elements: {{50P: {{type: instantaneous, OQ: IMAX, PU: 5, monitor: true}}}}
            iec61850:
              mms: {{listen: 0}}
              goose: {{send_to: [{port}, {tap.getsockname()[1]}]}}
              scl:
                file: "{SCD}"
                ied: FEEDER
                bind:
                  PROT/PHPTOC1.Str: 50P
                  PROT/PHPTOC1.Op.general: 50PT
                  PROT/MMXU1.A.phsA.cVal.ang.f: IA.ANG
                  PROT/MMXU1.A.phsA.cVal.mag.f: IA
                  PROT/MMXU1.PhV.phsA: VA
                  CTRL/XCBR1.Pos: 52A.POS
                  CTRL/CSWI1.Pos: 52A.POS
          WATCH:
            iec61850: {{mms: {{listen: 0}}, goose: {{udp: {port}}}, scl: {{file: "{SCD}", ied: INCOMER}}}}
        """
        with Bay(text) as bay:
            bay.tap, bay.peer = tap, bay.client()
            yield bay


def hold(bay, amperes):
    phasors = rows.from_polar({"IA": (amperes, -30), "VA": (60, 0), "VB": (60, -120), "VC": (60, 120)})
    bay.call(bay.daemon.relays["T1"].submit, rows.held(phasors))


def http(bay, reference, *body):
    url = f"http://{bay.daemon.addresses['web']}/api/relays/T1/points/{reference}"
    data = json.dumps(*body).encode() if body else None
    request = urllib.request.Request(
        url, data, {"Content-Type": "application/json"}, method="PUT" if body else "GET"
    )
    try:
        with urllib.request.urlopen(request) as response:
            return json.load(response)
    except urllib.error.HTTPError as error:
        with error:
            return error.code, json.load(error)["error"]


def plain(value):
    return [plain(each) for each in value.members] if hasattr(value, "members") else value.value


def sent(bay, name, wanted):
    """The next frame of a block that `wanted` is true of, as open61850 decodes it."""
    for _ in range(2000):
        message = goose.decode_goose_pdu(bay.tap.recv(2000)[8:])
        if message.gocb_ref.endswith(name) and wanted(values := [plain(each) for each in message.all_data]):
            return message, values
    raise AssertionError("no such frame came")


def test_the_model_is_the_files(station):
    client = station.peer
    names = client.browse()
    assert {name.partition("/")[0] for name in names} == {"FEEDERPROT", "Bay1"}
    assert {"FEEDERPROT/LLN0$BR$rcbEvents", "FEEDERPROT/LLN0$RP$rcbSpare02"} < set(names)
    assert client.members("FEEDERPROT/LLN0.events") == ["FEEDERPROT/PHPTOC1.Op[ST]", "Bay1/SIMG1.InsAlm[ST]"]
    assert client.read("Bay1/SIMG1.InsAlm.dU", "DC") == "Gasdruck Süd"
    block = ["FeederTrip", "FEEDERPROT/LLN0$trip", 3, False, ["010ccd010011", 6, 10, 0x11], 2, 500, False]
    assert client.read("FEEDERPROT/LLN0.gcbTrip", "GO") == [True, *block]


def test_what_is_not_bound_is_sound_but_no_measurement(station):
    read = station.peer.read
    assert [read(f"FEEDERPROT/{name}")[:2] for name in ("EFPTOC1.Beh", "LLN0.Health")] == [[1, GOOD]] * 2
    assert read("FEEDERPROT/EFPTOC1.Op")[:2] == [False, GOOD]
    assert read("FEEDERPROT/MMXU1.A.phsB.q", "MX") == read("Bay1/DISCSWI1.Pos.q") == INVALID


def test_a_fault_is_measured_reported_and_published(station):
    client = station.client()
    client.enable("FEEDERPROT/LLN0.BR.rcbEvents", purge=True)
    hold(station, 8)
    pickup = station.event("50P")
    assert client.next()["members"]["PHPTOC1.Op"]["value"] == [True, GOOD, approx(pickup.utc, abs=2e-3)]
    wait_for(lambda: client.read("FEEDERPROT/MMXU1.A.phsA.cVal", "MX") == [[approx(800)], [approx(-30)]])
    assert client.read("FEEDERPROT/MMXU1.PhV.phsA.cVal.mag.f", "MX") == approx(12)  # kV
    message, ((start, quality, when), position, _) = sent(station, "gcbTrip", lambda values: values[0][0])
    assert (message.dat_set, message.go_id, message.conf_rev) == ("FEEDERPROT/LLN0$trip", "FeederTrip", 3)
    assert (start, quality, position) == (True, b"\0\0", b"\x80")
    assert when.timestamp() == approx(pickup.utc, abs=1e-3)
    sent(station, "gcbBay", lambda values: values[3] == [[approx(800)], [approx(-30)]])
    assert http(station, "PROT/MMXU1.A.phsA") == approx(800)
    hold(station, 1)


def test_the_breaker_obeys_the_files_control_model(station):
    assert not station.peer.control("Bay1/CSWI1.Pos", False, steps=["operate"])["ok"]
    assert station.peer.control("Bay1/CSWI1.Pos", False)["ok"]
    assert station.peer.read("Bay1/XCBR1.Pos.stVal") == "01"
    sent(station, "gcbTrip", lambda values: values[1] == b"\x40")
    assert station.peer.control("Bay1/CSWI1.Pos", True)["ok"]


def test_a_point_that_is_set_shows_on_mms_and_goose(station):
    assert http(station, "CTRL/SIMG1.Tmp.q") == "invalid"
    assert http(station, "CTRL/SIMG1.Tmp", -300) == {"CTRL/SIMG1.Tmp.mag.i": -300}
    http(station, "CTRL/SIMG1.InsAlm.stVal", True)
    http(station, "CTRL/SIMG1.InsAlm.q", "questionable")
    http(station, "PROT/EFPTOC1.Beh", "off")
    _, (alarm, heat, text, _) = sent(station, "gcbBay", lambda values: values[0][1] == b"\xc0\0")
    assert (alarm[0], heat[:2]) == (True, [[-300], b"\0\0"]) and "Gasdruck Süd".encode() in (
        text,
        str(text).encode(),
    )
    wait_for(lambda: station.peer.read("FEEDERPROT/EFPTOC1.Beh.stVal") == 5)
    assert station.peer.read("Bay1/SIMG1.Tmp", "MX") == [[-300], GOOD, approx(heat[2].timestamp(), abs=2e-3)]
    assert station.peer.read("Bay1/SIMG1.InsAlm")[:2] == [True, "1100000000000"]


@pytest.mark.parametrize(
    ("reference", "value", "status", "cause"),
    [
        ("PROT/PHPTOC1.Op.general", True, 400, "follows 50PT"),
        ("PROT/PHPTOC1.Op.q", "good", 400, "follows 50PT"),
        ("CTRL/SIMG1.Tmp", 2**31, 400, "a whole number from"),
        ("CTRL/SIMG1.InsAlm", [1], 400, "takes 0 or 1"),
        ("CTRL/CSWI1.Pos.ctlModel", 1, 400, "cannot be set"),
        ("CTRL/SIMG1.InsAlarm", 1, 404, "did you mean CTRL/SIMG1.InsAlm?"),
    ],
)
def test_a_wrong_write_is_refused(station, reference, value, status, cause):
    code, message = http(station, reference, value)
    assert code == status and cause in message


def test_the_files_subscription_is_supervised_without_any_input(station):
    client = station.client("WATCH")
    wait_for(lambda: client.read("INCOMERPROT/LGOS1.St.stVal"))
    assert client.read("INCOMERPROT/LGOS1.NdsCom.stVal") is False


def test_every_point_follows_test_mode(station):
    station.call(station.daemon.relays["T1"].drive, "TESTMODE", 1)
    wait_for(lambda: station.peer.read("FEEDERPROT/PHPTOC1.Beh.stVal") == 3)
    assert [station.peer.read(f"FEEDERPROT/{node}PTOC1.Op.q") for node in ("PH", "EF")] == [TEST, TEST]
    station.call(station.daemon.relays["T1"].drive, "TESTMODE", 0)


def test_an_unbound_point_is_published_invalid_while_the_relay_is_off(station):
    http(station, "CTRL/SIMG1.Tmp", 77)
    for is_off, quality in ((1, b"\x40\0"), (0, b"\0\0")):
        station.call(station.daemon.relays["T1"].drive, "RELAY.OFF", is_off)
        sent(station, "gcbBay", lambda values, wanted=quality: values[1][:2] == [[77], wanted])


def test_a_test_drives_a_stations_points_and_the_subscribers_follow():
    text = "\n".join(line for line in imported().splitlines() if "mms:" not in line and "web:" not in line)
    with relayemu.start(text) as lab:
        feeder, incomer = lab["FEEDER"], lab["INCOMER"]
        assert [incomer[f"IN10{number}"] for number in (1, 2, 3)] == [0, 1, 0]
        feeder.set({"CTRL/SIMG1.InsAlm": 1})
        feeder.apply(I=60)
        incomer.wait_for("IN103", timeout=0.1)
        incomer.wait_for("IN101", timeout=0.1)
        incomer.wait_for("IN102", 0, timeout=1)
        assert (feeder.point("CTRL/XCBR1.Pos"), feeder.point("PROT/PTRC1.Str")) == (1, True)


def test_a_test_is_warned_only_of_what_is_wrong_in_its_own_text(tmp_path):
    (file := tmp_path / "a.scd").write_bytes(SCD.read_bytes().replace(b'doName="Op"', b'doName="Lost"'))
    scl = f'scl: {{file: "{file}", ied: FEEDER}}'
    lab = read_lab(f"relays: {{T1: {{iec61850: {{goose: {{send_to: 9}}, {scl}}}}}}}")
    assert len(lab.warnings) == 1 and isolated(lab, False, None).warnings == lab.warnings


def test_libiec61850_subscribes_to_the_files_block(network, tmp_path):
    text = SCD.read_text(encoding="utf-8").replace(
        "Unicode255", "VisString64"
    )  # its subscriber has no Unicode
    (file := tmp_path / "a.scd").write_text(text.replace(" Süd", ""))
    bay, yard = network.pair()
    settings = (
        f'relays: {{T1: {{iec61850: {{goose: {{interface: eth1}}, scl: {{file: "{file}", ied: FEEDER}}}}}}}}'
    )
    with GooseSubscriber("eth1", "Bay1/LLN0$GO$gcbBay", prefix=yard.prefix) as peer:
        station = bay.call(Bay(settings).__enter__)
        with contextlib.closing(station):
            station.call(station.daemon.relays["T1"].points.set, {"CTRL/SIMG1.Tmp": -70000})
            frame = peer.until(lambda frame: frame["values"][1][1] == GOOD)[-1]
    assert (frame["dataset"], frame["goid"], frame["valid"]) == ("Bay1/LLN0$bay", "FeederBay", True)
    assert (frame["values"][1][0], frame["values"][2]) == ([-70000], "Gasdruck")


@pytest.mark.parametrize(
    ("file", "ied", "nodes", "stage", "current"),
    [
        ("abb_ref615.cid", "ZX0REF615A1", 189, "LD0/PHIPTOC1", "LD0/CMMXU1"),
        ("abb_ref630.cid", "ZX0REF630A1", 59, "LD0/PHLPTOC1", "LD0/CPHMMXU1"),
        (
            "siemens_7ut85_6mu85.scd",
            "SIEMENS_7UT85_001",
            292,
            "LV_Side_OC_LV1/II_PTOC1",
            "DistLV_FundSymComp/FPRE_MMXU1",
        ),
    ],
)
async def test_other_makers_ieds(file, ied, nodes, stage, current):
    library = need_module("iec61850")
    text = import_scl(
        field_data("scl", file), ieds=[ied], stand_in=None, interface=None, frequency=50, lab=True
    ).text
    with relayemu.start(text) as lab, MmsClient(HostPort(*lab.address(f"mms.{ied}"))) as client:
        lab[ied].apply(I=60)
        await lab[ied].wait_for_async("TRIP")
        wait_for(lambda: client.read(f"{ied}{current}.A.phsA.cVal.mag.f", "MX") == approx(60))
        second = await library.IedConnection.connect("{}:{}".format(*lab.address(f"mms.{ied}")))
        try:
            assert await second.read_bool(f"{ied}{stage}.Op.general", library.FC.ST) is True
            devices = await second.get_server_directory()
            found = [
                f"{each}/{node}"
                for each in devices
                for node in await second.get_logical_device_directory(each)
            ]
        finally:
            await second.disconnect()
        assert len(found) == nodes
        assert {client.read(f"{node}.Beh.stVal") for node in found if "LPHD" not in node} <= {1, 5}
