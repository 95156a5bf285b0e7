"""The compiled part of reading a capture: from blocks to packets, and past their headers."""

from relayemu.formats.ber import Bytes, byte
from relayemu.formats.packets import TCP, UDP
from relayemu.system.native.compiled import entry, inlined, kernel
from relayemu.system.native.layout import Record, Records, record

INTERFACE = record(link="i8", ticks="f8", offset="f8")  # ticks in a second; seconds added to each stamp

NULL, ETHERNET, RAW, LOOP, COOKED, IPV4, IPV6, COOKED_2 = 0, 1, 101, 108, 113, 228, 229, 276
RAW_BSD, RAW_OPENBSD = 12, 14
LINKS = (NULL, ETHERNET, RAW, LOOP, COOKED, IPV4, IPV6, COOKED_2, RAW_BSD, RAW_OPENBSD)

SECTION_BLOCK, INTERFACE_BLOCK = 0x0A0D0D0A, 1
_OLD_PACKET_BLOCK, _SIMPLE_BLOCK, _PACKET_BLOCK = 2, 3, 6
LARGEST_BLOCK = 2**24

# Why a walk stopped.
NEEDS_DATA, INDEX_FULL, HEADER_BLOCK, DAMAGED = range(4)

_IPV4_TYPE, _IPV6_TYPE = 0x0800, 0x86DD


@entry
def walk_pcap(data: Bytes, at: int, big: bool, interfaces: Records, index: Records) -> tuple[int, int, int]:
    """Returns where it stopped, how many packets it put in `index`, and why it stopped."""
    interface = interfaces[0]
    for count in range(len(index)):
        if at + 16 > len(data):
            return at, count, NEEDS_DATA
        length = _word(data, at + 8, big)
        if length > LARGEST_BLOCK:
            return at, count, DAMAGED
        if at + 16 + length > len(data):
            return at, count, NEEDS_DATA
        index[count].time = _word(data, at, big) + _word(data, at + 4, big) / interface.ticks
        _dissect(data, at + 16, at + 16 + length, interface.link, index[count])
        at += 16 + length
    return at, len(index), INDEX_FULL


@entry
def walk_pcapng(data: Bytes, at: int, big: bool, interfaces: Records, index: Records) -> tuple[int, int, int]:
    """Like `walk_pcap`; it also stops before each block that describes a section or an interface."""
    count = 0
    while count < len(index):
        if at + 12 > len(data):
            return at, count, NEEDS_DATA
        kind, size = _word(data, at, big), _word(data, at + 4, big)
        if kind in (SECTION_BLOCK, INTERFACE_BLOCK):
            return at, count, HEADER_BLOCK
        if size < 12 or size % 4 or size > LARGEST_BLOCK:
            return at, count, DAMAGED
        if at + size > len(data):
            return at, count, NEEDS_DATA
        if kind in (_OLD_PACKET_BLOCK, _SIMPLE_BLOCK, _PACKET_BLOCK):
            if not _packet_block(data, at, big, interfaces, index[count]):
                return at, count, DAMAGED
            count += 1
        at += size
    return at, count, INDEX_FULL


@kernel
def _packet_block(data: Bytes, at: int, big: bool, interfaces: Records, packet: Record) -> bool:
    kind, end = _word(data, at, big), at + _word(data, at + 4, big) - 4
    start = at + (12 if kind == _SIMPLE_BLOCK else 28)
    if start > end or len(interfaces) == 0:
        return False
    if kind == _SIMPLE_BLOCK:
        packet.time = 0.0
        _dissect(data, start, min(start + _word(data, at + 8, big), end), interfaces[0].link, packet)
        return True
    number, length = _word(data, at + 8, big), _word(data, at + 20, big)
    if kind == _OLD_PACKET_BLOCK:
        number = number >> 16 if big else number & 0xFFFF
    if number >= len(interfaces) or start + length > end:
        return False
    interface = interfaces[number]
    ticks = _word(data, at + 12, big) * 2.0**32 + _word(data, at + 16, big)
    packet.time = ticks / interface.ticks + interface.offset
    _dissect(data, start, start + length, interface.link, packet)
    return True


@inlined
def _number(data: Bytes, at: int, size: int) -> int:
    value = 0
    for place in range(size):
        value = value << 8 | byte(data, at + place)
    return value


@inlined
def _word(data: Bytes, at: int, big: bool) -> int:
    value = 0
    for place in range(4):
        value = value << 8 | byte(data, at + (place if big else 3 - place))
    return value


@inlined
def _dissect(data: Bytes, at: int, end: int, link: int, packet: Record) -> None:
    packet.mac = -1
    packet.protocol = packet.flow = packet.sequence = 0
    ethertype = 0
    if link == ETHERNET and at + 14 <= end:
        packet.mac, ethertype = _number(data, at, 6), _number(data, at + 12, 2)
        at += 14
    elif link == COOKED and at + 16 <= end:
        ethertype = _number(data, at + 14, 2)
        at += 16
    elif link == COOKED_2 and at + 20 <= end:
        ethertype = _number(data, at, 2)
        at += 20
    elif link in (NULL, LOOP, RAW, IPV4, IPV6, RAW_BSD, RAW_OPENBSD) and at + 4 < end:
        at += 4 if link in (NULL, LOOP) else 0
        ethertype = _IPV6_TYPE if data[at] >> 4 == 6 else _IPV4_TYPE
    # VLAN tags take 4 bytes, and the tag of an HSR ring takes 6.
    while ethertype in (0x8100, 0x88A8, 0x9100, 0x892F) and at + 6 <= end:
        at += 6 if ethertype == 0x892F else 4
        ethertype = _number(data, at - 2, 2)
    packet.ethertype, packet.start, packet.length = ethertype, at, end - at
    if ethertype == _IPV4_TYPE and at + 20 <= end:
        _ipv4(data, at, end, packet)
    elif ethertype == _IPV6_TYPE and at + 40 <= end:
        _ipv6(data, at, end, packet)


@kernel
def _ipv4(data: Bytes, at: int, end: int, packet: Record) -> None:
    header, total = 4 * (_number(data, at, 1) & 15), _number(data, at + 2, 2)
    later_fragment = _number(data, at + 6, 2) & 0x1FFF
    if header >= 20 and not later_fragment:
        # A sender that leaves segmenting to its network card shows a length of 0.
        end = min(end, at + total) if total else end
        _transport(data, at + header, end, _number(data, at + 9, 1), _digest(data, at + 12, 8, 0), packet)


@kernel
def _ipv6(data: Bytes, at: int, end: int, packet: Record) -> None:
    addresses, protocol = _digest(data, at + 8, 32, 0), _number(data, at + 6, 1)
    end = min(end, at + 40 + _number(data, at + 4, 2))
    at += 40
    while protocol in (0, 43, 60) and at + 8 <= end:  # hop-by-hop, routing and destination options
        protocol = _number(data, at, 1)
        at += 8 + 8 * _number(data, at + 1, 1)
    _transport(data, at, end, protocol, addresses, packet)


@kernel
def _transport(data: Bytes, at: int, end: int, protocol: int, addresses: int, packet: Record) -> None:
    if protocol == UDP:
        header = 8
    elif protocol == TCP and at + 20 <= end:
        header = max(20, 4 * (_number(data, at + 12, 1) >> 4))
        packet.sequence = _number(data, at + 4, 4)
    else:
        return
    if at + header <= end:
        packet.protocol, packet.flow = protocol, _digest(data, at, 4, addresses + protocol)
        packet.start, packet.length = at + header, end - at - header


@kernel
def _digest(data: Bytes, at: int, size: int, value: int) -> int:
    for place in range(size):
        value = (value * 8191 + _number(data, at + place, 1)) % (2**49 - 81)
    return value
