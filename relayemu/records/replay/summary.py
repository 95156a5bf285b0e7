"""What a replay found, for a program and for a person."""

from collections.abc import Mapping, Sequence
from typing import Any

from relayemu.engine import rows, word
from relayemu.engine.unknown import unknown_signals
from relayemu.records.replay.run import Outcome
from relayemu.system.files.tables import aligned


def as_json(outcomes: Mapping[str, Outcome]) -> dict[str, Any]:
    relays = {
        name: {
            "events": [{"t": event.t, "name": event.name, "value": event.value} for event in outcome.events],
            "final": outcome.final.as_dict(),
        }
        for name, outcome in outcomes.items()
    }
    return {
        "relays": relays,
        "quality": {name: unknown_signals(each.final) for name, each in outcomes.items()},
    }


def as_tables(outcomes: Mapping[str, Outcome]) -> str:
    return "\n\n".join(_relay(name, outcome) for name, outcome in outcomes.items())


def _relay(name: str, outcome: Outcome) -> str:
    final = outcome.final
    trips = [event.t for event in outcome.events if event.name == "TRIP" and event.value]
    again = f", the first of {len(trips)}" if len(trips) > 1 else ""
    verdict = f"trip at {trips[0]:.4f} s{again}" if trips else "no trip"
    parts = [f"{name}: {verdict}; the record ends at {final.t:.4f} s"]
    for each in final.program.elements:
        if each.kind.locates and any(event.name == f"{each.name}.LOCATED" for event in outcome.events):
            parts[0] += f"; {each.name} locates the last fault at {final[f'{each.name}.LOC']:.2f}"
    if outcome.events:
        events = [(f"{event.t:.4f}", event.name, str(event.value)) for event in outcome.events]
        parts.append(_table(("t (s)", "bit", "value"), events, 0, 2))
    if elements := _elements(outcome):
        parts.append(
            _table(
                ("element", "pickup (s)", "timed out (s)", "after (s)", "last travel"), elements, 1, 2, 3, 4
            )
        )
    meters = [
        (signal.name, f"{final[signal.name]:.6g}", signal.unit, f"{final[signal.name + '.ANG']:.1f}")
        for signal in word.FIXED_SIGNALS[:8]
        if final[signal.name] and final.is_known(signal.name)
    ]
    if meters:
        parts.append(_table(("at the end", "secondary", "", "degrees"), meters, 1, 3))
    named = [*rows.CHANNELS, *(element.name for element in final.program.elements)]
    if unknown := [name for name in named if not final.is_known(name)]:
        parts.append(f"  unknown at the end: {', '.join(unknown)}")
    return "\n\n".join(parts)


def _elements(outcome: Outcome) -> list[tuple[str, ...]]:
    """For each protection element, its first time-out and the pickup that led to it."""
    rises: dict[str, list[float]] = {}
    for event in outcome.events:
        if event.value:
            rises.setdefault(event.name, []).append(event.t)
    lines = []
    for element in outcome.final.program.elements:
        if element.protection:
            pickups, ends = rises.get(element.name, []), rises.get(element.name + "T", [])
            pickups = [t for t in pickups if t <= ends[0]][-1:] if ends else pickups[:1]
            times = [pickups[:1], ends[:1], [ends[0] - pickups[0]] if ends and pickups else []]
            travel = outcome.final.values[element.slot + word.TRAVEL]
            lines.append((element.name, *(f"{t[0]:.4f}" if t else "-" for t in times), f"{travel:.1%}"))
    return lines


def _table(head: Sequence[str], lines: Sequence[Sequence[str]], *right: int) -> str:
    return "\n".join(f"  {line}" for line in aligned([head, *lines], right))
