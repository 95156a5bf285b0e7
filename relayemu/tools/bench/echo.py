"""The yardstick for latency: a compiled loop that only receives frames and returns the marked ones.

Run as a program with an interface's name, or with a loopback port to send to.
"""

import sys

import numpy as np

from relayemu.daemon.bus import libc
from relayemu.formats.ber import Bytes
from relayemu.sources import link
from relayemu.system.native.compiled import addresses_of, entry
from relayemu.system.net.address import HostPort


@entry
def _echo(receiver: int, sender: int, frame: Bytes, frame_at: int) -> None:
    while True:
        size = libc.recv(receiver, frame_at, len(frame), 0)
        if size > 14 and frame[size - 2] != 0:
            frame[size - 2], frame[13] = 0, 0xB8  # unmarked, and on Ethernet with GOOSE's type
            libc.send(sender, frame_at, size, 0)


USE = (_echo, 0, 0, np.zeros(1, np.uint8), 0)


def main(place: str) -> None:
    if place.isdecimal():
        receiver = link.udp_receiver("echo", HostPort("127.0.0.1", 0))
        sender, shown = link.udp_sender(HostPort("127.0.0.1", int(place))), receiver.getsockname()[1]
    else:
        receiver, sender, shown = link.raw_receiver(place), link.raw_sender(place), 0
    frame = np.zeros(2048, np.uint8)
    addresses_of(USE)
    print(f"ready sv.R={shown}", flush=True)
    _echo(receiver.fileno(), sender.fileno(), frame, frame.ctypes.data)


if __name__ == "__main__":
    main(sys.argv[1])
