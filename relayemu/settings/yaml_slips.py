"""The slips that stop a YAML parser: what to say of each, and how to read on past the common ones."""

import re

import yaml

TAG_CAUSE = "YAML takes a leading ! for a tag; write NOT, or put the equation in quotes"
_TAB_CAUSE = "a tab indents this line; YAML needs spaces"
_TAB_INDENT = re.compile(r" *\t[ \t]*")
_LEADING_BANG = re.compile(r"(:\s+|^\s*)!")
_OPENS_A_BLOCK = re.compile(r":\s*([|>][-+]?\s*)?(#.*)?$")

Slip = tuple[int, str]  # a line, from 1, and the cause


def diagnose(text: str, error: yaml.MarkedYAMLError) -> tuple[list[Slip], str | None]:
    """The slips behind a parser's error, and the text without them if what was meant is clear enough."""
    lines = text.split("\n")
    marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
    numbers = [min(mark.line, len(lines) - 1) for mark in marks] or [0]
    for number in numbers:
        if _TAB_INDENT.match(lines[number]):
            return _without_tabs(lines, number)
        if lines[number].startswith("```"):
            return [(number + 1, "``` is Markdown's fence, and no part of the file; delete such lines")], None
        if _LEADING_BANG.search(lines[number]):
            lines[number] = _LEADING_BANG.sub(r"\1NOT ", lines[number])
            return [(number + 1, TAG_CAUSE)], "\n".join(lines)
    cause = f"not valid YAML: {error.problem}"
    if "mapping values" in str(error.problem) or "expected ':'" in str(error.problem):
        cause += "; check the indentation, and that each key's colon has a space after it"
    # A quote or a bracket that is never closed shows only further down.
    if re.search("scanning|flow", str(error.context)):
        return [(numbers[-1] + 1, f"{cause} ({error.context})")], None
    return [
        (numbers[0] + 1, cause + (f" ({error.context} from line {numbers[-1] + 1})" * (len(marks) > 1)))
    ], None


def _without_tabs(lines: list[str], first: int) -> tuple[list[Slip], str]:
    slips = []
    only_tabs = not any(line.startswith(" ") and line.strip() for line in lines)
    for number in range(first, len(lines)):
        if tabs := _TAB_INDENT.match(lines[number]):
            rest = lines[number][tabs.end() :]
            width = len(tabs[0].expandtabs(2)) if only_tabs else _likely_indent(lines, number)
            lines[number] = " " * width + rest
            if rest and not rest.startswith("#"):
                slips.append((number + 1, _TAB_CAUSE))
    return slips, "\n".join(lines)


def _likely_indent(lines: list[str], number: int) -> int:
    def nearest(places: range) -> tuple[str, int]:
        texts = (lines[place] for place in places[:50])
        line = next((text for text in texts if re.match(r" *[^\s#]", text)), "")
        return line, len(line) - len(line.lstrip(" "))

    above, above_indent = nearest(range(number - 1, -1, -1))
    _, below_indent = nearest(range(number + 1, len(lines)))
    opens = bool(_OPENS_A_BLOCK.search(lines[number]))
    if _OPENS_A_BLOCK.search(above):
        return max(below_indent, above_indent + 2) if not opens else above_indent + 2
    return max(below_indent - 2, 0) if opens else above_indent


def was_cut_at_a_comma(value: str, next_key: str) -> bool:
    """Inside { }, YAML splits `MAX(IA, IB)` and `0,5` into a value and a key that has none."""
    return value.count("(") > value.count(")") or (value[-1:].isdigit() and next_key[:1].isdigit())
