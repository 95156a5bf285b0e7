"""An SCL file as a tree of tags that know their lines."""

import codecs
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn
from xml.parsers import expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from relayemu.errors import Problem, SettingsError, quoted
from relayemu.formats.number_rows import finite
from relayemu.system.files.text import decode_text

MAX_BYTES = 200 * 2**20  # the SCD of a large station has tens of megabytes
MAX_DEPTH = 64
MAX_TAGS = 3_000_000
_WITH_TEXT = {"Val", "P", "IEDName", "EnumVal", "MinTime", "MaxTime", "Protocol"}
_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>")
_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.-]{1,40})["']""")


@dataclass(slots=True, eq=False)
class Tag:
    name: str
    attributes: dict[str, str]
    file: str
    line: int
    children: list["Tag"] = field(default_factory=list)
    text: str = ""

    def __getitem__(self, attribute: str) -> str:
        """Empty if it is absent."""
        return self.attributes.get(attribute, "").strip()

    def each(self, *names: str) -> Iterator["Tag"]:
        return (child for child in self.children if child.name in names)

    def below(self, *path: str) -> Iterator["Tag"]:
        for child in self.each(path[0]):
            yield from child.below(*path[1:]) if path[1:] else (child,)

    def named(self, name: str, *kinds: str) -> "Tag | None":
        return next((child for child in self.each(*kinds) if child["name"] == name), None)

    def refuse(self, cause: str) -> NoReturn:
        raise SettingsError([Problem(self.file, self.line, cause)])

    def integer(self, text: str, what: str, limit: int, base: int = 10) -> int:
        if (
            not re.fullmatch("(0[xX])?[0-9A-Fa-f]{1,16}" if base == 16 else "[0-9]{1,20}", text)
            or int(text, base) >= limit
        ):
            wanted = (
                f"a hexadecimal number below {limit:X}" if base == 16 else f"a whole number below {limit}"
            )
            self.refuse(f"{what} is {quoted(text)}, not {wanted}")
        return int(text, base)

    def number(self, what: str) -> float:
        if math.isnan(number := finite(self.text)):
            self.refuse(f"{what} is {quoted(self.text.strip())}, not a number")
        return number


class _Builder:
    def __init__(self, file: str) -> None:
        self.open = [Tag("", {}, file, 0)]
        self.count = 0
        self.expat: Any = None

    def start(self, name: str, attributes: dict[str, str]) -> None:
        space, _, local = name.rpartition("}")
        foreign = (space and not space.endswith("/SCL")) or self.open[-1].name == "Private"
        tag = Tag(
            "Private" if foreign else local, attributes, self.open[0].file, self.expat.CurrentLineNumber
        )
        self.count += 1
        if len(self.open) > MAX_DEPTH or self.count > MAX_TAGS:
            tag.refuse(f"the file passes the limit of {MAX_DEPTH} levels or {MAX_TAGS} tags")
        if tag.name != "Private":
            self.open[-1].children.append(tag)
        self.open.append(tag)

    def data(self, text: str) -> None:
        if (tag := self.open[-1]).name in _WITH_TEXT and len(tag.text) < 1000:
            tag.text += text

    def end(self, _: str) -> None:
        self.open.pop()

    def close(self) -> None:
        pass


def _decode(data: bytes) -> str:
    """By the declared code page, unless the bytes show that an editor has saved it in Unicode since."""
    if (declared := _ENCODING.match(data)) and not _is_utf8(data):
        try:
            if not codecs.lookup(name := declared[1].decode()).name.startswith("utf"):
                return data.decode(name, errors="replace")
        except (LookupError, UnicodeError):
            pass
    return decode_text(data)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def parse_scl(path: Path, data: bytes) -> Tag:
    """The SCL tag, without the makers' private parts. Raises `SettingsError`."""
    builder = _Builder(str(path))
    whole = builder.open[0]
    if data.startswith(b"PK\x03\x04"):
        whole.refuse("is a ZIP archive; unpack the SCL file first")
    text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), _decode(data))
    parser: Any = DefusedXMLParser(target=builder, forbid_dtd=True)
    builder.expat = parser.parser
    try:
        parser.feed(text)
        parser.close()
    except DefusedXmlException:
        whole.line = builder.expat.CurrentLineNumber
        whole.refuse("has a DOCTYPE, which can declare entities; SCL uses neither, so remove it")
    except ParseError as error:
        whole.line = error.position[0]
        whole.refuse(f"is not well-formed XML: {expat.ErrorString(error.code)}")
    return next(whole.each("SCL"), None) or whole.refuse("is XML but not SCL: it does not start with <SCL>")
