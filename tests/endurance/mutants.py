"""Sampled Values and GOOSE frames, good ones and damaged ones."""

import itertools

import numpy as np

from relayemu.formats import ethernet
from relayemu.formats.packets import GOOSE_ETHERTYPE
from relayemu.formats.sv import SvStream
from tests.endurance import schedule
from tests.support.streams import GOOD, INVALID, TEST, enveloped, goose_frame, item

SVID, APPID, GOCB = "MUTANTS", 0x4100, "MUTANTS/LLN0$GO$cb"
GOOSE_HEADER = ethernet.header(bytes.fromhex("010CCD010010"), GOOSE_ETHERTYPE)
_ODD_LENGTHS = ["00", "7f", "80", "81", "84", "ff", "8100", "82ffff", "84ffffffff"]
_ODD_NUMBERS = ["0000", "ffff", "7f800000", "7fc00000", "7f7fffff", "80000000"]
_EXTREMES = [bytes.fromhex(digits) for digits in _ODD_LENGTHS + _ODD_NUMBERS]
_TAGS = [0x30, 0x60, 0x61, 0xA1, 0xA2, 0xAB, *range(0x80, 0x8B)]
_CONSTRUCTED = 0x20


def sv_datagrams(chance):
    """Without end: a stream in one framing after another."""
    for period in itertools.count():
        asdus, rate = chance.choice([1, 1, 2, 6, 8]), chance.choice([None, 4800])
        stream = SvStream(SVID, APPID, asdus, simulated=chance.random() < 0.1, declared_rate=rate)
        yield from stream.datagrams(*schedule.samples(0, period))


def goose_datagrams(chance):
    double = item(0x87, b"\x0b" + np.array(2.5, ">f8").tobytes())
    for state in itertools.count(1):
        quality = chance.choice([GOOD, GOOD, INVALID, TEST])
        values = [bool(state % 2), quality, [[state / 7], quality], "10", -state, [[[double]], GOOD]]
        for sequence in range(3):
            yield goose_frame(values, state, sequence, gocb=GOCB, appid=0x100, changed=1_700_000_000 + state)


def _damage_bytes(data, chance):
    changed = bytearray(data)
    at, how = chance.randrange(len(data) + 1), chance.random()
    if how < 0.15:
        return data[:at]
    new = chance.choice(_EXTREMES) if chance.random() < 0.5 else chance.randbytes(chance.randint(1, 4))
    changed[at : at + (len(new) if how < 0.85 else chance.choice([0, 1, 9]))] = new
    return bytes(changed)


def _items(content):
    at, found = 0, []
    while at < len(content):
        size = max(content[at + 1] - 0x80, 0)
        start = at + 2 + size
        end = start + (int.from_bytes(content[at + 2 : start]) if size else content[at + 1])
        found.append((content[at], content[start:end]))
        at = end
    return found


def damage_an_item(content, chance):
    """The lengths around it stay true, so that the damage reaches the innermost readers."""
    found = _items(content)
    place = chance.randrange(len(found))
    if found[-1][0] & _CONSTRUCTED and chance.random() < 0.5:
        place = len(found) - 1
    (tag, inner), how = found[place], chance.random()
    parts = [item(*each) for each in found]
    if tag & _CONSTRUCTED and inner and how < 0.9:
        parts[place] = item(tag, damage_an_item(inner, chance))
        return b"".join(parts)
    parts[place] = chance.choice(
        [
            lambda: item(tag, _damage_bytes(inner, chance)),
            lambda: item(tag, chance.randbytes(len(inner))),
            lambda: item(tag, inner[: chance.randrange(len(inner) + 1)]),
            lambda: item(tag, chance.choice(_EXTREMES)),
            lambda: item(chance.choice(_TAGS), inner),
            lambda: _damage_bytes(parts[place], chance),
            lambda: parts[place] * chance.choice([0, 2, 70 if len(inner) < 100 else 3]),
        ]
    )()
    if chance.random() < 0.3:  # a reader that overruns the last item overruns the frame
        parts.append(parts.pop(place))
    return b"".join(parts)


def mutate(datagram, header, chance):
    """A frame with `header` that differs from the good one."""
    while True:
        if chance.random() < 0.6:
            message = damage_an_item(datagram[ethernet.HEADER_SIZE :], chance)
            frame = header + enveloped(message, int.from_bytes(datagram[:2]), datagram[4] > 0)
        else:
            frame = header + datagram
            for _ in range(chance.choice([1, 1, 2, 5])):
                frame = _damage_bytes(frame, chance)
        if frame != header + datagram:
            return frame
