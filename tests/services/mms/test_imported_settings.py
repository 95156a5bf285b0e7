"""Imported settings, run against the publishers that the file describes."""

import math
import struct
from pathlib import Path

from open61850.ber import encode_tlv
from pytest import approx

from relayemu.sources.link import raw_sender
from tests.support import captures
from tests.support.daemon import RunningDaemon, relayemu, wait_for
from tests.support.libiec61850 import GoosePublisher, MmsClient
from tests.support.mms_bay import GOOD, INVALID


def sample_frame(count):
    """The dataset of station.scd: VA of 6350 V, then IC, IA and IB of 30, 10 and 20 A."""
    wave = math.sqrt(2) * math.cos(math.tau * count / 96)
    counts = [6350 * wave / 0.1, 30 * wave / 0.05, 10 * wave / 0.05, (20 * wave + 2) / 0.05]
    data = b"".join(struct.pack(">iI", round(each), 0) for each in counts)
    fields = {0x80: b"0001", 0x82: count.to_bytes(2), 0x83: (3).to_bytes(4), 0x85: b"\1", 0x87: data}
    asdu = encode_tlv(0x30, b"".join(encode_tlv(*each) for each in fields.items()))
    message = encode_tlv(0x60, encode_tlv(0x80, b"\1") + encode_tlv(0xA2, asdu))
    return captures.ethernet(
        0x88BA, struct.pack(">HHI", 0x401A, 8 + len(message), 0) + message, "010CCD040010"
    )


def test_the_relay_reads_the_stream_and_the_goose(network, tmp_path):
    bay, yard = network.pair()
    text = relayemu("import", Path(__file__).with_name("station.scd"), "--interface", "eth1").stdout
    text = text.replace("    source:\n", "    source:\n      clock: lockstep\n")
    text = text.replace("    iec61850:\n", "    iec61850:\n      mms: {}\n")
    text = text.replace("01-0C-CD-01-00-10", "01-0C-CD-01-00-01")  # where the peer sends
    text = text.replace("LLN0$states", "LLN0$ds01").replace(", goid: Bay1", "")  # and the names that it gives
    with (
        RunningDaemon(tmp_path, text, prefix=bay.prefix) as daemon,
        MmsClient(daemon.addresses["mms.from_MU"], prefix=bay.prefix) as client,
        GoosePublisher(
            "eth1", "Bay1/LLN0$GO$status", appid=16, confrev=7, ttl_ms=60_000, prefix=yard.prefix
        ) as peer,
        yard.call(raw_sender, "eth1") as sender,
    ):
        peer.publish([[0, "10", GOOD, 0], True, INVALID, True, [[1.5], GOOD]])
        counts = iter(range(4800))

        def shown():
            for _, count in zip(range(48), counts, strict=False):
                sender.send(sample_frame(count))
            names = ("A.phsA", "A.phsB", "A.phsC", "PhV.phsA")
            return [client.read(f"from_MUPROT/MMXU1.{name}.cVal.mag.f", "MX") for name in names]

        wait_for(lambda: shown() == approx([10, 20, 30, 6350], rel=5e-3))
        inputs = [client.read(f"from_MUPROT/GGIO1.Ind{number}")[:2] for number in (1, 2, 3)]
        assert inputs == [[True, GOOD], [True, GOOD], [False, INVALID]]
        assert client.read("from_MUPROT/GGIO4.AnIn1.mag.f", "MX") == 1.5
