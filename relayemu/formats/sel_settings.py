"""An SEL relay's settings as text: what SHOW prints, a SET_*.TXT file, or the end of an event report."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from relayemu.formats.files import RecordError
from relayemu.formats.text_lines import decoded_lines, encoding_of, read_head

MAX_BYTES = 2**25
MAX_SETTINGS = 50_000
LONGEST_VALUE = 8000

_MODEL = re.compile(r"\b(?:FID|RELAYTYPE)\W{1,4}(?:SEL-)?0?(\d{3}[A-Z]?)", re.IGNORECASE)
_KEY = r"[A-Z0-9][A-Z0-9_]{0,31}"
_FILED = re.compile(rf'"?({_KEY})"? ?[,;\t] ?(?:"(.*)"|([^,;\t"]*))[,;\s]*', re.IGNORECASE)
_SHOWN = {sign: re.compile(rf"(?<!\S)({_KEY}) {{0,12}}{sign}(?!>)", re.IGNORECASE) for sign in (":=", "=")}
_SECTION = re.compile(r"\[(\w{1,12})\][,;\s]*")
_GROUP = re.compile(r"(?:SELOGIC |PROTECTION )?GROUP (\d{1,2})(?: SETTINGS)?:?", re.IGNORECASE)
_OPERATOR = r"[+*!/\\]|\b(?:AND|OR|NOT|R_TRIG|F_TRIG)\b"
_ENDS_OPEN, _GOES_ON = re.compile(rf"(?:{_OPERATOR}|\()$"), re.compile(rf"{_OPERATOR}|\)")
_IDENTITY = {"FID", "BFID", "CID", "PARTNO", "RELAYTYPE"}


@dataclass
class Setting:
    key: str
    value: str
    group: int  # 0 if it is in none, or the text does not say


@dataclass
class SelSettings:
    model: str = ""  # such as 751 or 351S
    plain_equals: bool = False  # shown with =, as the older relays do
    settings: list[Setting] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)


def is_sel_text(path: Path) -> bool:
    if not path.is_file():
        return False
    head = read_head(path)
    lines = decoded_lines(head, encoding_of(head))
    if not lines or lines[0][1].lstrip().startswith("<"):
        return False
    telling = (
        r'\b(?:FID|RELAYTYPE)\W|\b(?:RID|CTR\w?|5[01][PNGQ]\w{1,3}|SV\d+|TR|OUT\d+)"? {0,12}(?::?=|[,;\t])'
    )
    return any(re.search(telling, text, re.IGNORECASE) for _, text in lines)


def read_sel_settings(path: Path) -> SelSettings:
    """A group's file, such as SET_1.TXT, brings the group's logic and the global settings from beside it."""
    found = SelSettings(files=[path, *_companions(path)])
    for file in found.files:
        if len(data := read_head(file, MAX_BYTES + 1)) > MAX_BYTES:
            raise RecordError(file, f"is larger than the limit of {MAX_BYTES >> 20} MB")
        lines = decoded_lines(data.replace(b"\x1c", b" "), encoding_of(data[:4096]))
        texts = [text.strip() for _, text in lines]
        if not found.model and (model := next(filter(None, map(_MODEL.search, texts)), None)):
            found.model = model[1].upper()
        _read(file, texts, found)
    if not found.settings:
        raise RecordError(path, "holds no settings; save the relay's answer to SHOW, or a whole event report")
    return found


def _companions(path: Path) -> list[Path]:
    if not (group := re.fullmatch(r"SET_S?(\d+)\.TXT", path.name.upper())):
        return []
    wanted = {f"SET_{part}.TXT" for part in (f"L{group[1]}", f"O{group[1]}", "G", "O")}
    return sorted(each for each in path.parent.iterdir() if each.name.upper() in wanted)


def _read(path: Path, texts: list[str], found: SelSettings) -> None:
    sign = ":=" if any(":=" in text for text in texts) else "="
    is_report = any('"SAM/CYC_A"' in text for text in texts[:20])
    group, filed_group, last = 0, 0, None  # in an event report, [1] marks a cycle and no group
    for text in texts:
        if section := _SECTION.fullmatch(text):
            number = re.fullmatch(r"[SLO]?(\d+)", section[1].upper())
            filed_group, last = int(number[1]) if number else 0, None
        elif heading := _GROUP.fullmatch(text):
            group, last = int(heading[1]), None
        elif re.fullmatch(r"(?:GLOBAL|PORT|REPORT)\b[\w ]*:?", text, re.IGNORECASE):
            group, last = 0, None
        elif pairs := _pairs(text, sign, is_report):
            shown = bool(_SHOWN[sign].match(text)) or not _FILED.fullmatch(text)
            found.plain_equals |= shown and sign == "="
            found.settings += [Setting(key, value, group if shown else filed_group) for key, value in pairs]
            last = found.settings[-1]
        elif last and "#" not in last.value and (_ENDS_OPEN.search(last.value) or _GOES_ON.match(text)):
            last.value = last.value.removesuffix("\\").rstrip() + " " + text  # a long equation goes on
        elif not text.startswith("Press "):
            last = None
        if len(found.settings) > MAX_SETTINGS or (last and len(last.value) > LONGEST_VALUE):
            raise RecordError(
                path, f"is past the limits of {MAX_SETTINGS} settings of {LONGEST_VALUE} characters"
            )


def _pairs(text: str, sign: str, is_report: bool) -> list[tuple[str, str]]:
    filed = None if is_report or len(text) > LONGEST_VALUE else _FILED.fullmatch(text)
    if filed and re.search("[A-Z]", filed[1].upper()) and (filed[2] is not None or sign not in text):
        key, value = filed[1].upper(), (filed[2] or filed[3] or "").strip()
        if not (re.fullmatch(r"(?:PROTSEL|AUTO_)\d+", key) and (inner := _pairs(value, ":=", True))):
            return [] if key in _IDENTITY else [(key, value)]
        return inner
    text = re.sub(r"^\d{1,4}: ", "", text)  # a line of free-form logic
    marks = list(_SHOWN[sign].finditer(text))
    if not marks or text.startswith(("#", ";")) or (marks[0].start() and not marks[0][1].isupper()):
        return []
    pairs = []
    for mark, following in zip(marks, [*marks[1:], None], strict=True):
        key, value = mark[1].upper(), text[mark.end() : following.start() if following else None].strip()
        if key not in _IDENTITY:
            pairs.append((key, value))
        if "#" in value and key not in ("RID", "TID", "SID"):
            break  # the rest is a comment
    return pairs
