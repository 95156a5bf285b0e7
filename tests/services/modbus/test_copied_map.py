"""A maker's map, entered as its manual prints it."""

import pytest

from relayemu.compiler import lab_from_text
from relayemu.errors import UserError
from tests.support.modbus import Refused, served

MANUAL = """signal,register,type,order,scale,bit,value,remarks,access
RA01,40001,float32,ABCD,,,,"Load, in kA"
RA01,40003,float32,CDAB,,,,
RA01,40005,float32,BADC,,,,
RA01,400007,float32,DCBA,,,,
RA01,30001,int16,BADC,2.5e2,,,
RA01,30002,float64,DCBA,,,,
RA01,30006,,,5,4-6,,
RB01,30006,,,,15,,
RB01,10001,,,,,,
RB01,00017,,,,,,
,40101,string5,,,,BAY-7,
,40104,uint16,,,,0x1234,
,40105,,,,,,Spare
CMD.OPEN,40129,uint16,,,,85,
CMD.CLOSE,40129,uint16,,170,,,
"""
FORMS = {
    "clean": MANUAL.encode(),
    "spreadsheet": (
        "Table 3;;\r\n\r\n" + MANUAL.replace(",", ";").replace("2.5e2", "250,0").replace("00017", "17")
    ).encode("utf-8-sig"),
    "unicode text": MANUAL.replace(",", "\t").replace("signal", "Signal ").encode("utf-16"),
}


def checked(points, folder=None):
    return lab_from_text(f"relays: {{R: {{modbus: {{points: {points}}}}}}}", folder=folder)


@pytest.mark.parametrize("form", FORMS)
async def test_a_table_is_served_as_printed(tmp_path, form):
    (file := tmp_path / "map.csv").write_bytes(FORMS[form])
    async with served(f"breaker: {{}}, modbus: {{standard_map: no, points: '{file}'}}") as (_, relay, client):
        await client.write(6, "2H", 0x0000, 0x803F)  # 1.0 is 3F80 0000
        await client.set_coils(16, [1])
        assert relay.run()["RA01"] == 1
        floats = await client.read(0, "8H", function=3)
        assert floats == [0x3F80, 0, 0, 0x3F80, 0x803F, 0, 0, 0x803F]
        assert await client.read(0, "6H") == [0xFA00, 0, 0, 0, 0xF03F, 0x8050]
        assert await client.bits(2, 0, 1) == [1]
        assert await client.read(100, "6s2H", function=3) == [b"BAY-7\0", 0x1234, 0]
        assert await client.read(102, "2s", function=3) == [b"7\0"]
        for code, closed in [(85, 0), (170, 1), (0, 1), (85, 0), (170, 1)]:
            await client.ask(bytes([6, 0, 128, 0, code]))
            assert (relay.run(0.5)["52A"], await client.read(128, "H", function=3)) == (closed, [0])
        with pytest.raises(Refused, match="03"):
            await client.write(128, "H", 86)


async def test_codes_set_and_clear_a_remote_bit():
    codes = "{signal: RB01, address: 400001, value: 1}, {signal: RB01, register: 4x1, value: 2, sets: 0}"
    async with served(f"modbus: {{points: [{codes}]}}") as (_, relay, client):
        for code, level in [(1, 1), (2, 0)]:
            await client.write(0, "H", code)
            assert relay.run()["RB01"] == level


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ("{signal: IA}", "either address, from 0, or register"),
        ("{signal: IA, register: 40000}", "40001 the first registers"),
        ("{signal: IA, register: 40001, table: input}", "is in the holding table"),
        ("{signal: IA, register: 40001, type: string4}", "a value and no signal"),
        ("{register: 40001, type: string4, value: FEEDER}", "up to 4 ASCII"),
        ("{register: 40001, value: 65536}", "does not fit"),
        ("{signal: TRIP, register: 40001, value: 1}", "cannot be written"),
        ("{signal: RB01, register: 30001, value: 1}", "whole holding register"),
        (
            "{signal: RB01, register: 40001, value: 1}, {signal: RB02, register: 40001, value: 1}",
            "holds RB01",
        ),
        ("{signal: IA, address: 1, bit: 0-3}, {signal: TRIP, address: 1, bit: 3}", "holds IA"),
        ("{signal: IA, address: 1, bit: 3, changed: yes}", "is a number"),
    ],
)
def test_a_wrong_point_is_refused(points, cause):
    with pytest.raises(UserError, match=cause):
        checked(f"[{points}]")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("signal,register\nIA,40001\nIX,40003\n", r"map.csv:3: .*IX"),
        ("signal,register\nIA,40001\nIB,40002\n", "map.csv:3: holding 1 already holds IA"),
        ("signal,register\nIA,40001\nIB,\n", "map.csv:3: give either"),
        ("signal,register,type\nIA,40001,bcd\n", "map.csv:2: type: 'bcd' is not known"),
        ("signal,register,scael\nIA,40001,2\n", "map.csv:1: unknown column 'scael'; did you mean scale"),
        ("signal,address\nIA,40001\n", "map.csv:2: .*name the column register"),
        ("signal,register,gain\nIA,40001,2\n", "map.csv:1: unknown column 'gain'"),
        ("IA,40001\n", "needs a header"),
    ],
)
def test_a_mistake_in_a_table_is_named_by_its_line(tmp_path, rows, cause):
    (tmp_path / "map.csv").write_text(rows)
    with pytest.raises(UserError, match=cause):
        checked("map.csv", tmp_path)


def test_an_address_that_looks_like_a_manuals_number_stays_and_is_warned_of():
    lab = checked("[{signal: IA, address: 40001}]")
    assert lab.settings.relays["R"].modbus.points[0].placed(False) == ("input", "float32", 40001)
    assert "write register: 40001" in str(*lab.warnings)
