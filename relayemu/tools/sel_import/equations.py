"""SELogic equations in our syntax, and stand-ins for the bits that they read and we lack."""

import re
from collections.abc import Collection

from relayemu.engine import word
from relayemu.settings.logic.parser import parse_equation
from relayemu.settings.logic.syntax import KEYWORDS, EquationError
from relayemu.tools.sel_import.sheet import Sheet

_TOKEN = re.compile(r"[\w.]+|\S", re.ASCII)
_RESPELT = {"+": "OR", "*": "AND", "!": "NOT", "/": "R_TRIG", "\\": "F_TRIG", "NA": "0"}
_RESPELT |= {"OC": "CMD.OPEN", "CC": "CMD.CLOSE", "3PT": "TRIP", "T3P1": "TRIP", "52AA1": "52A"}
_SAME_HERE = re.compile(r"TRIP|TRGTR|CLOSE|ER|52A|LOP|CMD\.\w+|(?:IN|OUT)1\d\d|RB\d\d")
_OURS = {signal.name for signal in word.FIXED_SIGNALS}
_INPUTS = [signal.name for signal in word.FIXED_SIGNALS[word.INPUTS : word.REMOTE_BITS]]


class Equations:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self.read: dict[str, None] = {}  # the names in what was translated, in order

    def take(self, key: str) -> str | None:
        """None if the relay has no such setting, or it is no equation of bits alone."""
        if not (text := self._sheet.peek(key)):
            return None
        tokens = [_respelt(token) for token in _TOKEN.findall(text)]
        names = [token for token in tokens if token not in {*KEYWORDS, "(", ")", "0", "1"}]
        equation = " ".join(tokens).replace("( ", "(").replace(" )", ")")
        try:
            if not all(re.fullmatch(r"\d*[A-Z]\w*|CMD\.\w+", name, re.ASCII) for name in names):
                raise EquationError("compares or computes")
            parse_equation(equation)
        except EquationError:
            self._sheet.decline(key, "no equation of bits alone")
            return None
        self._sheet.carry(key)
        self.read |= dict.fromkeys(names)
        return equation

    def unknown(self, defined: Collection[str]) -> list[str]:
        return [name for name in self.read if name not in defined and name not in _OURS]

    def spare_inputs(self) -> list[str]:
        return [name for name in reversed(_INPUTS) if name not in self.read]


def _respelt(token: str) -> str:
    token = re.sub(r"^RB(\d)$", r"RB0\1", _RESPELT.get(token, token))
    token = re.sub(r"^IN(\d)$", r"IN10\1", token)
    token = re.sub(r"^(PCT\d+)Q$", r"\1T", token)
    clashes = token in _OURS or word.standard_spelling(token)
    return f"SEL_{token}" if clashes and not _SAME_HERE.fullmatch(token) else token
