"""A network's branches, and the ways in which a user may name one."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from relayemu.errors import UserError, quoted

_SIDES = {2: ("from", "to"), 3: ("hv", "mv", "lv")}


@dataclass(frozen=True)
class End:
    bus: str
    rating: float | None  # amperes
    base: float  # amperes in 1 per unit


def rated_amperes(mva: float, kilovolts: float) -> float | None:
    return 1000 * mva / (math.sqrt(3) * kilovolts) if 0 < mva < math.inf and kilovolts > 0 else None


def rated_end(bus: str, kilovolts: float, base_mva: float, mva: float) -> End:
    return End(bus, rated_amperes(mva, kilovolts), rated_amperes(base_mva, kilovolts) or 0.0)


@dataclass(frozen=True, eq=False)
class Branch:
    table: str  # pandapower's
    index: int
    ends: tuple[End, ...]
    place: str  # in the user's file: "line 3", or MATPOWER's "branch 4"
    name: str = ""
    in_service: bool = True
    circuit: str = ""  # its id, where the case gives one
    windings: tuple[int, ...] = ()  # the rows from each end to a star point, where it is not one row

    @property
    def rows(self) -> tuple[int, ...]:
        return self.windings or (self.index,)


def _fold(text: str) -> str:
    text = re.sub(r"\s*([-:])\s*", r"\1", " ".join(text.casefold().replace("\u2013", "-").split()))
    return re.sub(r":0+(?=\d)", ":", text)


def _near(text: str, known: Iterable[str]) -> str:
    spellings = {_fold(name): name for name in known}
    matches = difflib.get_close_matches(_fold(text)[:80], spellings, n=3, cutoff=0.5)
    if not matches:
        return f"; the case has {', '.join(list(spellings.values())[:5])}" + ", ..." * (len(spellings) > 5)
    return f"; did you mean {' or '.join(spellings[match] for match in matches)}?"


class Branches:
    """Finds a branch by its name, its place, or its buses: `4-5`, and `4-5:2` for the second circuit."""

    def __init__(self, branches: Sequence[Branch], buses: Iterable[str]) -> None:
        self.all = list(branches)
        self._buses = {_fold(bus): bus for bus in buses}
        self._labels: dict[Branch, str] = {}
        # With each branch, the end whose bus the text names first.
        self._found: dict[str, list[tuple[Branch, int]]] = {}
        parallel: dict[frozenset[str], list[Branch]] = {}
        named: dict[str, list[tuple[Branch, int]]] = {}
        for branch in branches:
            parallel.setdefault(frozenset(end.bus for end in branch.ends), []).append(branch)
            if branch.name:
                named.setdefault(_fold(branch.name), []).append((branch, 0))
        for circuits in parallel.values():
            for number, branch in enumerate(circuits, 1):
                self._add(branch, branch.circuit or str(number), len(circuits) > 1)
        self._found |= named
        self._found |= {_fold(branch.place): [(branch, 0)] for branch in branches}
        for branch in branches:
            spellings = (branch.name, self._labels[branch], branch.place)
            alone = (text for text in spellings if self._found.get(_fold(text)) == [(branch, 0)])
            self._labels[branch] = next(alone)

    def _add(self, branch: Branch, circuit: str, has_parallels: bool) -> None:
        buses = [end.bus for end in branch.ends]
        self._labels[branch] = "-".join(buses) + f":{circuit}" * has_parallels
        for first in range(len(buses)):
            text = _fold("-".join([buses[first], *buses[:first], *buses[first + 1 :]]))
            for spelling in (text, _fold(f"{text}:{circuit}")):
                self._found.setdefault(spelling, []).append((branch, first))

    def label(self, branch: Branch) -> str:
        """What to call a branch; `find` takes it back."""
        return self._labels[branch]

    def _choices(self, found: Iterable[tuple[Branch, int]]) -> str:
        return ", ".join([self.label(branch) for branch, _ in found][:8])

    def find(self, text: str) -> tuple[Branch, int]:
        found = self._found.get(_fold(text), [])
        if len(found) > 1:
            raise UserError(f"{quoted(text)} fits {len(found)} branches; choose from {self._choices(found)}")
        if found:
            return found[0]
        pair, _, circuit = _fold(text).partition(":")
        if circuit and (others := self._found.get(pair)):
            raise UserError(f"{pair} has no circuit {quoted(circuit)}; choose from {self._choices(others)}")
        buses = pair.split("-")
        known = [self._buses[bus] for bus in buses if bus in self._buses]
        if len(buses) == len(known) == 2:
            there = ((each, 0) for each in self.all if any(end.bus == known[0] for end in each.ends))
            cause = f"no branch joins buses {known[0]} and {known[1]}"
            raise UserError(f"{cause}; bus {known[0]} has {self._choices(there) or 'none'}")
        if len(buses) == 2 and known:
            self.bus(next(bus for bus in buses if bus not in self._buses))
        spellings = [*self._labels.values(), *(branch.place for branch in self.all)]
        raise UserError(f"unknown branch {quoted(text)}{_near(text, spellings)}")

    def find_several(self, text: str) -> list[Branch]:
        """One branch, or some joined by +, a comma or a semicolon."""
        parts = [text] if _fold(text) in self._found else re.split("[+,;]", text)
        return list(dict.fromkeys(self.find(part.strip())[0] for part in parts if part.strip()))

    def bus(self, text: str) -> str:
        if _fold(text) not in self._buses:
            raise UserError(f"unknown bus {quoted(text)}{_near(text, self._buses.values())}")
        return self._buses[_fold(text)]

    def end(self, branch: Branch, text: str) -> int:
        """The end at a bus, or on a side: from, to, or for pandapower's transformers hv, mv, lv."""
        sides: Mapping[str, int] = {side: place for place, side in enumerate(_SIDES[len(branch.ends)])}
        if branch.table == "trafo" and branch.place.startswith("trafo"):
            sides = {**sides, "hv": 0, "lv": 1}
        choices = {**sides, **{_fold(end.bus): place for place, end in enumerate(branch.ends)}}
        if _fold(text) not in choices:
            known = ", ".join([*sides, *(end.bus for end in branch.ends)])
            raise UserError(f"{self.label(branch)} has no end {quoted(text)}; choose from {known}")
        return choices[_fold(text)]
