"""YAML in which whatever came from the SCL file stays text."""

import re

from relayemu.settings.lab import LITERAL


class Typed(str):
    """Ours, and written as it is."""


def _escaped(found: re.Match[str]) -> str:
    code = ord(found[0])
    return f"\\x{code:02x}" if code < 0x100 else f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}"


def scalar(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.10g}"
    if not isinstance(value, str) or isinstance(value, Typed):
        return str(value)
    if re.fullmatch(r"[A-Za-z]\w*(/\w+(\.\w+)*)?", value, re.ASCII) and value.lower() != "null":
        return value
    # Settings take ${NAME} from the environment even inside quotes.
    return '"' + re.sub(r'[^ -~]|["\\]|\$(?=\{)', _escaped, value.replace("$(", LITERAL)) + '"'


def flow(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {flow(each)}" for key, each in value.items()) + "}"
    return scalar(value)


def comment(text: str) -> str:
    return "# " + re.sub(r"[^ -~]|\$(?=\{)", "?", text)
