"""What another maker's document may hold and the standard model does not, served without a daemon."""

import asyncio

import pytest
from open61850 import ber
from open61850.data import IntData, UIntData, decode_data_sequence
from open61850.mms import pdu

from relayemu.services.mms.bindings import RECORD_NUMBER
from relayemu.services.mms.child.ied import Ied
from relayemu.services.mms.child.requests import answer
from relayemu.services.mms.child.tree import Tree
from relayemu.services.mms.child.wire import Access, encode_name, fields

DOCUMENT = """<SCL xmlns="http://www.iec.ch/61850/2003/SCL" version="2007" revision="B">
<IED name="X"><AccessPoint name="P"><Server>
  <LDevice inst="A" ldName="Store">
    <LN0 lnClass="LLN0" inst="" lnType="zero"><Log name="Faults"/></LN0>
  </LDevice>
  <LDevice inst="B">
    <LN0 lnClass="LLN0" inst="" lnType="zero">
      <DataSet name="ds">
        <FCDA ldInst="B" prefix="PH" lnClass="PTOC" lnInst="1" doName="Op" fc="ST"/>
      </DataSet>
      <LogControl name="lcb" datSet="ds" ldInst="A" logName="Faults"><TrgOps dchg="true"/></LogControl>
      <SettingControl numOfSGs="2"/>
    </LN0>
    <LN prefix="DR" lnClass="RDRE" inst="1" lnType="recorder"/>
    <LN prefix="PH" lnClass="PTOC" inst="1" lnType="stage">
      <DOI name="Op"><DAI name="dU"><Val>Süd</Val></DAI></DOI>
      <DOI name="Delay"><DAI name="setVal"><Val sGroup="1">40</Val><Val sGroup="2">70</Val></DAI></DOI>
    </LN>
  </LDevice>
</Server></AccessPoint></IED>
<DataTypeTemplates>
  <LNodeType id="zero" lnClass="LLN0"/>
  <LNodeType id="recorder" lnClass="RDRE"><DO name="FltNum" type="ins"/></LNodeType>
  <DOType id="ins" cdc="INS"><DA name="stVal" fc="ST" bType="INT32"/></DOType>
  <LNodeType id="stage" lnClass="PTOC"><DO name="Op" type="act"/><DO name="Delay" type="ing"/></LNodeType>
  <DOType id="act" cdc="ACT">
    <DA name="general" fc="ST" bType="BOOLEAN"/><DA name="dU" fc="DC" bType="Unicode255"/>
    <DA name="bins" fc="CF" bType="INT32" count="4"/>
  </DOType>
  <DOType id="ing" cdc="ING"><DA name="setVal" fc="SE" bType="INT32"/></DOType>
</DataTypeTemplates></SCL>"""


class Client:
    address, failure, pdu_size = "127.0.0.1", "", 1000


@pytest.fixture
async def ied():
    async def ungrouped(*_):
        return "ungrouped"

    attributes = [("XB/PHPTOC1.Op.general", "bit", ["51PT"], [], 1, 0, 0, 0)]
    return Ied(
        Tree(DOCUMENT, "X"),
        {"attributes": attributes, "controls": [], "points": {}, "read_only": False},
        ungrouped,
    )


async def ask(ied, tag, content):
    response = await answer(ied, Client, pdu.confirmed_request(1, ber.encode_tlv(tag, content)))
    return fields(list(ber.iter_tlvs(ber.decode_tlv(response).value))[1].value)


async def read(ied, item, selection=""):
    named = ber.encode_tlv(0xA0, encode_name(f"XB/PHPTOC1${item}"))
    named += ber.encode_tlv(0xA5, bytes.fromhex(selection)) if selection else b""
    return (await ask(ied, 0xA4, ber.encode_tlv(0xA1, ber.encode_tlv(0xA0, ber.encode_tlv(0x30, named)))))[1]


async def test_unicode_has_the_tag_of_an_mms_string(ied):
    assert await read(ied, "DC$Op$dU") == b"\x90\4" + "Süd".encode()


@pytest.mark.parametrize(
    ("item", "selection", "expected"),
    [
        ("CF$Op$bins", "820102", "850102"),
        ("CF$Op$bins", "a306800101810102", "a106850101850102"),
        ("CF$Op", "a00b800462696e733003820103", "850103"),
        ("CF$Op$bins", "820104", "80010a"),
        ("CF$Op$bins", "a306800103810102", "80010a"),
    ],
)
async def test_elements_of_an_array_are_selected(ied, item, selection, expected):
    for number, leaf in enumerate(ied.tree.find("XB/PHPTOC1$CF$Op$bins").leaves()):
        leaf.value = IntData(number)
    assert (await read(ied, item, selection)).hex() == expected


async def test_a_log_in_another_device_is_read_in_pages_though_the_type_has_no_trigger(ied):
    for second in range(1, 41):
        ied.values.change(1.7e9 + second, {"51PT": second % 2})
    ids, more = [], True
    while more:
        after = (
            ber.encode_tlv(0xA5, ber.encode_tlv(0x80, bytes(6)) + ber.encode_tlv(0x81, ids[-1]))
            if ids
            else b""
        )
        page = await ask(ied, 0xBF41, ber.encode_tlv(0xA0, encode_name("Store/LLN0$Faults")) + after)
        ids += (new := [fields(each.value)[0] for each in ber.iter_tlvs(page[0])])
        more = any(page[1])
        assert 0 < len(new) < 40
    assert len(ids) == 40 and ids == sorted(set(ids))


async def test_a_command_still_waits_for_the_relay_after_a_stall_of_the_host(ied, clock):
    waiting = asyncio.create_task(ied.values.until(lambda: ied.values.signals["51PT"], 100))
    await asyncio.sleep(0.01)
    clock.advance(200)
    await asyncio.wait([waiting], timeout=0.01)
    ied.values.change(1.7e9, {"51PT": 1})
    assert await waiting


async def test_a_recorder_node_follows_the_reports_without_a_binding(ied):
    ied.values.change(1.7e9, {RECORD_NUMBER: 7})
    assert ied.tree.find("XB/DRRDRE1$ST$FltNum$stVal").value == IntData(7)


async def test_the_documents_groups_are_shown_and_cannot_be_edited(ied):
    async def write(reference, value):
        return await ied.write(Client, ied.tree.find(reference), value)

    async def delays():
        return [decode_data_sequence(await read(ied, f"{fc}$Delay$setVal"))[0].value for fc in ("SG", "SE")]

    assert await write("XB/LLN0$SP$SGCB$ActSG", UIntData(2)) is None and await delays() == [70, 40]
    assert await write("XB/LLN0$SP$SGCB$EditSG", UIntData(2)) is None and await delays() == [70, 70]
    assert await write("XB/PHPTOC1$SE$Delay$setVal", IntData(5)) == Access.DENIED
