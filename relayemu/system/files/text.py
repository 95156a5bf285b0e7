"""Text files as editors and spreadsheets save them."""

import codecs
import contextlib
import contextvars
import logging
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from relayemu.errors import Problem, SettingsError

MAX_TEXT_BYTES = 8 * 2**20  # a lab of 1000 relays, each written out in full, is about 3 MB

WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_AS_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
# What word processors and web pages put in place of plain characters.
_PLAIN = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": None, "\u200b": None, "\x1a": None}
)
# Western words have an accent here and there; Cyrillic, Greek or Chinese ones are such bytes throughout.
_OTHER_SCRIPT = re.compile("[\udc80-\udcff]{4}")

_kept: contextvars.ContextVar[tuple[dict[Path, bytes], bool]] = contextvars.ContextVar("kept files")
log = logging.getLogger(__name__)


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or cp1252, with or without a mark, to text whose lines end in LF."""
    text = _translated(_decode(data), _PLAIN)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _translated(text: str, table: Mapping[int, str | None]) -> str:
    """Many times faster than `str.translate` on a large file with a few such characters."""
    return re.sub(f"[{''.join(map(chr, table))}]", lambda found: table[ord(found[0])] or "", text)


def _decode(data: bytes) -> str:
    for mark, encoding in WIDE_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    head = data[:400]
    if head.count(0) > len(head) // 4:
        little = head[1::2].count(0) > head[0::2].count(0)
        return data.decode("utf-16-le" if little else "utf-16-be", errors="replace")
    # Byte by byte, since a file that two editors have saved can hold both.
    return _translated(data.decode("utf-8", errors="surrogateescape"), _AS_CP1252)


@contextlib.contextmanager
def keeping_files(files: dict[Path, bytes], *, only: bool = False) -> Iterator[None]:
    """In the block each file is read once, and kept in `files`. With `only`, no other is opened."""
    token = _kept.set((files, only))
    try:
        yield
    finally:
        _kept.reset(token)


def is_file(path: Path) -> bool:
    """Where no file may be opened, one that was checked before still counts as there."""
    return _kept.get(({}, False))[1] or path.is_file()


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a user's file, or raise `SettingsError` with the cause."""
    files, only = _kept.get(({}, False))
    if path not in files:
        if only:
            raise SettingsError(
                [Problem("a live change reads no file", 0, "name it in the settings, and reload")]
            )
        files[path] = _read_from_disk(path, limit)
    return files[path]


def _read_from_disk(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SettingsError([Problem(str(path), 0, f"cannot be read: {cause}")]) from None
    if len(data) > limit:
        raise SettingsError([Problem(str(path), 0, f"is larger than the limit of {limit // 2**20} MB")])
    return data


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    data = read_bytes(path, limit)
    _warn_of_other_script(path, data)
    return decode_text(data)


def _warn_of_other_script(path: Path, data: bytes) -> None:
    if data.isascii() or 0 in data[:400]:
        return
    text = data.decode("utf-8", errors="surrogateescape")
    if found := _OTHER_SCRIPT.search(text):
        line = text.count("\n", 0, found.start()) + 1
        log.warning(
            "%s:%d: this text is read as cp1252 and may be garbled; save the file as UTF-8", path, line
        )
