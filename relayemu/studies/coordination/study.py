"""The margin of one case over its range of current, for each kind of fault."""

import itertools
import math
from dataclasses import dataclass

from relayemu.engine import word as w
from relayemu.settings.studies import FAULTS, THREE_PHASE
from relayemu.studies.coordination.cases import Case
from relayemu.studies.coordination.search import RESOLUTION, is_short, is_step, search
from relayemu.studies.coordination.shots import Bench, Shot

_ROUND_CURRENTS = [float(f"{digits}e{power}") for power in range(-3, 8) for digits in (1, 1.5, 2, 3, 5, 7)]
_PROBES = (1.0, 100.0)  # secondary amperes at the primary device
_MAX_CONSTANTS = 200


@dataclass(frozen=True)
class Result:
    case: Case
    fault: str
    shots: list[Shot]  # by rising current
    pickups: tuple[float | None, ...]  # each device's lowest, as a fault current, where one is found

    @property
    def least(self) -> Shot | None:
        """The shot with the least margin; None if the backup never operates."""
        least = min(self.shots, key=lambda shot: (round(shot.margin, 6), shot.backup.seconds))
        return least if least.margin < math.inf else None

    @property
    def short_ranges(self) -> list[tuple[float, float]]:
        """The currents between which the margin is below the CTI."""
        groups = itertools.groupby(self.shots, lambda shot: is_short(shot, self.case.cti))
        runs = [list(shots) for short, shots in groups if short]
        return [(run[0].amperes, run[-1].amperes) for run in runs]

    @property
    def operates(self) -> bool:
        return any(map(_operates, self.shots))

    @property
    def passed(self) -> bool:
        return self.least is not None and not self.short_ranges

    @property
    def tabulated(self) -> list[Shot]:
        """The ends, round currents, both sides of each step, and the least margin."""
        chosen = {self.shots[0], self.shots[-1], self.least or self.shots[0]}
        chosen |= {shot for shot in self.shots if shot.amperes in _ROUND_CURRENTS}
        chosen |= {shot for pair in itertools.pairwise(self.shots) if is_step(*pair) for shot in pair}
        return sorted(chosen, key=lambda shot: shot.amperes)


def _operates(shot: Shot) -> bool:
    return min(shot.primary.seconds, shot.backup.seconds) < math.inf


def _pickups(bench: Bench) -> tuple[list[float], list[list[float]]]:
    """The fault currents at which elements seem to pick up: the primary's curves, and all of each device."""
    case = bench.case
    probes = [probe * case.lab.settings.relays[case.primary.program.name].ctr for probe in _PROBES]
    words = [bench.first_words(amperes) for amperes in probes]
    curves: list[float] = []
    by_device: list[list[float]] = [[], []]
    for device, every in zip((case.primary, case.backup), by_device, strict=True):
        small, large = (each[device.program.name] for each in words)
        for element in device.elements:
            quantity, pickup = element.slot + w.OQ, element.slot + w.PU
            if element.protection and large[quantity] > 2 * small[quantity] > 1e-6:
                for amperes, word in zip(probes, (small, large), strict=True):
                    if 0 < (found := float(amperes * word[pickup] / word[quantity])) < 1e7:
                        every.append(float(f"{found:.12g}"))
                        if element.curve and device is case.primary:
                            curves.append(every[-1])
    return curves, by_device


def _constants(case: Case) -> set[float]:
    """Each number in the relays' equations, as a fault current: a comparison with it may make a step."""
    currents = set()
    for device, share in ((case.primary, 1.0), (case.backup, case.conditions.share)):
        program, settings = device.program, case.lab.settings.relays[device.program.name]
        numbers = sorted({n for n in program.initial_word[len(program.signals) :].tolist() if n > 0})
        currents |= {n * ratio / share for n in numbers[:_MAX_CONSTANTS] for ratio in settings.ratios[2:4]}
    return currents


def _study_fault(case: Case, fault: str) -> Result:
    bench, conditions = Bench(case, fault), case.conditions
    curves, by_device = _pickups(bench)
    pickups = [*itertools.chain(*by_device)]
    ratio = case.lab.settings.relays[case.primary.program.name].ctr
    low = min(pickups) / 4 if pickups else 0.05 * ratio
    high = max(20 * max(curves or [min(pickups)]), 1.25 * max(pickups)) if pickups else 100 * ratio
    high = conditions.max_current or max(high, 2 * (conditions.min_current or 0))
    low = conditions.min_current or min(low, high / 2)
    edges = [edge * (1 + side * RESOLUTION) for edge in {*pickups, *_constants(case)} for side in (-1, 1)]
    shots = search(bench, low, high, [*edges, *_ROUND_CURRENTS])
    if not conditions.min_current:
        shots = list(itertools.dropwhile(lambda shot: not _operates(shot), shots)) or shots
    return Result(case, fault, shots, tuple(min(each, default=None) for each in by_device))


def study(case: Case) -> list[Result]:
    """Without `faults`, every kind that the relays can tell apart and that one of them answers."""
    if case.conditions.faults:
        return [_study_fault(case, fault) for fault in dict.fromkeys(case.conditions.faults)]
    alike = case.measurements_read() <= {w.IMAX, w.IDEMMAX} and case.conditions.transformer == "none"
    results = [_study_fault(case, fault) for fault in ([THREE_PHASE] if alike else FAULTS)]
    # One element, such as a ground backup, is asked about only the kinds of fault that it answers.
    answered = [result for result in results if result.least] if case.backup.element else []
    return answered or [result for result in results if result.operates] or results[:1]
