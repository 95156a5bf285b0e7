"""The contingency study as tables and as JSON."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from relayemu.studies.contingency.branches import Branch, Branches
from relayemu.studies.contingency.cascade import Cascade, Operation, Step
from relayemu.studies.contingency.islands import Island
from relayemu.studies.contingency.relays import Relay
from relayemu.studies.output import json_number
from relayemu.system.files.tables import aligned

JSON_VERSION = 1
_BUSES_SHOWN = 12
_UNWATCHED_SHOWN = 5


def _result(cascade: Cascade) -> str:
    if not cascade.last.converged:
        return "not converged"
    if len(cascade.steps) > 1:
        return "trips"
    if cascade.last.split.islands:
        return "islands"
    return "alarms" if cascade.last.overloads else "doubtful" if cascade.is_doubtful else "secure"


def _title(branches: Branches, cascade: Cascade) -> str:
    return " + ".join(map(branches.label, cascade.outage)) or "base case"


def _island_line(island: Island) -> str:
    buses = ", ".join(island.buses[:_BUSES_SHOWN])
    more = f" and {len(island.buses) - _BUSES_SHOWN} more" * (len(island.buses) > _BUSES_SHOWN)
    state = "energized" if island.energized else "dead"
    return f"island, {state}, with {island.load:.1f} MW of load: {buses}{more}"


def _opens(branches: Branches, relay: Relay, step: Step) -> str:
    opened = [branches.label(each) for each in step.opened if each in relay.opens]
    return ", ".join(opened + [f"{100 * relay.shed:g} % of load {relay.load}"] * bool(relay.shed))


def _rows(branches: Branches, cascade: Cascade) -> Iterator[list[str]]:
    """Alarms and trips; the first overload of a relay that does neither, and those that remain at the end."""
    shown = {each.relay for step in cascade.steps for each in (*step.alarms, *step.trips)}
    for number, step in enumerate(cascade.steps, 1):
        events = [("alarm", each, each.seconds, "") for each in step.alarms]
        for each in step.trips:
            events.append(
                ("trip", each, each.seconds + each.relay.breaker_time, _opens(branches, each.relay, step))
            )
        alarming = {each.relay for each in step.alarms}
        for each in step.overloads:
            remains = step is cascade.last and each.relay.trips and each.relay not in alarming
            if remains or each.relay not in shown:
                shown.add(each.relay)
                events.append(("overload", each, math.inf, ""))
        for event, each, seconds, opens in events:
            time, multiple = (
                f"{seconds:.3f}" if seconds < math.inf else "-",
                each.amperes / each.relay.threshold,
            )
            yield [str(number), time, event, each.relay.name, f"{each.amperes:.1f}", f"{multiple:.3f}", opens]


def _unwatched_lines(branches: Branches, cascade: Cascade) -> Iterator[str]:
    for each in cascade.unwatched[:_UNWATCHED_SHOWN]:
        loading = (
            f"{each.amperes:.1f} A at {each.bus}, {100 * each.amperes / each.rating:.1f} % of its rating"
        )
        yield f"{branches.label(each.branch)} has no relay, and carries {loading}"
    if more := len(cascade.unwatched[_UNWATCHED_SHOWN:]):
        yield f"and {more} more, which --json lists"


def _details(branches: Branches, cascade: Cascade) -> list[str]:
    rows = list(_rows(branches, cascade))
    titles = ["step", "time_s", "event", "relay", "current_A", "M", "opens"]
    lines = aligned([titles, *rows], right=(0, 1, 4, 5)) if rows else []
    lines += _unwatched_lines(branches, cascade)
    lines += map(_island_line, cascade.last.split.islands)
    for number, step in enumerate(cascade.steps, 1):
        lines += [f"the power flow of step {number} is doubtful: {step.doubt}"] * bool(step.doubt)
    if not cascade.last.converged:
        lines.append(f"the power flow of step {len(cascade.steps)} does not converge")
    return [_title(branches, cascade), *(f"  {line}" for line in lines), ""] if lines else []


def as_text(branches: Branches, cascades: Sequence[Cascade]) -> str:
    rows = [["outage", "result", "opened", "alarms", "islands", "lost_MW"]]
    for cascade in cascades:
        steps, split = cascade.steps, cascade.last.split
        counts = (sum(len(s.opened) for s in steps), sum(len(s.alarms) for s in steps), len(split.islands))
        lost = ">= " * (not cascade.last.converged) + f"{split.lost_load:.1f}"
        result = _result(cascade)
        result += ", doubtful" * (cascade.is_doubtful and result != "doubtful")
        result += ", unwatched overload" * bool(cascade.unwatched)
        rows.append([_title(branches, cascade), result, *map(str, counts), lost])
    results = [row[1] for row in rows[2:]]
    tally = ", ".join(f"{result}: {results.count(result)}" for result in sorted(set(results)))
    details = [line for cascade in cascades for line in _details(branches, cascade)]
    return "\n".join([*details, *aligned(rows, right=(2, 3, 4, 5)), "", f"outages: {len(results)}; {tally}"])


def as_json(branches: Branches, cascades: Sequence[Cascade], case: str, timed: bool) -> dict[str, Any]:
    def labels(several: Iterable[Branch]) -> list[str]:
        return [branches.label(branch) for branch in several]

    def operation(each: Operation) -> dict[str, Any]:
        return {
            "relay": each.relay.name,
            "branch": branches.label(each.relay.branch),
            "bus": each.relay.branch.ends[each.relay.end].bus,
            "current": json_number(each.amperes),
            "threshold": json_number(each.relay.threshold),
            "time": json_number(each.seconds),
        }

    def step(each: Step) -> dict[str, Any]:
        return {
            "converged": each.converged,
            "lost_load_mw": json_number(each.split.lost_load),
            "doubt": each.doubt or None,
            "overloads": list(map(operation, each.overloads)),
            "alarms": list(map(operation, each.alarms)),
            "trips": list(map(operation, each.trips)),
            "opened": labels(each.opened),
            "time": json_number(each.seconds),
        }

    def outage(cascade: Cascade) -> dict[str, Any]:
        return {
            "outage": labels(cascade.outage),
            "result": _result(cascade),
            "converged": cascade.last.converged,
            "doubtful": cascade.is_doubtful,
            "lost_load_mw": json_number(cascade.last.split.lost_load),
            "islands": [
                {"buses": list(each.buses), "load_mw": json_number(each.load), "energized": each.energized}
                for each in cascade.last.split.islands
            ],
            "unwatched": [
                {
                    "branch": branches.label(each.branch),
                    "bus": each.bus,
                    "current": json_number(each.amperes),
                    "rating": json_number(each.rating),
                }
                for each in cascade.unwatched
            ],
            "steps": list(map(step, cascade.steps)),
        }

    base, *outages = map(outage, cascades)
    return {"version": JSON_VERSION, "case": case, "timed": timed, "base": base, "outages": outages}
