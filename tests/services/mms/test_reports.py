import queue

import pytest
from open61850.data import BoolData, OctetStringData, UIntData, VisibleStringData
from open61850.mms import DataAccessError, ServiceError
from open61850.mms.association import AssociationParameters
from open61850.mms.report import decode_report
from pytest import approx

from tests.support.daemon import wait_for
from tests.support.libiec61850 import MmsClient, Refused
from tests.support.mms_bay import BUFFERED, GOOD, UNBUFFERED, Bay, feeder


@pytest.fixture
def bay():
    with Bay(feeder()) as running:
        yield running


def shows(name, value):
    return lambda report: name in report["members"] and report["members"][name]["value"][0] == value


def changes(reports, name):
    return [each["members"][name]["value"][0] for each in reports if name in each["members"]]


def test_a_trip_is_reported_with_its_own_time(bay):
    client = bay.client()
    client.enable(UNBUFFERED)
    pickup, trip = bay.fault()
    start = client.until(shows("PTOC1.Str", True))[-1]
    report = client.until(shows("PTRC1.Tr", True))[-1]
    operate = report["members"]["PTOC1.Op"]
    assert operate == {"reason": "dchg", "value": [True, GOOD, approx(trip.utc, abs=1e-5)]}
    assert report["time"] == approx(trip.utc, abs=1.1e-3)
    assert start["members"]["PTRC1.Str"]["value"][-1] == approx(pickup.utc, abs=1e-5)
    assert "GGIO3.Ind1" in report["members"], "the target"
    client.until(shows("XCBR1.Pos", "01"))
    wait_for(lambda: client.read("T1PROT/XCBR1.OpCnt.stVal") == 1)


@pytest.mark.parametrize("block", [BUFFERED, UNBUFFERED])
def test_the_first_report_after_enabling_has_the_number_0(bay, block):
    for name in ("IN101", "IN102"):
        with MmsClient(bay.address()) as client:
            client.enable(block)
            bay.switch(name, 1)
            reports = client.until(shows(f"GGIO1.Ind{name[-1]}", True))
        assert [report["seq"] for report in reports] == list(range(len(reports)))
        wait_for(lambda: bay.health().gauges["clients"] == 0)


def test_a_client_gets_what_happened_before_it_came_and_while_it_was_away(bay):
    bay.switch("IN105", 1)
    with MmsClient(bay.address()) as first:
        first.enable(BUFFERED)
        last = first.until(shows("GGIO1.Ind5", True))[-1]
    wait_for(lambda: bay.health().gauges["clients"] == 0)
    _, trip = bay.fault()
    bay.switch("IN105", 0)
    with MmsClient(bay.address()) as second:
        second.enable(BUFFERED)
        missed = second.until(shows("GGIO1.Ind5", False))
    assert (changes(missed, "PTRC1.Tr"), changes(missed, "GGIO1.Ind5")) == ([True, False], [True, False])
    assert next(filter(shows("PTRC1.Tr", True), missed))["time"] == approx(trip.utc, abs=1.1e-3)
    assert not any(each["overflow"] for each in missed)

    wait_for(lambda: bay.health().gauges["clients"] == 0)
    third = bay.client()
    with pytest.raises(Refused, match="invalid"):
        third.enable(BUFFERED, entry="00000000000000ff")
    third.enable(BUFFERED, entry=last["entry"])
    assert [each["entry"] for each in third.until(shows("GGIO1.Ind5", False))] == [
        e["entry"] for e in missed if e["entry"] > last["entry"]
    ]


def test_events_while_a_block_is_disabled_come_when_it_is_enabled(bay):
    client = bay.client()
    client.enable(BUFFERED)
    client.write("T1PROT/LLN0.brcbEvents01.RptEna", "BR", False)
    for value in (1, 0):
        bay.switch("RB03", value)
    wait_for(lambda: client.read("T1PROT/GGIO4.SPCSO3.t") == approx(bay.event("RB03", 0).utc, abs=1e-5))
    client.write("T1PROT/LLN0.brcbEvents01.RptEna", "BR", True)
    assert changes(client.until(shows("GGIO4.SPCSO3", False)), "GGIO4.SPCSO3") == [True, False]


def test_general_interrogation_and_integrity_give_every_member(bay):
    client, everything = bay.client(), len(bay.client().members("T1PROT/LLN0.dsEvents"))
    client.enable(UNBUFFERED, period_ms=100)
    client.write("T1PROT/LLN0.urcbEvents01.GI", "RP", True)
    for reason in ("gi", "integrity"):
        client.until(
            lambda each, r=reason: [m["reason"] for m in each["members"].values()] == [r] * everything
        )


def test_travel_is_reported_as_it_moves(bay):
    client = bay.client()
    client.enable("T1PROT/LLN0.RP.urcbMeas01")
    bay.write("RA01", 15)
    assert client.until(shows("GGIO3.AnIn1", [1.0]))[-1]["members"]["GGIO3.AnIn1"]["reason"] == "dchg"


def test_a_full_buffer_says_that_it_overflowed():
    with Bay(feeder("max_clients: 1", "logic: PSV01 := NOT PSV01 AND NOT IN101")) as bay:
        wait_for(lambda: len(bay.events) > 1100)
        bay.switch("IN101", 1)
        client = bay.client()
        client.enable(BUFFERED)
        reports = client.until(shows("GGIO1.Ind1", True))
        assert [each["overflow"] for each in reports[:2]] == [True, False] and 990 < len(reports) <= 1000


def test_gathered_changes_make_one_report_with_the_first_ones_time(bay):
    client = bay.plain_client(on_information_report=(reports := queue.Queue()).put)
    client.write("T1PROT/LLN0$RP$urcbEvents01$BufTm", UIntData(60_000))
    client.write("T1PROT/LLN0$RP$urcbEvents01$RptEna", BoolData(True))
    first = bay.switch("IN110", 1)
    bay.switch("IN111", 1)
    bay.switch("IN110", 0)  # a second change of one member sends what was gathered
    report = decode_report(reports.get(timeout=30))
    assert [each.reference[-5:] for each in report.entries] == ["Ind10", "Ind11"]
    assert report.time_of_entry.timestamp() == approx(first.utc, abs=1.1e-3)


def test_what_was_gathered_for_a_client_that_left_keeps_its_place_in_the_buffer(bay):
    with MmsClient(bay.address()) as first:
        first.write("T1PROT/LLN0.brcbEvents01.BufTm", "BR", 60_000)
        first.enable(BUFFERED)
        bay.switch("IN110", 1)
        wait_for(lambda: first.read("T1PROT/GGIO1.Ind10.stVal"))
    wait_for(lambda: bay.health().gauges["clients"] == 0)
    for value in (0, 1):  # the second ends the wait of the first
        bay.switch("IN110", value)
    second = bay.client()
    second.enable(BUFFERED)
    assert changes(second.until(shows("GGIO1.Ind10", False)), "GGIO1.Ind10") == [True, False]


def test_integrity_goes_on_while_another_blocks_dead_timers_are_cleared(bay):
    client, restless = bay.client(), bay.plain_client()
    client.enable(UNBUFFERED, period_ms=200)
    restless.write("T1PROT/LLN0$RP$urcbMeas01$IntgPd", UIntData(86_400_000))
    for enabled in (True, False) * 350:
        restless.write("T1PROT/LLN0$RP$urcbMeas01$RptEna", BoolData(enabled))
    switched = bay.switch("IN101", 1)
    client.until(lambda report: report["time"] > switched.utc + 0.3 and len(report["members"]) > 100)


def test_a_client_with_small_messages_gets_reports_in_segments(bay):
    reports, small = queue.Queue(), AssociationParameters(max_pdu_size=1500)
    client = bay.plain_client(on_information_report=reports.put, association=small)
    for attribute in ("RptEna", "GI"):
        client.write(f"T1PROT/LLN0$RP$urcbEvents01${attribute}", BoolData(True))
    parts = [decode_report(reports.get(timeout=30))]
    while parts[-1].more_segments_follow:
        parts.append(decode_report(reports.get(timeout=30)))
    assert [each.sub_seq_num for each in parts] == list(range(len(parts))) and len(parts) > 3
    everything = len(bay.client().members("T1PROT/LLN0.dsEvents"))
    assert [entry.index for part in parts for entry in part.entries] == list(range(everything))
    with pytest.raises(ServiceError):
        client.read("T1PROT/GGIO4")


def test_a_report_block_refuses_what_would_harm_it(bay):
    client = bay.plain_client()
    for attribute, value in [
        ("IntgPd", UIntData(1)),
        ("BufTm", UIntData(2**63)),
        ("DatSet", VisibleStringData("T1PROT/LLN0$none")),
        ("ConfRev", UIntData(5)),
        ("EntryID", OctetStringData(b"12345678")),
    ]:
        with pytest.raises(DataAccessError):
            client.write(f"T1PROT/LLN0$BR$brcbEvents01${attribute}", value)


def test_another_dataset_empties_the_buffer(bay):
    bay.switch("IN105", 1)
    client = bay.client()
    client.write("T1PROT/LLN0.brcbEvents01.DatSet", "BR", "T1PROT/LLN0$dsMeas")
    client.enable(BUFFERED)
    bay.write("RA05", 7)
    assert list(client.next()["members"]) == ["GGIO4.AnIn5"]


def test_a_block_serves_one_client_at_a_time(bay):
    bay.client().enable(UNBUFFERED)
    other = bay.client()
    with pytest.raises(Refused, match="unavailable"):
        other.enable(UNBUFFERED)
    other.enable(UNBUFFERED.replace("01", "02"))
    bay.switch("IN101", 1)
    assert other.next()["rcb"].endswith("02")
