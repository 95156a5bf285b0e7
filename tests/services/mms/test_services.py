"""Files, clients' datasets, the log, setting groups, modes and the rules of buffered blocks, on one relay."""

import time
from pathlib import Path

import pytest
from open61850.data import (
    BitStringData,
    BoolData,
    IntData,
    OctetStringData,
    StructureData,
    TimestampData,
    UIntData,
)
from open61850.mms import DataAccessError
from pytest import approx

from relayemu.services.mms.child.nodes import moment
from tests.support.daemon import wait_for
from tests.support.libiec61850 import MmsClient, Refused
from tests.support.mms_bay import GOOD, INVALID, TEST, Bay, dissected, feeder, recording_proxy
from tests.support.peers import need_module

RELAY = """
    breaker: {}
    elements: {50P: {type: instantaneous, OQ: RA01, PU: 5}}
    outputs: {OUT101: 50PT}
    groups:
      2: {select: IN120, elements: {50P: {PU: 8}}}
      3: {select: 0, elements: {50P: {PU: 9}}}
"""
LOG, MODE, BREAKER = "T1PROT/LLN0$GeneralLog", "T1PROT/LLN0.Mod", "T1PROT/CSWI1.Pos"
ACTIVE = "T1PROT/LLN0.SGCB.ActSG"
DONE, BY_MODE = {"ok": True, "cause": 0}, {"ok": False, "cause": 8}


@pytest.fixture(scope="module")
def bay(tmp_path_factory):
    settings = feeder("control: sbo-enhanced, max_clients: 16", body=RELAY)
    with Bay(settings, tmp_path_factory.mktemp("state")) as running:
        yield running


@pytest.fixture(scope="module")
def client(bay):
    return bay.client()


def switch(bay, client, number, value=1):
    """Returns the event, once the server has it."""
    event = bay.switch(f"IN1{number:02}", value)
    wait_for(lambda: client.read(f"T1PROT/GGIO1.Ind{number}.stVal") == value)
    return event


def leave(bay, client):
    count = bay.health().gauges["clients"]
    client.process.kill()
    wait_for(lambda: bay.health().gauges["clients"] < count)


def block(number, attribute):
    return f"T1PROT/LLN0.brcbEvents{number:02}.{attribute}", "BR"


def test_a_report_is_announced_listed_and_fetched_and_nothing_else_is(bay, client, tmp_path):
    assert client.files() == {} and client.read("T1PROT/RDRE1.RcdMade.stVal") is False
    assert client.control("T1PROT/RDRE1.RcdTrg", True) == DONE
    wait_for(lambda: client.read("T1PROT/RDRE1.RcdMade.stVal"))
    assert client.read("T1PROT/RDRE1.FltNum.stVal") == 1
    folder = bay.daemon.state_dir / "T1"
    stored = {
        f"COMTRADE/{each.name}": each.read_bytes() for each in folder.glob("0*") if each.suffix != ".replay"
    }
    sizes = {name: len(data) for name, data in stored.items()}
    assert len(stored) == 3 and client.files() == client.files("/comtrade/") == sizes
    packets = []
    with recording_proxy(bay.address(), packets) as address, MmsClient(address) as watched:
        assert {name: watched.fetch(name) for name in watched.files("COMTRADE")} == stored
        watched.define("@watched", "T1PROT/RDRE1.FltNum[ST]")
        assert watched.delete("@watched") and watched.log(LOG, time.time() - 600, time.time() + 600)[0]
    text = dissected(tmp_path, packets)
    assert all(word in text for word in ("fileRead", "fileDirectory", "readJournal", "numberDeleted: 1"))
    (folder / "notes.txt").write_text("not a report")
    name = Path(min(stored))
    for other in (name.with_suffix(".replay"), "notes.txt", "COMTRADE/../notes.txt", folder / name.name):
        with pytest.raises(Refused):
            client.fetch(str(other))
    with pytest.raises(Refused):
        client.files("..")


def test_a_clients_dataset_is_reported_and_outlives_it(bay, client):
    members, settings = ["T1PROT/GGIO1.Ind1[ST]", "T1PROT/GGIO1.Ind2.stVal[ST]"], "T1PROT/LLN0.urcbEvents01"
    maker = bay.client()
    maker.define("T1PROT/LLN0.mine", *members)
    leave(bay, maker)
    assert client.members("T1PROT/LLN0.mine") == members
    client.write(f"{settings}.DatSet", "RP", "T1PROT/LLN0$mine")
    client.enable("T1PROT/LLN0.RP.urcbEvents01")
    switch(bay, client, 2)
    assert client.next()["members"] == {"GGIO1.Ind2.stVal": {"reason": "dchg", "value": True}}
    with pytest.raises(Refused):
        client.delete("T1PROT/LLN0.mine")
    client.write(f"{settings}.RptEna", "RP", False)
    client.write(f"{settings}.DatSet", "RP", "T1PROT/LLN0$dsEvents")
    assert client.delete("T1PROT/LLN0.mine")
    with pytest.raises(Refused, match="access-denied"):
        client.delete("T1PROT/LLN0.dsEvents")
    with pytest.raises(Refused, match="does-not-exist"):
        client.members("T1PROT/LLN0.mine")


def test_a_private_dataset_goes_with_its_client_and_wrong_ones_are_refused(bay, client):
    member, maker = "T1PROT/GGIO1.Ind32.stVal[ST]", bay.client()
    for number in range(32):
        maker.define(f"@own{number}", member)
    assert maker.read_dataset("@own0") == [False]
    maker.write("T1PROT/LLN0.urcbEvents02.DatSet", "RP", "@own0")
    for attempt in (
        lambda: maker.define("@more", member),
        lambda: maker.write(*block(9, "DatSet"), "@own0"),
        lambda: client.read_dataset("@own0"),
        lambda: client.define("T1PROT/LLN0.dsEvents", member),
        lambda: client.define("T1PROT/NONE1.set", member),
        lambda: client.define("@set", "T1PROT/GGIO1.None[ST]"),
    ):
        with pytest.raises(Refused):
            attempt()
    leave(bay, maker)
    assert client.read("T1PROT/LLN0.urcbEvents02.DatSet", "RP") == ""


def test_the_log_is_queried_by_time_and_after_an_entry(bay, client):
    events = []
    for number in (3, 4, 5):
        events.append(switch(bay, client, number))
    (entry,), more = client.log(LOG, events[1].utc - 5e-4, events[1].utc + 5e-4)
    assert entry["values"]["T1PROT/GGIO1$ST$Ind4"] == [True, GOOD, approx(events[1].utc, abs=1e-5)]
    assert entry["values"]["ReasonCode"].startswith("01") and not more
    assert entry["time"] == approx(events[1].utc, abs=1.1e-3)
    (last,), _ = client.log(LOG, entry["time"], after=entry["entry"])
    assert "T1PROT/GGIO1$ST$Ind5" in last["values"]
    assert client.read("T1PROT/LLN0.lcbEvents.NewEnt", "LG") == last["entry"]
    for enabled, number in ((False, 6), (True, 7)):
        client.write("T1PROT/LLN0.lcbEvents.LogEna", "LG", enabled)
        switch(bay, client, number)
    (only,), _ = client.log(LOG, last["time"], after=last["entry"])
    assert "T1PROT/GGIO1$ST$Ind7" in only["values"]


def test_a_client_chooses_the_group_while_no_select_does(bay, client):
    assert client.read("T1PROT/LLN0.SGCB", "SP")[:2] == [3, 1]
    client.write(ACTIVE, "SP", 3)
    assert client.read("T1PROT/LLN0.SGCB.LActTm", "SP") == approx(bay.event("SG3").utc, abs=1e-5)
    wait_for(lambda: bay.signal("50P.PU") == 9)
    bay.write("IN120", 1)
    wait_for(lambda: client.read(ACTIVE, "SP") == 2)
    for number, cause in ((1, "access-denied"), (0, "invalid"), (4, "invalid")):
        with pytest.raises(Refused, match=cause):
            client.write(ACTIVE, "SP", number)
    bay.write("IN120", 0)
    wait_for(lambda: client.read(ACTIVE, "SP") == 3)
    client.write(ACTIVE, "SP", 1)
    wait_for(lambda: bay.signal("ENABLED") and bay.signal("50P.PU") == 5)


@pytest.mark.parametrize(
    ("mode", "operates", "quality"), [(2, True, GOOD), (4, True, TEST), (5, False, INVALID)]
)
def test_a_blocking_mode_keeps_the_relay_from_its_breaker(bay, client, mode, operates, quality):
    assert client.control(MODE, mode) == DONE
    assert client.read("T1PROT/PIOC1.Beh")[:2] == [mode, GOOD]
    after = len(bay.events)
    bay.write("RA01", 20)
    wait_for(lambda: bay.signal("RA01") == 20)
    wait_for(lambda: client.read("T1PROT/PIOC1.Op")[:2] == [operates, quality])
    assert client.control(BREAKER, False) == BY_MODE
    assert client.control(BREAKER, False, test=True) == (DONE if mode == 4 else BY_MODE)
    began = bay.call(bay.daemon.relays["T1"].snapshot).t
    wait_for(lambda: bay.call(bay.daemon.relays["T1"].snapshot).t > began + 0.1)  # longer than a stroke
    assert bay.signal("52A") and bay.signal("ENABLED") == operates
    bay.write("RA01", 0)
    wait_for(lambda: not bay.signal("RA01") and not bay.signal("50P"))
    assert client.control(MODE, 1) == DONE and client.read("T1PROT/PIOC1.Op")[:2] == [False, GOOD]
    assert not {"TRIP", "52A", "OUT101"} & {event.name for event in bay.events[after:]}


def test_an_operate_must_repeat_its_select(bay, client):
    plain, now = bay.plain_client(), TimestampData(moment(time.time()))

    def command(service, value=True, origin=b"hmi", number=1, check=b"\0"):
        fields = BoolData(value), StructureData([IntData(2), OctetStringData(origin)]), UIntData(number)
        rest = now, BoolData(False), BitStringData(check, 6)
        plain.write(f"T1PROT/GGIO4$CO$SPCSO9${service}", StructureData([*fields, *rest]))

    for other in ({"value": False}, {"origin": b"gateway"}, {"number": 2}, {"check": b"\xc0"}):
        command("SBOw")
        assert client.read("T1PROT/GGIO4.SPCSO9.stSeld") is True
        with pytest.raises(DataAccessError):
            command("Oper", **other)
        assert client.read("T1PROT/GGIO4.SPCSO9")[::3] == [False, False]
    with pytest.raises(DataAccessError, match="type-inconsistent"):
        command("SBOw", number=256)
    command("SBOw")
    command("Oper")
    bay.event("RB09")


def test_a_component_is_read_alone(client):
    assert client.read_component("T1PROT/LLN0$ST$Beh", "stVal") == 1
    assert client.read_component("T1PROT/LLN0$ST$Beh", "nothing") == {"error": 10}


def test_a_change_of_what_is_collected_purges_the_buffer(bay, client):
    changes = {"TrgOps": "010000", "BufTm": 1, "IntgPd": 60_000, "RptID": "other", "PurgeBuf": True}
    for number, (attribute, value) in enumerate(changes.items(), 1):
        switch(bay, client, 10 + number)
        newest = client.read(*block(number, "EntryID"))
        client.write(*block(number, "OptFlds"), "0110000100")
        client.write(*block(number, "BufTm"), 0)  # as it is
        assert client.read(*block(number, "EntryID")) == newest != "00" * 8
        client.write(*block(number, attribute), value)
        assert client.read(*block(number, "EntryID")) == "00" * 8
        with pytest.raises(Refused, match="invalid"):
            client.enable(f"T1PROT/LLN0.BR.brcbEvents{number:02}", entry=newest)


def test_a_buffered_block_is_held_only_while_it_shows_that(bay, client):
    other = bay.client(source="127.0.0.9")
    for enabled in (True, False):
        client.write(*block(7, "RptEna"), enabled)
    other.write(*block(7, "ResvTms"), 1)
    assert client.read(*block(7, "Owner")) == "7f000009"
    with pytest.raises(Refused, match="unavailable"):
        client.write(*block(7, "RptEna"), True)
    other.write(*block(8, "ResvTms"), 600)
    leave(bay, other)
    with pytest.raises(Refused, match="unavailable"):
        client.write(*block(8, "ResvTms"), 5)
    wait_for(lambda: client.read(*block(7, "ResvTms")) == 0)
    client.write(*block(7, "ResvTms"), 5)


async def test_a_second_client_library_uses_the_services(bay, client):
    library, reports = need_module("iec61850"), []
    connection = await library.IedConnection.connect(str(bay.address()))
    try:
        # Its own define wants a constructed NULL in answer, which BER does not have.
        client.define("T1PROT/LLN0.second", "T1PROT/GGIO1.Ind21.stVal[ST]")
        event = switch(bay, client, 21)
        assert await connection.get_data_set_values("T1PROT/LLN0.second") == [True]
        assert await connection.delete_data_set("T1PROT/LLN0.second")
        at = int(event.utc * 1000)
        entries, _ = await connection.query_journal_by_time(LOG, at - 1, at + 1)
        assert entries[0].variables[0].data_ref == "T1PROT/GGIO1$ST$Ind21"
        assert await connection.read_uint32("T1PROT/LLN0.SGCB.NumOfSG", library.FC.SP) == 3
        name = "T1PROT/LLN0$BR$brcbEvents10"
        settings = await connection.get_rcb_values(name)
        await connection.install_report_handler(name, reports.append)
        settings.rpt_ena = True
        await connection.set_rcb_values(settings, library.RcbWriteMask.fields("rpt_ena"))
        while not reports:
            assert await connection.poll_reports(20_000)
    finally:
        await connection.disconnect()


def test_a_reclosers_node_follows_its_cycle_and_a_mode_outlasts_a_restart():
    elements = "50P: {type: instantaneous, OQ: RA01 * 52A, PU: 5}, "
    elements += "79: {type: recloser, shots: [0.3 s], reclaim: 0.2 s}"
    with Bay(feeder(body=f"breaker: {{}}\nelements: {{{elements}}}")) as bay:
        client = bay.client()
        wait_for(lambda: client.read("T1PROT/RREC1.AutoRecSt.stVal") == 1)
        client.enable("T1PROT/LLN0.RP.urcbEvents01")
        bay.write("RA01", 15)
        reports = client.until(lambda each: "RREC1.OpCls" in each["members"])
        shown = [
            (name, each["value"][0]) for r in reports for name, each in r["members"].items() if "RREC" in name
        ]
        assert shown[:2] == [("RREC1.AutoRecSt", 2), ("RREC1.OpCls", True)]
        assert client.control(MODE, 5) == DONE
        bay.call(bay.daemon.upsets.restart, "T1")
        wait_for(lambda: bay.health().ok)
        assert bay.client().read(f"{MODE}.stVal") == 5 and not bay.signal("ENABLED")
