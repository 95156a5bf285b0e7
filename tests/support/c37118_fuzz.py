"""Mutated C37.118 frames through all that reads them: `python -m tests.support.c37118_fuzz COUNT [SEED]`."""

import random
import sys
from binascii import crc_hqx
from collections import Counter

import numpy as np

from relayemu.compiler import lab_from_text
from relayemu.engine.machine import Machine
from relayemu.errors import UserError
from relayemu.formats import c37118 as c
from relayemu.sources.c37118_feed import Feed, as_rows
from relayemu.sources.c37118_stream import Stream
from relayemu.sources.records.interface import Request
from tests.support.pmu import START, announce, balanced, configuration, pmu

_EXTREMES = (
    b"\0\0\0\0",
    b"\xff\xff\xff\xff",
    b"\x7f\x80\0\0",
    b"\x80\0\x80\0",
    b"\x7f\x7f\xff\xff",
    b"\xaa\x01",
)


def _conversations():
    for form in range(8):
        floats = bool(form & 1)
        options = {
            "float_phasors": floats,
            "float_frequency": floats,
            "float_analogs": floats,
            "polar": form > 3,
        }
        first = pmu(digitals=("IN101",), analogs=(c.Analog("P"),), **options)
        config = configuration(first, pmu(["I1", "V1", "V2", "V0"], "SECOND", 2))
        parts = [c.Measurement(balanced(5), 60, analogs=[3]), c.Measurement([1, 2, 3, 4], 60)]
        frames = c.encode_configuration(config, c.Kind.CFG3, largest=200) if form & 2 else [announce(config)]
        frames += [c.encode_data(config, START + number / 60, parts) for number in range(6)]
        yield [*frames, c.encode_header(1, "hello"), c.encode_command(1, c.Command.START)]


def mutate(frame, chance):
    """Most get a true size and checksum again, or nothing would reach the decoders."""
    changed = bytearray(frame[:-2])
    for _ in range(chance.choice([1, 1, 2, 5])):
        at, noise = chance.randrange(len(changed) + 1), chance.randbytes(chance.randint(1, 4))
        new = chance.choice([noise, noise[:1], chance.choice(_EXTREMES)])
        changed[at : at + (len(new) if chance.random() < 0.85 else chance.choice([0, 9, 999]))] = new
    if chance.random() < 0.1:
        return bytes(changed) + frame[-2:]
    changed[2:4] = (len(changed) + 2).to_bytes(2)
    return bytes(changed) + crc_hqx(changed, 0xFFFF).to_bytes(2)


def fuzz(count, seed=0):
    """Raises at any error but `FrameError` and `UserError`. Returns what became of the frames."""
    lab = lab_from_text("relays: {R: {source: {c37118: {}, channels: {RA01: P}}, logic: 'X := IMAX + VMIN'}}")
    request = Request(lab.settings.relays["R"], lab.programs["R"], warn=lambda _: None)
    chance, conversations, outcomes = random.Random(seed), list(_conversations()), Counter()
    while outcomes["mutated"] < count:
        splitter, stream, machine = c.Splitter(), Stream(False, True), Machine(request.program)
        wired = feed = None
        for original in chance.choice(conversations):
            mutated = chance.random() < (0.9 if original[1] >> 4 == c.Kind.DATA else 0.4)
            outcomes["mutated"] += mutated
            for frame in splitter.feed(mutate(original, chance) if mutated else original):
                try:
                    if frame.kind == c.Kind.COMMAND:
                        c.decode_command(frame)
                    if reading := stream.take(frame, 0.0):
                        if reading.configuration is not wired:
                            wired, feed = reading.configuration, None
                            feed = Feed("fuzz", wired, request, outcomes)
                        machine.feed(as_rows(feed.convert(reading) if feed else []))
                        assert np.isfinite(machine.snapshot().values).all()
                except (c.FrameError, UserError) as error:
                    outcomes[type(error).__name__] += 1
        outcomes += stream.counters
    return outcomes


if __name__ == "__main__":
    print(dict(fuzz(*map(int, sys.argv[1:]))))
