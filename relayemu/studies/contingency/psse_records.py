"""The fields of a line in PSS/E's RAW and dyr files."""

import re

# A text in quotes, a comma, the slash that ends the data, or a bare word.
_TOKEN = re.compile(r"""'([^']*)'|"([^"]*)"|(,)|(/)|([^\s,/'"]+)""")
_PLAIN_QUOTES = str.maketrans("\u2018\u2019\u201c\u201d", "''\"\"", "\x1a")


def before_slash(line: str) -> tuple[str, bool]:
    """The line's data, and whether a slash ends it."""
    line = line.translate(_PLAIN_QUOTES)
    if line.lstrip().startswith("@!"):
        return "", False
    slash = next((token for token in _TOKEN.finditer(line) if token[4]), None) if "/" in line else None
    return (line[: slash.start()], True) if slash else (line, False)


def fields(data: str) -> list[str]:
    """Commas or blanks part them, and two commas in a row leave one blank. Blanks at the end are dropped."""
    found, awaited = [], True
    for single, double, comma, _, word in _TOKEN.findall(data):
        if awaited or not comma:
            found.append((single or double or word).strip())
        awaited = bool(comma)
    while found and not found[-1]:
        found.pop()
    return found
