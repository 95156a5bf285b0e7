"""Text of any length, read a run of lines at a time, in whatever encoding its maker used."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

from relayemu.formats.files import RecordError, opened
from relayemu.system.files.text import WIDE_MARKS

CHUNK_CHARACTERS = 2**20
LONGEST_LINE = 2**20
_SNIFFED_BYTES = 2**18

Line = tuple[int, str]  # its number from 1, and its text

_MARKS = WIDE_MARKS | {codecs.BOM_UTF8: "utf-8"}
_CYRILLIC = re.compile("[\u0410-\u044f\u0401\u0451]")
_JAPANESE = re.compile("[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]")
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}[mK]")
# Marks of a terminal session or of DOS, and what word processors put in place of plain characters.
_PLAIN = {
    "\x00": "",
    "\x02": "",
    "\x03": "",
    "\x1a": "",
    "\ufeff": "",
    "\xa0": " ",
    "\u202f": " ",
    "\u2212": "-",
}


def encoding_of(head: bytes) -> str:
    """A Unicode encoding if the bytes show one, else the code page in which they look most like words."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:40:2].count(0), head[1:40:2].count(0)
    if abs(even - odd) > 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page(head)
    return "utf-8"


def _code_page(head: bytes) -> str:
    runs = re.findall(rb"[\x80-\xff]+", head)
    accents = re.findall(
        rb"(?<=[A-Za-z])[\x80-\xff]{1,2}(?![\x80-\xff])|(?<![\x80-\xff])[\x80-\xff](?=[a-z])", head
    )
    if len(accents) > 0.7 * len(runs):
        return "cp1252"
    scores = {page: _likeness(head, page) for page in ("gbk", "cp1251", "cp866", "cp932")}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > 0.7 else "cp1252"


def _likeness(head: bytes, page: str) -> float:
    foreign = [letter for letter in head.decode(page, "replace") if not letter.isascii()]
    if page == "gbk":  # the rows of its table up to D7 hold punctuation and the everyday characters
        common = sum(b"\xa1" <= letter.encode("gb2312", "ignore") < b"\xd8" for letter in foreign)
    else:
        common = len((_JAPANESE if page == "cp932" else _CYRILLIC).findall("".join(foreign)))
    return common / max(len(foreign), 1)


def is_unicode(encoding: str) -> bool:
    return encoding.startswith("utf")


def read_head(path: Path, size: int = _SNIFFED_BYTES) -> bytes:
    with opened(path) as file:
        return file.read(size)


def _plain(text: str) -> str:
    for odd, plain in _PLAIN.items():
        if odd in text:
            text = text.replace(odd, plain)
    return _COLOUR.sub("", text) if "\x1b" in text else text


def decoded_lines(data: bytes, encoding: str) -> list[Line]:
    """The lines that are not blank."""
    lines = re.split(r"\r\n|\r|\n", _plain(data.decode(encoding, "replace")))
    return [(number, line) for number, line in enumerate(lines, 1) if line and not line.isspace()]


def line_runs(path: Path, encoding: str, after: int = 0) -> Iterator[tuple[list[Line], float]]:
    """The lines past number `after` that hold more than separators, and the part of the file read so far."""
    with opened(path) as file:
        size = max(path.stat().st_size, 1)
        stream = io.TextIOWrapper(file, encoding, errors="replace")
        rest, first = "", 1
        while True:
            chunk = stream.read(CHUNK_CHARACTERS)
            texts = (rest + _plain(chunk)).split("\n")
            rest = texts.pop() if chunk else ""
            if len(rest) > LONGEST_LINE:
                raise RecordError(path, f"is longer than {LONGEST_LINE} characters", first + len(texts))
            lines = [
                (number, text)
                for number, text in enumerate(texts, first)
                if number > after and text.strip(' \t,;|"')
            ]
            first += len(texts)
            if lines:
                yield lines, file.tell() / size
            if not chunk:
                return
