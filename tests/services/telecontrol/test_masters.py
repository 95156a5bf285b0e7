"""Against opendnp3 and lib60870."""

import pytest

from tests.support.telecontrol import RELAYS, Master, lab

OWN = RELAYS.replace(
    "    trip: IN101\n",
    "    trip: IN101\n    dnp3: {points: [{signal: 52A.POS, address: 0, type: double-bit-input}]}\n",
)


async def test_opendnp3_polls_hears_a_trip_and_operates():
    async with lab("dnp3", relays=OWN) as daemon, Master(daemon, "dnp3", 1, 2) as master:
        for station in (1, 2):
            for task in ("CLEAR_RESTART", "STARTUP_INTEGRITY_POLL", "ENABLE_UNSOLICITED"):
                await master.hears(station=station, task=task, result="SUCCESS")
        static = {each["object"] for each in master.heard(station=1, time=0)}
        assert static == {"g1v2", "g3v2", "g10v2", "g20v1", "g30v5", "g40v3"}
        assert master.heard(station=1, object="g3v2", value="DETERMINED_ON")
        assert not master.heard(object="g2v2", index=1), "the first value is no event"

        master.tell("set", 2, 0, 2.64, True)
        await master.hears(command=0, status="SUCCESS")
        await daemon.run("B")
        event = await master.hears(station=2, object="g32v7", index=58, unsolicited=True)
        assert (event["value"], event["flags"]) == (pytest.approx(2.64), 1)

        master.tell("switch", 1, 5, "LATCH_ON")
        await master.hears(command=5, status="SUCCESS")
        await daemon.run("A", 0.2)
        trip = await master.hears(station=1, object="g2v2", index=1, value=True, unsolicited=True)
        assert trip["time"] == pytest.approx(daemon.utc("TRIP") * 1000, abs=0.51)
        opened = await master.hears(station=1, object="g4v2", value="DETERMINED_OFF")
        assert opened["time"] == pytest.approx(daemon.utc("52A", 0) * 1000, abs=0.51)
        await master.hears(station=1, object="g22v1", index=0, value=1)
        assert not master.heard(station=2, object="g2v2", index=1)

        master.tell("switch", 1, 0, "PULSE_ON", "CLOSE", True)
        await master.hears(command=0, status="BLOCKED")
        for code, state in (("TRIP", 0), ("CLOSE", 1)):
            master.tell("switch", 2, 0, "PULSE_ON", code, True)
            await master.hears(command=0, status="SUCCESS")
            assert (await daemon.run("B", 0.2))["52A"] == state

        master.tell("read", 2, 30, 2, 58, 59)
        await master.hears(object="g30v2", index=59, value=0)
        assert master.heard(object="g30v2", index=58, value=3), "it asked for a whole number"


async def test_lib60870_interrogates_hears_a_trip_and_operates():
    async with lab("iec104") as daemon, Master(daemon, "iec104", 1, 2) as master:
        await master.hears(initialized=2)
        master.tell("command", 2, 600_000, "C_SE_NC_1", 2.64, True)
        await master.hears(type="C_SE_NC_1", cause="ACTIVATION_TERMINATION", negative=False)
        await daemon.run("B")
        event = await master.hears(station=2, address=300_058, type="M_ME_TF_1", cause="SPONTANEOUS")
        assert (event["value"], event["good"]) == (pytest.approx(2.64), True)

        master.tell("command", 1, 400_005, "C_SC_NA_1", True)
        await master.hears(type="C_SC_NA_1", cause="ACTIVATION_TERMINATION")
        await daemon.run("A", 0.2)
        trip = await master.hears(station=1, address=100_001, type="M_SP_TB_1", value=True)
        assert trip["time"] == pytest.approx(daemon.utc("TRIP"), abs=0.00051)
        await master.hears(station=1, address=200_000, type="M_DP_TB_1", value="OFF")

        master.tell("command", 2, 500_000, "C_DC_NA_1", "OFF", True)
        await master.hears(type="C_DC_NA_1", cause="ACTIVATION_TERMINATION")
        assert (await daemon.run("B", 0.2))["52A"] == 0

        master.tell("interrogate", 1)
        await master.hears(type="C_IC_NA_1", cause="ACTIVATION_TERMINATION")
        asked = {"station": 1, "cause": "INTERROGATED_BY_STATION"}
        await master.hears(**asked, address=100_000, type="M_SP_NA_1", value=True)
        await master.hears(**asked, address=300_000, type="M_ME_NC_1", value=0, good=True)


async def test_opendnp3_goes_on_after_a_lost_link_and_a_restart():
    async with lab("dnp3") as daemon, Master(daemon, "dnp3", 1, 2) as master:
        for station in (1, 2):
            await master.hears(station=station, task="ENABLE_UNSOLICITED", result="SUCCESS")
        await daemon.set_failure("A", "disconnect")
        await daemon.run("B", IN101=1)
        await master.hears(station=2, object="g2v2", index=1, value=True, unsolicited=True)
        await daemon.set_failure("A", None)
        master.news.clear()
        await daemon.upsets.restart("A")
        for task in ("CLEAR_RESTART", "STARTUP_INTEGRITY_POLL", "ENABLE_UNSOLICITED"):
            await master.hears(station=1, task=task, result="SUCCESS")
