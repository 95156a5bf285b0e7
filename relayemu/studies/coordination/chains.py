"""Pairs that share relays form a chain, whose currents are referred to its first relay through `share`."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from relayemu.studies.coordination.cases import Case
from relayemu.studies.coordination.study import Result


def _relays(case: Case) -> tuple[str, str]:
    return case.primary.program.name, case.backup.program.name


def _scales(cases: Sequence[Case], base: str) -> dict[str, float]:
    """For each relay joined to the base, the base's amperes for one of its own. The first way counts."""
    scales, count = {base: 1.0}, 0
    while count < (count := len(scales)):
        for case in cases:
            primary, backup = _relays(case)
            if primary in scales:
                scales.setdefault(backup, scales[primary] / case.conditions.share)
            elif backup in scales:
                scales[primary] = scales[backup] * case.conditions.share
    return scales


@dataclass(frozen=True)
class Chain:
    base: str
    results: list[Result]
    _by_state: dict[str, dict[str, float]] = field(default_factory=dict)

    @property
    def devices(self) -> list[str]:
        pairs = (result.case for result in self.results)
        return list(dict.fromkeys(each.name for case in pairs for each in (case.primary, case.backup)))

    @property
    def faults(self) -> list[str]:
        return list(dict.fromkeys(result.fault for result in self.results))

    def scale(self, case: Case) -> float:
        """From the case's currents to the base. A pair that lacks its state gives its first share."""
        if case.state not in self._by_state:
            chosen: dict[tuple[str, str], Case] = {}
            for other in sorted((each.case for each in self.results), key=lambda c: c.state != case.state):
                chosen.setdefault(_relays(other), other)
            self._by_state[case.state] = _scales(list(chosen.values()), self.base)
        return self._by_state[case.state][case.primary.program.name]


def chains(results: Sequence[Result]) -> list[Chain]:
    """Each is based on its first relay that backs up no other."""
    found, left = [], list(results)
    while left:
        cases = [result.case for result in left]
        backups = {backup for primary, backup in map(_relays, cases) if primary != backup}
        primaries = [_relays(case)[0] for case in cases]
        base = next((name for name in primaries if name not in backups), primaries[0])
        joined = _scales(cases, base)
        found.append(Chain(base, [each for each in left if _relays(each.case)[0] in joined]))
        left = [each for each in left if _relays(each.case)[0] not in joined]
    return found
