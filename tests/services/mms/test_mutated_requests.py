"""Every service, asked with damaged arguments inside sound envelopes."""

import contextlib
import random
from collections import Counter

from open61850 import ber
from open61850.data import (
    BitStringData,
    BoolData,
    FloatData,
    IntData,
    OctetStringData,
    StructureData,
    TimestampData,
    UIntData,
    VisibleStringData,
    encode_data,
)
from open61850.mms import association, pdu
from open61850.mms.transport import IsoConnection

from relayemu.services.mms.child.nodes import moment
from relayemu.services.mms.child.wire import Service
from tests.endurance.mutants import damage_an_item
from tests.support.damage import CASES, damaged
from tests.support.mms_bay import Bay, feeder

RESPONSE, ERROR, UNCONFIRMED, REJECT = 0xA1, 0xA2, 0xA3, 0xA4


def tlv(tag, *parts):
    return ber.encode_tlv(tag, b"".join(parts))


def name(item):
    return tlv(0xA1, tlv(0x1A, b"T1PROT"), tlv(0x1A, item.encode()))


def listed(tag, *items, selection=b""):
    return tlv(tag, *(tlv(0x30, tlv(0xA0, name(each)), selection) for each in items))


def write(item, value):
    return Service.WRITE, listed(0xA0, item) + tlv(0xA0, encode_data(value))


def command(value):
    origin, when = StructureData([IntData(2), OctetStringData(b"x")]), TimestampData(moment(0))
    return StructureData([value, origin, UIntData(1), when, BoolData(False), BitStringData(b"\0", 6)])


def seeds():
    own, log, file = tlv(0x82, b"mine"), name("LLN0$GeneralLog"), tlv(0xA0, tlv(0x19, b"COMTRADE"))
    nested = tlv(0xA5, tlv(0xA0, tlv(0x80, b"Tr"), tlv(0x30, tlv(0x81, b"general"))))
    since = tlv(0x80, bytes(6))
    found = [
        (Service.NAME_LIST, tlv(0xA0, tlv(0x80, b"\2")) + tlv(0xA1, tlv(0x81, b"T1PROT")) + tlv(0x82, b"L")),
        (Service.VARIABLE_TYPE, tlv(0xA0, name("PTRC1$ST"))),
        (Service.READ, tlv(0x80, b"\1") + tlv(0xA1, tlv(0xA1, name("LLN0$dsMeas")))),
        (Service.READ, tlv(0xA1, listed(0xA0, "PTRC1$ST", "CSWI1$CO$Pos", selection=nested))),
        (Service.DEFINE_DATASET, own + listed(0xA0, "PTRC1$ST$Tr", "LLN0$BR$brcbEvents01")),
        (Service.DEFINE_DATASET, name("LLN0$ours") + listed(0xA0, "PTRC1$ST", selection=nested)),
        (Service.DATASET_DIRECTORY, own),
        (Service.DELETE_DATASET, tlv(0x80, b"\0") + tlv(0xA1, own, name("LLN0$ours"))),
        (Service.READ_JOURNAL, tlv(0xA0, log) + tlv(0xA1, since) + tlv(0xA2, tlv(0x81, b"\5"))),
        (Service.READ_JOURNAL, tlv(0xA0, log) + tlv(0xA5, since, tlv(0x81, bytes(8)))),
        (Service.JOURNAL_STATUS, log),
        (Service.FILE_DIRECTORY, file + tlv(0xA1, tlv(0x19, b"a"))),
        (Service.FILE_OPEN, file + tlv(0x81, b"\0")),
        write("PTOC1$SP$TmMult$setMag$f", FloatData(0.3)),
        write("LLN0$CO$Mod$Oper", command(IntData(1))),
        *(write(f"CSWI1$CO$Pos${step}", command(BoolData(False))) for step in ("SBOw", "Oper")),
    ]
    attributes = [("RptEna", BoolData(each)) for each in (True, False, False)]
    attributes += [("DatSet", VisibleStringData(each)) for each in ("@mine", "T1PROT/LLN0$ours")]
    attributes += [("GI", BoolData(True)), ("BufTm", UIntData(5)), ("IntgPd", UIntData(100))]
    attributes += [("TrgOps", BitStringData(b"\x7c", 2)), ("OptFlds", BitStringData(b"\x7f\x80", 6))]
    attributes += [("RptID", VisibleStringData("id")), ("EntryID", OctetStringData(bytes(8)))]
    blocks = ("LLN0$BR$brcbEvents01", "LLN0$RP$urcbEvents01")
    return found + [write(f"{block}${key}", value) for block in blocks for key, value in attributes]


def test_each_mutated_request_is_answered_on_the_one_connection(capfd):
    chance, answers, sound = random.Random(1), Counter(), seeds()
    with Bay(feeder("control: sbo-enhanced", "live_settings: true")) as bay:
        link = bay.enter_context(
            contextlib.closing(IsoConnection.connect(bay.address().host, bay.address().port))
        )
        link.send(association.association_request(association.AssociationParameters()))
        link.recv()
        for number in range(10 * CASES):
            service, content = chance.choice(sound)
            if (how := chance.random()) < 0.7:
                content = damage_an_item(content, chance) if how < 0.6 else damaged(content, chance, b".")
            request = tlv(ber.make_tag(service, constructed=True), content)
            link.send(pdu.wrap(pdu.confirmed_request(number, request)))
            while (answer := pdu.unwrap(link.recv()))[0] == UNCONFIRMED:
                pass
            assert ber.decode_unsigned(ber.decode_tlv(ber.decode_tlv(answer).value).value) == number
            answers[answer[0]] += 1
        assert answers.keys() == {RESPONSE, ERROR, REJECT} and answers[RESPONSE] > 3 * CASES
        assert bay.health().counters["restarts"] == 0
    assert "Traceback" not in capfd.readouterr().err
