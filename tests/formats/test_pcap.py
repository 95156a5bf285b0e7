import gzip
import struct

import pytest

from relayemu.formats import pcap
from relayemu.formats.files import RecordError
from relayemu.formats.packets import SV_ETHERTYPE, TCP, UDP
from tests.support import captures as c
from tests.support.captures import payload_of

START = 1_700_000_000
PACKETS = [(START + n / 4, c.udp(bytes([n]) * (n + 1))) for n in range(40)]


@pytest.fixture
def read(tmp_path):
    def packets(data, warnings=None):
        (tmp_path / "capture").write_bytes(data)
        runs = list(
            pcap.read_packets(tmp_path / "capture", pytest.fail if warnings is None else warnings.append)
        )
        return [(packet, payload_of(run, packet)) for run in runs for packet in run.index]

    return packets


def times_and_payloads(found):
    return [(round(4 * (packet.time - START), 4), payload) for packet, payload in found]


def expected(count=40):
    return [(n, bytes([n]) * (n + 1)) for n in range(count)]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    "form",
    [
        lambda order: c.pcap(PACKETS, order=order),
        lambda order: c.pcap(PACKETS, order=order, nano=True),
        lambda order: gzip.compress(c.pcap(PACKETS, order=order)),
        lambda order: c.pcapng(PACKETS, order=order),
        lambda order: c.pcapng(PACKETS, order=order, resolution=9),
        lambda order: c.pcapng(PACKETS, order=order, resolution=0x8A, offset=START),
        lambda order: (
            c.pcapng(PACKETS[:9], resolution=3) + c.block(5, bytes(12)) + c.pcapng(PACKETS[9:], order=order)
        ),
    ],
)
def test_every_form_gives_the_same_packets_in_any_chunk_size(read, monkeypatch, form, order):
    assert times_and_payloads(read(form(order))) == expected()
    monkeypatch.setattr(pcap, "CHUNK_BYTES", 37)
    assert times_and_payloads(read(form(order))) == expected()
    monkeypatch.setattr(pcap, "CHUNK_BYTES", 1000)
    monkeypatch.setattr(pcap, "CHUNK_PACKETS", 3)
    assert times_and_payloads(read(form(order))) == expected()


@pytest.mark.parametrize("addresses", [{}, {"source": "fd00::1", "destination": "fd00::2"}])
def test_each_interface_has_its_own_link_type(read, addresses):
    links = (c.ETHERNET, c.COOKED, c.COOKED_2, c.LOOPBACK, c.RAW_IP)
    frames = [(START, c.relinked(c.tcp(b"abc", 2**32 - 1, **addresses), link)) for link in links]
    found = read(c.pcapng(frames, links))
    assert [(p.protocol, p.sequence, payload) for p, payload in found] == [(TCP, 2**32 - 1, b"abc")] * 5
    assert len({packet.flow for packet, _ in found}) == 1
    assert [packet.mac for packet, _ in found] == [0x020000000002, -1, -1, -1, -1]


def test_flows_differ_by_address_port_and_direction(read):
    frames = [c.udp(b"x", (1, 2)), c.udp(b"x", (2, 1)), c.udp(b"x", (1, 2), source="10.0.0.3")]
    found = read(c.pcap([(START, frame) for frame in frames]))
    assert {packet.protocol for packet, _ in found} == {UDP}
    assert len({packet.flow for packet, _ in found}) == 3


@pytest.mark.parametrize("vlans", [(), (5,), (5, 6)])
def test_the_ethertype_is_found_behind_vlan_tags(read, vlans):
    [(packet, payload)] = read(c.pcap([(START, c.ethernet(SV_ETHERTYPE, b"v" * 50, vlans=vlans))]))
    assert (packet.ethertype, packet.mac, packet.protocol, payload) == (
        SV_ETHERTYPE,
        0x010CCD040000,
        0,
        b"v" * 50,
    )


def test_simple_and_obsolete_packet_blocks(read):
    frame = c.udp(b"abc")
    simple = c.block(3, struct.pack("<I", len(frame)) + frame)
    obsolete = c.block(2, struct.pack("<HHIIII", 0, 7, 0, 2_000_000, len(frame), len(frame)) + frame)
    found = read(c.pcapng([]) + simple + obsolete)
    assert [(packet.time, payload) for packet, payload in found] == [(0, b"abc"), (2, b"abc")]


@pytest.mark.parametrize(
    "data", [c.pcap(PACKETS)[:-5], c.pcapng(PACKETS)[:-5], gzip.compress(c.pcap(PACKETS), 0)[:-20]], ids=len
)
def test_a_cut_last_packet_is_a_warning(read, data):
    warnings = []
    assert times_and_payloads(read(data, warnings)) == expected(39)
    assert len(warnings) == 1 and "cut short after packet 39" in warnings[0]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not a pcap"),
        (c.pcap([], link=105), "link type 105"),
        (c.pcap(PACKETS[:2]) + b"\xff" * 40, "damaged after packet 2"),
        (c.pcapng(PACKETS[:2]) + bytes(40), "damaged after packet 2"),
        (b"\x1f\x8b" + b"\xff" * 40, "cannot be read"),
    ],
    ids=range(5),
)
def test_damage_is_named(read, data, cause):
    with pytest.raises(RecordError, match=cause):
        read(data)
