"""Seeded damage to files and messages. `RELAYEMU_FUZZ_CASES` says how much of it the tests try."""

import os
import re

CASES = int(os.environ.get("RELAYEMU_FUZZ_CASES", 120))
_WORDS = [b"", b"0", b"-1", b"1e308", b"1e-300", b"nan", b"inf", b"4294967295", b"9" * 400]
_WORDS += [b",", b'"', b"\n", b"\xff"]


def damaged(data, chance, field=rb"[^,\r\n]+"):
    """A file with bytes or whole fields changed."""
    for _ in range(chance.randint(1, 4)):
        at = int(len(data) * chance.random() ** 2)
        start, end = chance.choice([each.span() for each in re.finditer(field, data)] or [(0, 0)])
        data = chance.choice(
            [
                data[:at] + chance.randbytes(1) + data[at + 1 :],
                data[:at] + chance.choice([b"\0", b"\xff"]) * 4 + data[at + 4 :],
                data[:at] + data[at + chance.choice([1, 20, 10**6]) :],
                data[:start] + chance.choice(_WORDS) + data[end:],
                data[:start] + chance.choice(_WORDS) + data[end:],
            ]
        )
    return data


def mistyped(text, chance):
    """Text that is still text: a word or a line is changed, lost, or taken from elsewhere in it."""
    for _ in range(chance.randint(1, 3)):
        parts = [*re.finditer(chance.choice([r"[\w.+-]+", r"[\w.+-]+", r"\S", r".*\n"]), text)]
        start, end = chance.choice(parts).span()
        odd = chance.choice([*_WORDS[:-1], b"1", b"2", b"0.5", "²".encode()]).decode()
        text = text[:start] + chance.choice([odd, chance.choice(parts)[0]]) + text[end:]
    return text
