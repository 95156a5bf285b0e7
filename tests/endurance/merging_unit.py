"""The bench's process: the schedule as Sampled Values on each cable, in real time, and a GOOSE publisher.

It takes the name of an impairment on each line of stdin. It prints a JSON line for each span of stream
time in which a cable had no frames, so that a stall of the host is not held against the relay.
"""

import contextlib
import json
import random
import select
import sys
import time

from relayemu.formats.sv import SvStream
from relayemu.sources.link import raw_sender
from tests.endurance import mutants, schedule
from tests.endurance.schedule import PERIOD, RATE, SAMPLES
from tests.support.streams import goose_frame

GOCB = "BENCH/LLN0$GO$cb"
TOO_LATE = 0.05  # seconds
STEP = 8  # samples sent at a time
TIME_TO_LIVE = 750  # ms; less than the time for which the daemon is stopped
_HEARTBEAT = SAMPLES // 5
_GAP_START = 0.31  # into a period: in the fault, and never ending where the counter wraps


class Cable:
    """With `drops_late`, frames that have missed their time are never sent, as in hardware."""

    def __init__(self, interface, stream, drops_late, gap):
        self.name, self.stream, self.drops_late, self.gap = interface, stream, drops_late, gap
        self.sender, self.missing_since = raw_sender(interface), None

    def load(self, counts, values):
        header = self.stream.header
        self.frames = [header + datagram for datagram in self.stream.datagrams(counts, values)]

    def send(self, frames):
        for frame in frames:
            with contextlib.suppress(OSError):  # the cable is pulled, or a mutant is no Ethernet frame
                self.sender.send(frame)

    def step(self, sample, lateness, impairment, chance):
        t, first = sample / RATE, sample % SAMPLES // self.stream.asdus
        in_gap = impairment == "lose" and 0 <= t % PERIOD - _GAP_START < self.gap
        if in_gap or (self.drops_late and lateness > TOO_LATE):
            if self.missing_since is None:
                self.missing_since, self.cause = t, "planned" if in_gap else "stall"
            return
        if self.missing_since is not None:
            _say(self.name, self.cause, self.missing_since, t)
            self.missing_since = None
        frames = self.frames[first : first + STEP // self.stream.asdus]
        if impairment in ("lose", "repeat", "reorder") and chance.random() < 0.2:
            at = chance.randrange(1, len(frames) - 1)
            one, two = frames[at : at + 2]
            frames[at : at + 2] = {"lose": [two], "repeat": [one, two, one, two], "reorder": [two, one]}[
                impairment
            ]
        self.send(frames)


def _say(*span):
    print(json.dumps(span), flush=True)


def main(seed):
    cables = [
        Cable("eth1", SvStream("STOCK", 0x4001), drops_late=True, gap=0.2),
        Cable("eth2", SvStream("PATIENT", 0x4002, asdus=2), drops_late=False, gap=0.05),
    ]
    chance, impairment = random.Random(seed), ""
    victims = [
        (mutants.sv_datagrams(chance), cables[0].stream.header),
        (mutants.goose_datagrams(chance), mutants.GOOSE_HEADER),
    ]
    start = last_sent = time.monotonic()
    _say(start, time.time())
    for sample in range(0, sys.maxsize, STEP):
        period, within = divmod(sample, SAMPLES)
        if within == 0:
            for cable in cables:
                cable.load(*schedule.samples(seed, period))
        due = start + sample / RATE
        if select.select([sys.stdin], [], [], max(due - time.monotonic(), 0))[0]:
            if not (line := sys.stdin.buffer.raw.readline()):
                return
            impairment = line.decode().strip()
            time.sleep(max(due - time.monotonic(), 0))
        for cable in cables:
            cable.step(sample, time.monotonic() - due, impairment, chance)
            if within % _HEARTBEAT == 0:
                state = goose_frame([period], period + 1, within, gocb=GOCB, changed=period, ttl=TIME_TO_LIVE)
                cable.send([mutants.GOOSE_HEADER + state])
        if (now := time.monotonic()) - last_sent > TOO_LATE:
            _say("eth1", "stall", last_sent - start, now - start)
        last_sent = now
        if impairment == "mutate":
            for datagrams, header in victims:
                good = next(datagrams)
                cables[0].send([mutants.mutate(good, header, chance), header + good])


if __name__ == "__main__":
    main(int(sys.argv[1]))
