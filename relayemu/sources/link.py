"""The sockets of the process bus, with every refusal put in one sentence."""

import contextlib
import ctypes
import ipaddress
import socket
import struct
import sys
from collections.abc import Collection

from relayemu.errors import RunError, suggestion
from relayemu.formats.ethernet import VLAN_ETHERTYPE
from relayemu.formats.packets import GOOSE_ETHERTYPE, SV_ETHERTYPE
from relayemu.system.net.address import HostPort
from relayemu.system.net.listeners import listen_error

RECEIVE_BUFFER = 32 * 2**20  # seconds of one stream, and a good part of one for dozens
_ALL_PROTOCOLS = 3
SOL_PACKET = 263
_ADD_MEMBERSHIP, _STATISTICS, _IGNORE_OUTGOING = 1, 6, 23
_ALL_MULTICAST, _UNICAST = 2, 3
_SO_ATTACH_FILTER, _SO_RCVBUFFORCE, _SO_MEMINFO = 26, 33, 55
_LOOPBACK_HARDWARE = 772
_MAX_FILTERED_APPIDS = 200  # a filter's jumps reach 255 instructions


def _packet_socket(interface: str) -> socket.socket:
    if not hasattr(socket, "AF_PACKET"):
        raise RunError(f"only Linux can open {interface} directly; use udp in place of the interface")
    known = [name for _, name in socket.if_nameindex()]
    if interface not in known:
        hint = suggestion(interface, known) or f"; choose from {', '.join(known[:12])}"
        raise RunError(f"this host has no network interface {interface}{hint}")
    try:
        return socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    except OSError:
        remedy = "run as root, grant CAP_NET_RAW, or use udp in place of the interface"
        raise RunError(f"there is no right to raw sockets for {interface}: {remedy}") from None


def raw_sender(interface: str) -> socket.socket:
    """Sends whole Ethernet frames, and receives nothing."""
    sender = _packet_socket(interface)
    sender.bind((interface, 0))
    return sender


def raw_receiver(
    interface: str, appids: Collection[int] | None = None, macs: Collection[bytes] = ()
) -> socket.socket:
    """Receives Sampled Values and GOOSE, also those that this host sends; only `appids` if given."""
    receiver = _packet_socket(interface)
    _attach_filter(receiver, appids)
    _enlarge(receiver)
    attach(receiver, interface, macs)
    return receiver


def attach(receiver: socket.socket, interface: str, macs: Collection[bytes] = ()) -> None:
    """Bind to an interface; again, if it has been removed and made anew."""
    receiver.bind((interface, _ALL_PROTOCOLS))
    index = socket.if_nametoindex(interface)
    wanted = [(_ALL_MULTICAST, b""), *((_UNICAST, mac) for mac in macs if not mac[0] & 1)]
    for kind, mac in wanted:
        receiver.setsockopt(SOL_PACKET, _ADD_MEMBERSHIP, struct.pack("iHH8s", index, kind, len(mac), mac))
    if receiver.getsockname()[3] == _LOOPBACK_HARDWARE:
        with contextlib.suppress(OSError):  # an old kernel shows each frame twice, and one is dropped
            receiver.setsockopt(SOL_PACKET, _IGNORE_OUTGOING, 1)


def _attach_filter(receiver: socket.socket, appids: Collection[int] | None) -> None:
    """A classic BPF program, so that other traffic never wakes the bus."""
    load, set_offset, load_at_offset, jump_if_equal, finish = 0x28, 0x01, 0x48, 0x15, 0x06
    wanted = [] if appids is None or len(appids) > _MAX_FILTERED_APPIDS else sorted(appids)
    tests = [(jump_if_equal, len(wanted) - place, 0, appid) for place, appid in enumerate(wanted)]
    by_appid = [(load_at_offset, 0, 0, 14), *tests, (finish, 0, 0, 0)] if wanted else []
    program = [
        (load, 0, 0, 12),
        (jump_if_equal, 0, 1, VLAN_ETHERTYPE),
        (set_offset, 0, 0, 4),
        (load_at_offset, 0, 0, 12),
        (jump_if_equal, 2, 0, SV_ETHERTYPE),
        (jump_if_equal, 1, 0, GOOSE_ETHERTYPE),
        (finish, 0, 0, 0),
        *by_appid,
        (finish, 0, 0, 0xFFFF),
    ]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *line) for line in program))
    receiver.setsockopt(
        socket.SOL_SOCKET, _SO_ATTACH_FILTER, struct.pack("HP", len(program), ctypes.addressof(code))
    )


def _enlarge(receiver: socket.socket) -> None:
    """Take as much buffer as the host allows: it is what a stalled daemon catches up from."""
    attempts = [(_SO_RCVBUFFORCE, RECEIVE_BUFFER)] if sys.platform == "linux" else []
    for option, size in [*attempts, *((socket.SO_RCVBUF, RECEIVE_BUFFER >> shift) for shift in range(8))]:
        with contextlib.suppress(OSError):
            receiver.setsockopt(socket.SOL_SOCKET, option, size)
            return


def udp_receiver(what: str, address: HostPort) -> socket.socket:
    with contextlib.ExitStack() as on_failure:
        try:
            family, kind, _, _, place = socket.getaddrinfo(
                address.host, address.port, type=socket.SOCK_DGRAM
            )[0]
            receiver = on_failure.enter_context(socket.socket(family, kind))
            _enlarge(receiver)
            if family == socket.AF_INET and (group := ipaddress.ip_address(place[0])).is_multicast:
                receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group.packed + bytes(4))
            receiver.bind(place)
        except OSError as error:
            raise listen_error(what, address, error) from None
        on_failure.pop_all()
        return receiver


def udp_sender(address: HostPort) -> socket.socket:
    """Raises `OSError` while the name does not resolve or there is no route."""
    family, kind, _, _, place = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_DGRAM)[0]
    with contextlib.ExitStack() as on_failure:
        sender = on_failure.enter_context(socket.socket(family, kind))
        sender.connect(place)
        on_failure.pop_all()
        return sender


def dropped_by_host(receiver: socket.socket, before: int) -> int:
    """Frames for which the socket had no room so far, given the last answer. Only Linux tells."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, struct.error):
            if receiver.family == socket.AF_PACKET:  # reading this count also clears it
                return before + int(struct.unpack("2I", receiver.getsockopt(SOL_PACKET, _STATISTICS, 8))[1])
            return int(struct.unpack("9I", receiver.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36))[8])
    return before
