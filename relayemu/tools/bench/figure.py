"""A measurement beside its yardstick and its target."""

from collections.abc import Iterable
from dataclasses import dataclass

RUNS = 5  # behind each figure, unless it is asked for quickly


@dataclass(frozen=True)
class Figure:
    name: str
    measured: str
    beside: str
    result: str
    target: str
    met: bool


def show(figures: Iterable[Figure]) -> bool:
    """Print a Markdown table, a line as each figure comes. Returns whether every target was met."""
    print("| figure | measured | beside | result | target | met |\n| --- | --- | --- | --- | --- | --- |")
    all_met = True
    for each in figures:
        cells = (each.name, each.measured, each.beside, each.result, each.target, "yes" if each.met else "NO")
        print(f"| {' | '.join(cells)} |", flush=True)
        all_met &= each.met
    return all_met
