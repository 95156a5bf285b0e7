"""The terminals' currents, matched and summed: as phasors, as harmonics, and bin by bin."""

from relayemu.engine import harmonics
from relayemu.engine.filter import bin_at
from relayemu.engine.phasors import magnitude
from relayemu.engine.state import BINS_PER_CYCLE
from relayemu.engine.terminals import terminal_of
from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Record


@kernel
def matched(relay: Record, element: Record, place: int, phase: int) -> complex:
    phasors, row = terminal_of(relay, element.terminals[place]).phasors, element.matching[place, phase]
    return complex(row[0] * phasors[0] + row[1] * phasors[1] + row[2] * phasors[2])


@kernel
def operate_and_restraint(relay: Record, element: Record, phase: int) -> tuple[float, float]:
    total, sizes = 0.0j, 0.0
    for place in range(element.terminal_count):
        current = matched(relay, element, place, phase)
        total, sizes = total + current, sizes + magnitude(current)
    return magnitude(total), sizes / 2


@kernel
def harmonics_of(relay: Record, element: Record, place: int, phase: int) -> tuple[complex, complex]:
    """The second and the fifth of one terminal."""
    terminal, second, fifth = terminal_of(relay, element.terminals[place]), 0.0j, 0.0j
    for own in range(3):
        weight = element.matching[place, phase, own]
        if weight != 0.0:
            its_second, its_fifth = harmonics.second_and_fifth(terminal, own)
            second, fifth = second + weight * its_second, fifth + weight * its_fifth
    return second, fifth


@kernel
def second_and_fifth(relay: Record, element: Record, phase: int) -> tuple[float, float]:
    """Of the differential current."""
    second = fifth = 0.0j
    for place in range(element.terminal_count):
        its_second, its_fifth = harmonics_of(relay, element, place, phase)
        second, fifth = second + its_second, fifth + its_fifth
    return magnitude(second), magnitude(fifth)


@kernel
def in_bin(relay: Record, element: Record, phase: int, age: int, as_change: bool) -> tuple[float, float]:
    """The instantaneous differential and restraint currents, or those of the change over a cycle."""
    total = sizes = 0.0
    for place in range(element.terminal_count):
        terminal, current = terminal_of(relay, element.terminals[place]), 0.0
        for own in range(3):
            before = bin_at(terminal, age + BINS_PER_CYCLE, own) if as_change else 0.0
            current += element.matching[place, phase, own] * (bin_at(terminal, age, own) - before)
        total, sizes = total + current, sizes + abs(current)
    return abs(total), sizes / 2
