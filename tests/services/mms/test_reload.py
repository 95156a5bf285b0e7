import socket

import pytest
from pytest import approx

from relayemu.compiler import lab_from_text
from tests.support.daemon import RunningDaemon, wait_for
from tests.support.libiec61850 import MmsClient, Refused
from tests.support.mms_bay import BUFFERED, FEEDER, Bay, feeder

OTHER = "  T2: {iec61850: {mms: {listen: 0}}}\n"


def reload(bay, settings):
    bay.call(bay.daemon.change_settings, lambda: lab_from_text(settings))


def test_a_new_dial_keeps_the_clients_and_a_new_element_rebuilds_that_server_alone():
    with Bay(feeder() + OTHER) as bay:
        client, neighbour, address = bay.client(), bay.client("T2"), bay.address()
        closed = bay.switch("IN104", 1)
        reload(bay, feeder().replace("TD: 0.2,", "TD: 0.7 + IN104,") + OTHER)
        wait_for(lambda: client.read("T1PROT/PTOC1.TmMult.setMag.f", "SP") == approx(1.7))

        added = "elements:\n      50P: {type: instantaneous, OQ: IN104, PU: 1}"
        reload(bay, feeder(body=FEEDER.replace("elements:", added)) + OTHER)
        bay.event("TRIP")
        wait_for(lambda: bay.health().ok)
        with pytest.raises(Refused):
            client.read("T1PROT/LLN0.Mod.stVal")
        client = bay.client()
        assert bay.address() == address and neighbour.read("T2PROT/LLN0.Mod.stVal") == 1
        wait_for(lambda: client.read("T1PROT/PIOC1.Op.general"))
        assert client.read("T1PROT/GGIO1.Ind4.t") == approx(closed.utc, abs=1e-5)
        assert client.read("T1PROT/PTOC1.TmMult.setMag.f", "SP") == approx(0.2)
        client.enable(BUFFERED)
        client.until(
            lambda report: "PIOC1.Op" in report["members"] and report["members"]["PIOC1.Op"]["value"][0]
        )


def test_a_server_moved_to_a_port_in_use_says_so_and_waits_for_it(clock):
    with Bay(feeder()) as bay:
        with socket.create_server(("127.0.0.1", 0)) as taken:
            port = taken.getsockname()[1]
            reload(bay, feeder().replace("listen: 0", f"listen: {port}"))
            wait_for(lambda: "the port is in use" in bay.health().detail)
        clock.advance(1)
        wait_for(lambda: bay.health().ok)
        assert bay.address().port == port and bay.client().read("T1PROT/LLN0.Mod.stVal") == 1


def test_a_latch_restored_at_start_is_served(tmp_path):
    settings = feeder(body="elements: {LT01: {type: latch, set: RB01}}")
    for first_run in (True, False):
        with (
            RunningDaemon(tmp_path, settings, "--state-dir", tmp_path / "state") as daemon,
            MmsClient(daemon.addresses["mms.T1"]) as client,
        ):
            assert not first_run or client.control("T1PROT/GGIO4.SPCSO1", True)["ok"]
            wait_for(lambda client=client: client.read("T1PROT/GAPC1.Op1.general"))
