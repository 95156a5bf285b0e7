"""A run of captured packets, each cut down to its innermost payload."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relayemu.system.native.layout import Records, record

SV_ETHERTYPE, GOOSE_ETHERTYPE = 0x88BA, 0x88B8
TCP, UDP = 6, 17

PACKET = record(
    time="f8",  # POSIX seconds
    start="i8",  # of the payload in `data`: after the TCP or UDP header if there is one, else the EtherType
    length="i8",  # as far as it was captured
    ethertype="i8",  # behind any VLAN tags
    mac="i8",  # the destination, or -1 if the capture does not have it
    protocol="i8",  # TCP, UDP or 0
    flow="i8",  # the same for all packets from one address and port to another
    sequence="i8",  # TCP's
)


@dataclass(frozen=True)
class Packets:
    data: NDArray[np.uint8]  # writable and contiguous, so that compiled code sees one type
    index: Records  # of PACKET
