"""What a client finds and reads."""

import io
import socket

import numpy as np
import pytest
from open61850 import scl
from pytest import approx

from relayemu.formats.sv import SvStream
from relayemu.services.mms.icd import icd_text
from tests.support.bench import waveform
from tests.support.daemon import wait_for
from tests.support.mms_bay import BUFFERED, FEEDER, GOOD, INVALID, Bay, feeder
from tests.support.peers import need_module

PUBLISHER = """
relays:
  T1:
    logic: PMV01 := 2 * RA01
    inputs: {RA01: 1.25}
    breaker: {}
    elements: {51P: {type: inverse-time, OQ: RA01, PU: 1, TD: 900, curve: U3}, 67P: {type: directional}}
    iec61850:
      mms: {listen: 0, control: sbo-enhanced}
      goose:
        send_to: 127.0.0.1:SINK
        publish:
          {dataset: [TRIP, 51P, 52A, PMV01], appid: 0x21, mac: 01-0C-CD-01-00-07, vlan: 9, priority: 6,
           confrev: 4, goid: bay, min_time: 8 ms}
"""
METERED = """
    ctr: 120
    ptr: 1000
    source: {sv: {udp: 0, svid: MU}, clock: lockstep}
    elements: {50P: {type: instantaneous, OQ: IMAX, PU: 40}}
"""


@pytest.fixture(scope="module")
def publisher():
    with socket.socket(type=socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        with Bay(PUBLISHER.replace("SINK", str(sink.getsockname()[1]))) as bay:
            yield bay, bay.client()


def test_the_served_model_is_the_icds(publisher, tmp_path):
    bay, client = publisher
    (path := tmp_path / "T1.icd").write_text(icd_text(bay.lab, "T1"))
    ied = need_module("scl_loader").SCD_handler(str(path)).get_IED_by_name("T1")
    described = set()
    for leaf in ied.get_DA_leaf_nodes().values():
        node, *path = leaf.get_path_from_ld().split(".")[1:]
        described.add(f"T1PROT/{node}${leaf.get_associated_fc()}${'$'.join(path)}")
    names = {name for name in client.browse() if not any(f"${fc}" in name for fc in ("BR", "RP", "GO", "LG"))}
    assert names - {name.rpartition("$")[0] for name in names} == described
    nodes = {"LLN0", "LPHD1", "PTOC1", "PTRC1", "XCBR1", "CSWI1", "MMXU1", "MSQI1", "GGIO1", "RDIR1"}
    assert {f"T1PROT/{node}" for node in nodes} <= names


def test_every_dataset_of_the_icd_is_served_and_readable(publisher):
    bay, client = publisher
    datasets = scl.load_ieds(io.StringIO(icd_text(bay.lab, "T1")))[0].data_sets
    assert [each.name for each in datasets] == ["ds01", "dsEvents", "dsMeas", "dsMoreEvents", "dsMoreMeas"]
    for dataset in datasets:
        reference = f"T1PROT/LLN0.{dataset.name}"
        assert client.members(reference) == [str(each).replace(" ", "") for each in dataset.references()]
        assert not any(isinstance(value, dict) for value in client.read_dataset(reference))


def test_the_goose_block_describes_what_is_published(publisher):
    _, client = publisher
    address = ["010ccd010007", 6, 9, 0x21]
    assert client.read("T1PROT/LLN0.gcb01", "GO") == [
        True,
        "bay",
        "T1PROT/LLN0$ds01",
        4,
        False,
        address,
        8,
        1000,
        False,
    ]
    expected = [False, GOOD, True, GOOD, True, GOOD, 2.5, GOOD]
    wait_for(lambda: client.read_dataset("T1PROT/LLN0.ds01") == expected)


async def test_a_second_client_library_reads_it(publisher):
    library, (bay, _) = need_module("iec61850"), publisher
    connection = await library.IedConnection.connect(str(bay.address()))
    try:
        assert await connection.get_server_directory() == ["T1PROT"]
        assert "PTOC1" in await connection.get_logical_device_directory("T1PROT")
        assert await connection.read_float("T1PROT/PTOC1.TmMult.setMag.f", library.FC.SP) == 900
        assert await connection.read_bool("T1PROT/PTOC1.Op.general", library.FC.ST) is False
        assert (await connection.read_quality("T1PROT/PTRC1.Tr.q", library.FC.ST)).validity == "good"
        assert (await connection.get_rcb_values("T1PROT/LLN0$BR$brcbEvents01")).is_buffered
    finally:
        await connection.disconnect()


class MergingUnit:
    def __init__(self, bay):
        self.bay, self.count = bay, 0

    def play(self, amperes, quality=0):
        """Six cycles: phase A alone carries current, 30 degrees behind balanced voltages of 66 kV."""
        polar = {"IA": (amperes, -30), "VA": (66e3, 0), "VB": (66e3, -120), "VC": (66e3, 120)}
        address = self.bay.daemon.addresses["sv.T1"]
        for _ in range(6):
            counts, self.count = self.count + np.arange(80), self.count + 80
            values = np.round(waveform(counts / 4800, polar) * ([1000] * 4 + [100] * 4))
            with socket.socket(type=socket.SOCK_DGRAM) as sender:
                for datagram in SvStream("MU").datagrams(counts % 4800, values, quality):
                    sender.sendto(datagram, (address.host, address.port))
            wait_for(
                lambda: self.bay.call(self.bay.daemon.relays["T1"].snapshot).t > self.count / 4800 - 0.01
            )


def test_measurements_are_primary_and_their_quality_follows_the_source():
    with Bay(feeder(body=METERED)) as bay:
        client, unit = bay.client(), MergingUnit(bay)

        def read(name, fc="MX"):
            return client.read(f"T1PROT/{name}", fc)

        assert (read("MMXU1.A.phsA.q"), read("PIOC1.Op.q", "ST")) == (INVALID, INVALID)
        assert (read("LSVS1.St.stVal", "ST"), read("LLN0.Health.stVal", "ST")) == (False, 2)
        unit.play(600)
        wait_for(
            lambda: read("MMXU1.A.phsA")[:2] == [[[approx(600, rel=2e-3)], [approx(-30, abs=0.3)]], GOOD]
        )
        expected = {
            "MMXU1.PhV.phsB.cVal": 66e3,
            "MMXU1.PPV.phsCA.cVal": 66e3 * 3**0.5,
            "MMXU1.A.res.cVal": 600,
            "MSQI1.SeqA.c1.cVal": 200,
            "MSQI1.SeqA.c2.cVal": 200,
            "MSQI1.SeqA.c3.cVal": 200,
            "MSQI1.SeqV.c1.cVal": 66e3,
            "MMXU1.TotW": 66e3 * 600 * 3**0.5 / 2,
            "MMXU1.TotVAr": 66e3 * 600 / 2,
            "MMXU1.Hz": 60,
        }
        wait_for(lambda: {name: read(f"{name}.mag.f") for name in expected} == approx(expected, rel=3e-3))
        wait_for(lambda: read("LSVS1.St.stVal", "ST"))

        unit.play(600, quality=[0] * 4 + [1] * 4)
        wait_for(lambda: read("MMXU1.PhV.phsA.q") == INVALID)
        assert (read("MMXU1.A.phsA.q"), read("PIOC1.Op.q", "ST")) == (GOOD, GOOD)

        client.enable(BUFFERED, purge=True)
        unit.play(600, quality=1)
        report = client.until(lambda each: "PIOC1.Op" in each["members"])[-1]["members"]["PIOC1.Op"]
        assert report == {
            "reason": "qchg",
            "value": [False, INVALID, approx(bay.event("SRCOK", 0).utc, abs=1e-5)],
        }
        assert read("XCBR1.Pos.q", "ST") == INVALID, "nothing tells this relay the breaker's position"


@pytest.mark.parametrize(("deadband", "shown"), [(0.05, 600), (0, 612)])
def test_a_measurement_moves_only_beyond_its_deadband(deadband, shown):
    with Bay(feeder(f"deadband: {deadband}", "logic: PMV01 := IA", METERED)) as bay:
        unit = MergingUnit(bay)
        unit.play(600)
        client = bay.client()
        unit.play(612)
        wait_for(lambda: client.read("T1PROT/GGIO5.AnIn1.mag.f", "MX") == approx(5.1, rel=1e-4))
        assert client.read("T1PROT/MMXU1.A.phsA.cVal.mag.f", "MX") == approx(shown, rel=1e-3)


def test_a_number_too_large_for_a_float_reads_as_the_largest():
    with Bay(feeder(more="inputs: {RA03: -1e200}", body=FEEDER)) as bay:
        assert bay.client().read("T1PROT/GGIO4.AnIn3.mag.f", "MX") == np.finfo(np.float32).min
