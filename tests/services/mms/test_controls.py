import time

import pytest
from open61850.data import BoolData, StructureData
from open61850.mms import DataAccessError
from pytest import approx

from tests.support.daemon import wait_for
from tests.support.libiec61850 import Refused
from tests.support.mms_bay import FEEDER, GOOD, TEST, Bay, feeder

BREAKER, BIT, MODE = "T1PROT/CSWI1.Pos", "T1PROT/GGIO4.SPCSO2", "T1PROT/LLN0.Mod"
DIAL = "T1PROT/PTOC1.TmMult.setMag.f"
DONE = {"ok": True, "cause": 0}
# AddCause of IEC 61850-7-2
NOT_SUPPORTED, POSITION_REACHED, BY_MODE, BY_PROCESS, TIME_OVER = 1, 5, 8, 9, 16
NOT_SELECTED, ALREADY_SELECTED, INCONSISTENT, LOCKED_BY_OTHER = 18, 19, 26, 27


def refused(cause):
    return {"ok": False, "cause": cause}


@pytest.mark.parametrize(
    ("number", "control"), list(enumerate(["direct", "sbo", "direct-enhanced", "sbo-enhanced"], 1))
)
def test_the_breaker_and_a_remote_bit_are_operated(number, control):
    with Bay(feeder(f"control: {control}")) as bay:
        client = bay.client()
        assert client.read(f"{BREAKER}.ctlModel", "CF") == number
        assert client.control(BREAKER, True) == refused(POSITION_REACHED)
        for reference, closed, position in ((BREAKER, False, "01"), ("T1PROT/XCBR1.Pos", True, "10")):
            assert client.control(reference, closed) == DONE
            assert "enhanced" not in control or bay.signal("52A") == closed, (
                "it ends when the breaker is there"
            )
            expected = [position, GOOD, approx(bay.event("52A", closed).utc, abs=1e-5)]
            wait_for(lambda expected=expected: client.read("T1PROT/XCBR1.Pos")[:3] == expected)
        assert client.control(BIT, True) == DONE
        bay.event("RB02")
        assert client.control(BIT, False, ["operate"]) == (
            refused(NOT_SELECTED) if "sbo" in control else DONE
        )


def test_a_selection_belongs_to_one_client_one_value_and_one_breaker():
    with Bay(feeder("control: sbo-enhanced")) as bay:
        one, other = bay.client(), bay.client()
        assert one.control(BREAKER, False, ["select"]) == DONE
        assert other.control(BREAKER, False) == refused(ALREADY_SELECTED)
        assert other.control("T1PROT/XCBR1.Pos", False) == refused(ALREADY_SELECTED)
        assert one.control(BREAKER, False, ["cancel", "operate"]) == refused(NOT_SELECTED)
        assert one.control(BIT, False, ["select"]) == DONE
        assert one.control(BIT, True, ["operate"]) == refused(INCONSISTENT)
        assert (bay.signal("52A"), bay.signal("RB02")) == (1, 0)


def test_a_plain_select_on_one_node_holds_the_breaker_on_the_other():
    with Bay(feeder("control: sbo")) as bay:
        one, other = bay.client(), bay.client()
        assert one.control(BREAKER, False, ["select"]) == DONE
        assert not other.control("T1PROT/XCBR1.Pos", False, ["select"])["ok"]
        assert other.control(BREAKER, False, ["cancel"]) == refused(LOCKED_BY_OTHER)
        assert one.control(BREAKER, False, ["operate"]) == DONE
        bay.event("52A", 0)


def test_a_selection_lapses():
    with Bay(feeder("control: sbo, select_timeout: 100 ms")) as bay:
        client = bay.client()
        assert client.control(BIT, True, ["select"]) == DONE
        time.sleep(0.15)
        assert client.control(BIT, True, ["operate"]) == refused(NOT_SELECTED)


def test_a_stuck_breaker_fails_the_command_and_a_standing_trip_blocks_a_close():
    body = FEEDER.replace("breaker: {}", "breaker: {initial: open, stuck: 1}")
    with Bay(feeder("control: direct-enhanced", "trip: IN101", body)) as bay:
        client = bay.client()
        assert client.control(BREAKER, True) == refused(TIME_OVER)
        bay.write("IN101", 1)
        wait_for(lambda: client.read("T1PROT/XCBR1.BlkCls.stVal"))
        assert client.control(BREAKER, True) == refused(BY_PROCESS)


def test_test_mode_marks_quality_and_takes_only_test_commands():
    with Bay(feeder()) as bay:
        client = bay.client()
        assert client.control(BIT, True, test=True) == refused(BY_MODE)
        assert client.control(MODE, 6) == refused(NOT_SUPPORTED)
        assert client.control(MODE, 3) == DONE
        wait_for(lambda: client.read("T1PROT/PTOC1.Beh")[:2] == [3, GOOD])
        assert bay.signal("TESTMODE") and client.read("T1PROT/PTOC1.Op.q") == TEST
        assert client.control(BIT, True) == refused(BY_MODE)
        assert client.control(BIT, True, test=True) == DONE
        bay.event("RB02")
        assert client.control(MODE, 1) == client.control("T1PROT/LPHD1.Sim", True) == DONE
        wait_for(lambda: client.read("T1PROT/LPHD1.Sim")[:2] == [True, GOOD])
        assert (bay.signal("TESTMODE"), bay.signal("SIMMODE")) == (0, 1)


def test_targets_are_reset():
    with Bay(feeder()) as bay:
        bay.fault()
        assert bay.signal("51P.TARGET") and bay.client().control("T1PROT/LLN0.LEDRs", True) == DONE
        bay.event("51P.TARGET", 0)


def test_a_written_dial_and_pickup_change_the_trip_time():
    with Bay(feeder(more="live_settings: true")) as bay:
        client = bay.client()
        client.write(DIAL, "SP", 0.1)
        client.write("T1PROT/PTOC1.StrVal", "SP", [[5.0]])
        assert client.read(DIAL, "SP") == approx(0.1)
        wait_for(lambda: bay.signal("51P.TD") == 0.1)  # as it was typed, and not as 32 bits hold it
        for wrong in (-1.0, float("nan")):
            with pytest.raises(Refused, match="value-invalid"):
                client.write(DIAL, "SP", wrong)
        pickup, trip = bay.fault()
        assert trip.t - pickup.t == approx(0.1 * (19.61 / (3**2 - 1) + 0.491), abs=1.01 / 480)


def test_a_dynamic_dial_is_read_but_not_written():
    with Bay(feeder(more="live_settings: true")) as bay:
        client, dial = bay.client(), DIAL.replace("PTOC1", "PTOC2")
        wait_for(lambda: client.read(dial, "SP") == approx(0.4))
        bay.switch("IN101", 1)
        wait_for(lambda: client.read(dial, "SP") == approx(0.6))
        assert client.read("T1PROT/PTOC2.StrVal.setMag.f", "SP") == 3
        with pytest.raises(Refused, match="access-denied"):
            client.write(dial, "SP", 1.0)


def test_nothing_else_can_be_written(caplog):
    with Bay(feeder("control: sbo")) as bay:
        client = bay.client()
        for reference, fc, value in [
            (DIAL, "SP", 1.0),
            (f"{BREAKER}.ctlModel", "CF", 1),
            ("T1PROT/LLN0.NamPlt.vendor", "DC", "other"),
            ("T1PROT/PTOC1.Op.general", "ST", True),
        ]:
            with pytest.raises(Refused, match="access-denied"):
                client.write(reference, fc, value)
        assert "live_settings" in caplog.text and client.read(f"{BREAKER}.ctlModel", "CF") == 2
        with pytest.raises(DataAccessError, match="type-inconsistent"):
            bay.plain_client().write("T1PROT/LLN0$CO$LEDRs$Oper", StructureData([BoolData(True)] * 6))


def test_a_read_only_server_takes_no_command_and_no_setting():
    with Bay(feeder("read_only: true", "live_settings: true")) as bay:
        client = bay.client()
        assert not [name for name in client.browse() if "$CO" in name]
        with pytest.raises(Refused, match="access-denied"):
            client.write(DIAL, "SP", 1.0)
        with pytest.raises(DataAccessError):
            bay.plain_client().write("T1PROT/CSWI1$CO$Pos$Oper", StructureData([BoolData(False)] * 6))
        assert (bay.signal("52A"), bay.signal("51P.TD")) == (1, 0.2)
