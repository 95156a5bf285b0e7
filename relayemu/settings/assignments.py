"""Keys typed as setting sheets print them: `OQ := VBFIM` for `OQ: VBFIM`."""

import re

ASSIGNMENT = re.compile(r"([\w.][\w.-]*)[ \t]*:=[ \t]*")

# Under these keys, a line with := is part of the value.
_TEXT_KEYS = {"logic", "description", "name", "username", "password", "token"}
_INDENT = re.compile(r"([ \t]*)(?:-[ \t]+)*")
_QUOTED = r"""'(?:[^']|'')*+'|"(?:[^"\\]|\\(?s:.))*+\""""
_KEY = re.compile(rf"""({_QUOTED}|[^\s#'"\[{{][^\n#]*?)[ \t]*:(?=\s|$)[ \t]*""")
_ANCHOR = re.compile(r"(?:&\S+[ \t]*)?")
_FLOW_PART = re.compile(rf"(?<![\w'\"])(?:{_QUOTED})|(?<=\s)#.*|[\[\]{{}}]")


def with_colons(text: str) -> str:
    """The text with a colon for each := that follows a key of a block mapping. No line moves."""
    if ":=" not in text:
        return text
    parts, at = [], 0
    owner: int | None = None  # lines indented past this column, and dashes at it, go on with a value
    while at < len(text):
        indent = _INDENT.match(text, at)
        assert indent
        start, depth = indent.end(), len(indent[1])
        column, value, head = start - at, start, text[at:start]
        continues = owner is not None and (depth > owner or depth == owner < column)
        if not continues and text[start : start + 1] not in "#\r\n":
            printed = ASSIGNMENT.match(text, start)
            if key := printed or _KEY.match(text, start):
                head += f"{key[1]}: " if printed else key[0]
                value = key.end()
            anchor = _ANCHOR.match(text, value)
            assert anchor
            has_value = text[anchor.end() : anchor.end() + 1] not in "#\r\n"
            if key:
                owner = column if has_value or key[1].strip("'\"").casefold() in _TEXT_KEYS else None
            elif has_value and not text.startswith("---", start):
                owner = head.rindex("-") + 1 if column > depth else depth - 1
            start = _end_of_enclosed(text, anchor.end())
        at = text.find("\n", start) + 1 or len(text)
        parts += [head, text[value:at]]
    return "".join(parts)


def _end_of_enclosed(text: str, start: int) -> int:
    """Where a value in quotes or brackets ends, whose further lines may have any indentation."""
    if text[start : start + 1] not in ("'", '"', "[", "{"):
        return start
    depth = 0
    for part in _FLOW_PART.finditer(text, start):
        depth += (part[0] in "[{") - (part[0] in "]}")
        if depth <= 0:
            return part.end()
    return len(text)
