"""A source, a load, a fault and a breaker, in closed loop with a relay over the raw link."""

import math
import socket
import struct
import sys

RATE, PEAK, OMEGA, HENRIES = 4800, 7200 * math.sqrt(2), 2 * math.pi * 60, 0.01
STROKE = 0.05  # seconds from the trip to the parting of the contacts

currents, closed, tripped_at = [0.0, 0.0, 0.0], [True, True, True], math.inf
with socket.socket(type=socket.SOCK_DGRAM) as link:
    link.settimeout(10)
    link.connect(("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 7000))
    for number in range(2 * RATE):
        t = number / RATE
        link.send(struct.pack(">4f", *currents, any(closed)))
        trip, travel = struct.unpack(">2f", link.recv(8))
        if trip and t < tripped_at:
            tripped_at = t
            print(f"trip at {t:.4f} s, with travel {travel:.0%}")
        damping = (1.0 if t >= 0.2 else 60.0) / (2 * HENRIES * RATE)  # from the ohms of the fault or the load
        for phase, before in enumerate(currents):
            volts = PEAK * math.sin(OMEGA * (t + 0.5 / RATE) - 2 * math.pi * phase / 3)
            after = (before * (1 - damping) + volts / (HENRIES * RATE)) / (1 + damping)
            closed[phase] &= t < tripped_at + STROKE or before * after > 0  # each pole waits for a zero
            currents[phase] = after * closed[phase]
print("the breaker is", "closed" if any(closed) else "open")
