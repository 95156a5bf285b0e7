"""Captures written byte by byte. A packet is a pair: POSIX seconds, and a frame."""

import ipaddress
import struct

import numpy as np

from tests.support.records import three_phase

ETHERNET, LOOPBACK, RAW_IP, COOKED, COOKED_2 = 1, 0, 101, 113, 276


def ethernet(ethertype, payload, mac="01-0C-CD-04-00-00", vlans=()):
    tags = b"".join(struct.pack(">HH", 0x8100, vlan) for vlan in vlans)
    addresses = bytes.fromhex(mac.replace("-", "").replace(":", "") + "020000000001")
    return (addresses + tags + struct.pack(">H", ethertype) + payload).ljust(60, b"\0")


def ip(protocol, payload, source="10.0.0.1", destination="10.0.0.2"):
    """An IPv4 or IPv6 packet, as the addresses say."""
    addresses = ipaddress.ip_address(source).packed + ipaddress.ip_address(destination).packed
    if len(addresses) == 8:
        return (
            struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(payload), 0, 0, 64, protocol, 0) + addresses + payload
        )
    return struct.pack(">IHBB", 6 << 28, len(payload), protocol, 64) + addresses + payload


def _over_ethernet(packet):
    return ethernet(0x0800 if packet[0] >> 4 == 4 else 0x86DD, packet, "02-00-00-00-00-02")


def udp(payload, ports=(4713, 4713), **addresses):
    """An Ethernet frame with one datagram."""
    return _over_ethernet(ip(17, struct.pack(">HHHH", *ports, 8 + len(payload), 0) + payload, **addresses))


def tcp(payload, sequence, ports=(4712, 50000), **addresses):
    """An Ethernet frame with one segment."""
    header = struct.pack(">HHIIBBHHH", *ports, sequence % 2**32, 0, 0x50, 0x18, 65535, 0, 0)
    return _over_ethernet(ip(6, header + payload, **addresses))


def relinked(frame, link):
    """An Ethernet frame as another kind of interface would have captured it."""
    ethertype, rest = frame[12:14], frame[14:]
    return {
        ETHERNET: frame,
        COOKED: struct.pack(">HHH8s", 0, 1, 6, frame[6:12]) + ethertype + rest,
        COOKED_2: ethertype + struct.pack(">HIHBB8s", 0, 2, 1, 0, 6, frame[6:12]) + rest,
        LOOPBACK: struct.pack("<I", 2 if ethertype == b"\x08\x00" else 24) + rest,
        RAW_IP: rest,
    }[link]


def pcap(packets, link=ETHERNET, order="<", nano=False):
    ticks = 10**9 if nano else 10**6
    parts = [struct.pack(order + "IHHiIII", 0xA1B23C4D if nano else 0xA1B2C3D4, 2, 4, 0, 0, 65535, link)]
    for time, frame in packets:
        parts += [
            struct.pack(order + "IIII", *divmod(round(time * ticks), ticks), len(frame), len(frame)),
            frame,
        ]
    return b"".join(parts)


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    return struct.pack(order + "II", kind, len(body) + 12) + body + struct.pack(order + "I", len(body) + 12)


def pcapng(packets, links=(ETHERNET,), order="<", resolution=6, offset=0):
    """One section. The packets take the interfaces in turn."""
    ticks = 2 ** (resolution & 0x7F) if resolution & 0x80 else 10**resolution
    options = struct.pack(order + "HHB3xHHqHH", 9, 1, resolution, 14, 8, offset, 0, 0)
    parts = [block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)]
    parts += [block(1, struct.pack(order + "HHI", link, 0, 65535) + options, order) for link in links]
    for number, (time, frame) in enumerate(packets):
        stamp = divmod(round((time - offset) * ticks), 2**32)
        header = struct.pack(order + "IIIII", number % len(links), *stamp, len(frame), len(frame))
        parts.append(block(6, header + frame, order))
    return b"".join(parts)


def write_capture(path, packets):
    """Write pcap, or pcapng if the name ends so. Returns the path."""
    path.write_bytes(pcapng(packets) if path.suffix == ".pcapng" else pcap(packets))
    return path


def sv_packets(stream, amperes, seconds, rate=4800, frequency=60.0, start=1000.0):
    """Balanced primary currents from a `formats.sv.SvStream`."""
    counts = np.arange(round(seconds * rate))
    values = np.zeros((len(counts), 8))
    values[:, :3] = 1000 * np.array([*three_phase(counts / rate, amperes, frequency=frequency).values()]).T
    datagrams = stream.datagrams(counts % rate, values.round().astype(np.int32))
    return [(start + n * stream.asdus / rate, stream.header + each) for n, each in enumerate(datagrams)]


def goose(gocb, state, value, allowed_ms=30000):
    """A frame whose dataset is one boolean."""

    def item(tag, content):
        return bytes([tag, len(content)]) + content

    fields = [gocb.encode(), allowed_ms.to_bytes(2), b"set", b"id", bytes(8), bytes([state]), b"\0", b"\0"]
    content = b"".join(item(0x80 + n, field) for n, field in enumerate([*fields, b"\1", b"\0", b"\1"]))
    message = item(0x61, content + item(0xAB, item(0x83, bytes([value]))))
    return ethernet(0x88B8, struct.pack(">HHI", 1, 8 + len(message), 0) + message, "01-0C-CD-01-00-01")


def payload_of(packets, packet):
    return packets.data[packet["start"] : packet["start"] + packet["length"]].tobytes()
