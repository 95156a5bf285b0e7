"""Curves' names as makers print them. The nearest spelling is another curve, so none is guessed."""

import difflib
import re
from typing import Any

from relayemu.engine.curves import NAMED_CURVES
from relayemu.errors import quoted
from relayemu.settings.values import text_of

_SHAPE_WORDS = {
    "NI": "NORMAL NORMALLY NORM STANDARD STD NI NIT SIT",
    "MI": "MODERATELY MODERATE MOD M MI",
    "VI": "VERY V VI VIT",
    "EI": "EXTREMELY EXTREME EXTREM EXTR EXT E EI EIT",
    "LTI": "LONG LT LTI LI",
    "STI": "SHORT ST STI",
    "I": "INVERSE INV I",
    "DT": "DEFINITE DEF DT",
}
_SHAPE_OF = {word: shape for shape, words in _SHAPE_WORDS.items() for word in words.split()}
_IEC = {"NI": "IEC-SI", "VI": "IEC-VI", "EI": "IEC-EI", "LTI": "IEC-LTI", "STI": "IEC-STI"}
_FAMILIES = {
    "IEEE": {shape: f"IEEE-{shape}" for shape in ("MI", "VI", "EI")},
    "IEC": _IEC | dict.fromkeys(("I", "S", "SI"), "IEC-SI"),
    "US": {"MI": "U1", "I": "U2", "VI": "U3", "EI": "U4", "STI": "U5"},
    "GE ANSI": {shape: f"GE-ANSI-{shape}" for shape in ("MI", "NI", "VI", "EI")},
    "IAC": {"I": "IAC-I", "VI": "IAC-VI", "EI": "IAC-EI", "STI": "IAC-SI", "SI": "IAC-SI"},
    "SEL IEC": {shape: f"C{number}" for number, shape in enumerate(_IEC, 1)},
}
_ALSO = {"ANSI IEEE": "IEEE", "IEEE ANSI": "IEEE", "BS": "IEC", "IEC BS": "IEC", "UK": "IEC"}
_ALSO |= {"SEL US": "US", "GE IAC": "IAC"}
_SEVERAL = {"ANSI": ("IEEE", "GE ANSI"), "GE": ("GE ANSI", "IAC"), "SEL": ("US", "SEL IEC")}
# The types of IEC 60255-151.
_LETTERS = dict(zip("ABCDEF", ("IEC-SI", "IEC-VI", "IEC-EI", "IEEE-MI", "IEEE-VI", "IEEE-EI"), strict=True))
_MAKERS = {word for family in (*_FAMILIES, *_ALSO) for word in family.split()}
_FILLERS = {"CURVE", "TYPE", "CLASS", "TIME", "IDMT"}
_STANDARDS = re.compile(r"(?:60)?255(?:-151|-[34])?|C37\.112(?:-\d{4})?|(?<=BS) ?142")


def _words(text: str) -> list[str]:
    plain = _STANDARDS.sub(" ", re.sub(r"\bU\.S\b", "US", text.upper()))
    return [word for word in re.findall(r"[^\W_]+", plain) if word not in _FILLERS]


_OWN = {"".join(_words(name)): name for name in NAMED_CURVES}
_SEL = {name: shape for family in ("US", "SEL IEC") for shape, name in _FAMILIES[family].items()}


def _meanings(words: list[str]) -> tuple[list[str], bool]:
    """The curves that the words may mean, and whether it is surely the first."""
    if own := _OWN.get("".join(words)):
        return [own], True
    family = " ".join(word for word in words if word in _MAKERS)
    rest = [word for word in words if word not in _MAKERS and word not in _SEL]
    letters = [word for word in rest if word in _LETTERS and (word != "E" or len(rest) == 1)]
    shapes = {_SHAPE_OF.get(word, word) for word in rest if word not in letters}
    if len(shapes) > 1:
        shapes.discard("I")
    if len(shapes) > 1:
        return [], False
    shape, family = "".join(shapes), _ALSO.get(family, family)
    if numbered := [word for word in words if word in _SEL]:
        makers = (
            ("", "SEL", "US") if numbered[0] in _FAMILIES["US"].values() else ("", "SEL", "IEC", "SEL IEC")
        )
        fits = len(numbered) == 1 and family in makers and not letters and shape in ("", _SEL[numbered[0]])
        return (numbered, True) if fits else ([], False)
    if letters:
        named = _LETTERS[letters[0]]
        fits = len(letters) == 1 and (not shape or _FAMILIES[named.partition("-")[0]].get(shape) == named)
        return ([named], True) if family == "IEC" and fits else ([], False)
    if shape == "DT":
        return ["DEFINITE"], not {"INVERSE", "INV"} & set(rest)
    if not family and {"NORMAL", "STANDARD"} & set(rest):
        family = "IEC"
    families = (family,) if family in _FAMILIES else _SEVERAL.get(family, _FAMILIES)
    return [_FAMILIES[each][shape] for each in families if shape in _FAMILIES[each]], family in _FAMILIES


def _respelt(word: str) -> str:
    """A short word is left alone, but for a 1 or an L that looks like an I."""
    if len(word) > 3 and word not in _MAKERS:
        known = [each for each in (*_SHAPE_OF, "IEEE", "ANSI") if len(each) > 3]
        return next(iter(difflib.get_close_matches(word, known, 1, 0.75)), word)
    return re.sub(r"(?<=^[SNVEM])[1L]$", "I", word)


def _advice(text: str) -> str:
    if re.search(r"\bM\b", text.upper()) and re.search("[/*^(]", text):
        return "write an equation as curve: {equation: ...}"
    words = [_respelt(word) for word in _words(text)]
    found, is_sure = _meanings(words)
    if found and is_sure:
        return f"did you mean {found[0]}?"
    if len(found) > 1:
        return f"makers give that name to different curves, so choose {' or '.join(found)}"
    if family := next((name for name in _FAMILIES if name in words), None):
        return f"the {family} curves are {', '.join(dict.fromkeys(_FAMILIES[family].values()))}"
    return "`relayemu curves list` shows the names"


def parse_curve_name(value: Any) -> str:
    text = text_of(value)[:200]
    found, is_sure = _meanings(_words(text))
    if not (found and is_sure):
        raise ValueError(f"unknown curve {quoted(value)}; {_advice(text)}")
    return found[0]
