"""The envelope that Sampled Values and GOOSE share: on Ethernet, or bare in a datagram."""

from relayemu.formats import ber
from relayemu.formats.ber import Bytes
from relayemu.formats.packets import GOOSE_ETHERTYPE, SV_ETHERTYPE, UDP
from relayemu.system.native.compiled import inlined, kernel
from relayemu.system.native.layout import Record, record

OTHER, MALFORMED, SV, GOOSE = 0, 1, 0x60, 0x61  # the last two are their messages' tags
HEADER_SIZE = 8  # APPID, length and two reserved words
LARGEST_FRAME = 9216  # a jumbo frame; a longer datagram is cut, and so counts as malformed
SIMULATED = 0x80  # in the first reserved byte
VLAN_ETHERTYPE = 0x8100
_STACKED_VLAN_ETHERTYPE = 0x88A8
SOURCE_MAC = bytes.fromhex("020000618500")  # locally administered

ENVELOPE = record(
    kind="i8",
    mac="i8",  # the destination, or -1
    appid="i8",
    simulated="?",
    start="i8",  # of the message's content
    end="i8",
    arrival="f8",
    serial="i8",  # differs from one frame to the next
)


@inlined
def open_payload(data: Bytes, start: int, end: int, envelope: Record) -> None:
    """Read what follows the EtherType. Its length field is often wrong, so only the message's own counts."""
    tag, envelope.start, envelope.end = ber.item(data, start + HEADER_SIZE, end)
    envelope.serial += 1
    envelope.kind = tag if tag == SV or tag == GOOSE else MALFORMED
    if envelope.kind != MALFORMED:
        envelope.appid = ber.unsigned(data, start, start + 2)
        envelope.simulated = ber.byte(data, start + 4) & SIMULATED != 0


@kernel
def open_frame(data: Bytes, start: int, end: int, is_datagram: bool, envelope: Record) -> None:
    """Read a whole Ethernet frame. A datagram may instead hold only what follows the EtherType."""
    at = start + 12
    while at + 2 <= end:
        ethertype = ber.unsigned(data, at, at + 2)
        if ethertype == SV_ETHERTYPE or ethertype == GOOSE_ETHERTYPE:
            envelope.mac = ber.unsigned(data, start, start + 6)
            open_payload(data, at + 2, end, envelope)
            return
        if ethertype != VLAN_ETHERTYPE and ethertype != _STACKED_VLAN_ETHERTYPE:
            break
        at += 4
    envelope.kind, envelope.mac = OTHER, -1
    if is_datagram:
        open_payload(data, start, end, envelope)


@kernel
def open_packet(data: Bytes, packet: Record, envelope: Record) -> None:
    """Read a captured packet. A datagram that is neither of ours is other traffic, not a broken frame."""
    envelope.kind, envelope.arrival = OTHER, packet.time
    end = packet.start + packet.length
    if packet.protocol == UDP:
        open_frame(data, packet.start, end, True, envelope)
        if envelope.kind == MALFORMED:
            envelope.kind = OTHER
    elif packet.ethertype == SV_ETHERTYPE or packet.ethertype == GOOSE_ETHERTYPE:
        envelope.mac = packet.mac
        open_payload(data, packet.start, end, envelope)


def header(
    destination: bytes, ethertype: int, vlan: int | None = None, priority: int = 4, source: bytes = SOURCE_MAC
) -> bytes:
    tag = b"" if vlan is None else VLAN_ETHERTYPE.to_bytes(2) + (priority << 13 | vlan).to_bytes(2)
    return destination + source + tag + ethertype.to_bytes(2)


def mac_text(mac: int) -> str:
    return mac.to_bytes(6).hex("-").upper()
