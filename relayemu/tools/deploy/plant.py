"""The plant's part in a deployment: which relays it feeds, and its settings without the others."""

from collections.abc import Collection
from typing import Any

from relayemu.compiler import Lab
from relayemu.rigs.plant.live_sources import obstacle
from relayemu.settings.plant import Place, PlantSettings
from relayemu.settings.section import Problems
from relayemu.settings.trees import put
from relayemu.settings.values import Span


def fed_relays(lab: Lab, deployed: Collection[str], notes: list[str]) -> list[str]:
    """Raises `SettingsError` for a source at which the plant would stop."""
    bound = [lab.relay_name(name) for name in lab.settings.plant.relays] if lab.settings.plant else []
    fed, problems = [name for name in bound if name in deployed], Problems(lab.document)
    for name in fed:
        for number, (terminal, view) in enumerate(lab.settings.relays[name].by_terminal().items()):
            if cause := obstacle(view.source):
                problems.add(("relays", name, *(("terminals", terminal) if number else ()), "source"), cause)
    problems.raise_if_any()
    if bound and not fed:
        notes.append("The plant is left out, as none of its relays is deployed.")
    elif absent := [name for name in bound if name not in fed]:
        notes.append(f"The plant does not feed {', '.join(absent)}; their breakers stay, but they trip none.")
    return fed


def leave_out_absent(lab: Lab, plant: PlantSettings, deployed: Collection[str], tree: Any) -> None:
    """The plant waits for each relay that it names. Their breakers stay, for its schedule and inputs."""

    def is_absent(wire: str) -> bool:
        return lab.relay_name(wire.partition(".")[0]) not in deployed

    for name, breaker in plant.breakers.items():
        for coil in ("trip", "close"):
            if wires := getattr(breaker, coil):
                put(tree, ("plant", "breakers", name, coil), [wire for wire in wires if not is_absent(wire)])
    for name, place, relay in _breakers_of_relays(lab, plant):
        if is_absent(relay):
            keys = {"branch": place.branch, "end": str(place.end)}
            if (own := lab.settings.relays[relay].breaker) and name.casefold() == relay.casefold():
                keys |= {"open_time": _typed(own.open_time), "close_time": _typed(own.close_time)}
                keys |= {"initial": "open"} if own.initial == "open" else {}
            for key, value in keys.items():
                if name not in plant.breakers or getattr(plant.breakers[name], key) is None:
                    put(tree, ("plant", "breakers", name, key), value)
    for name in filter(is_absent, plant.relays):
        put(tree, ("plant", "relays", name), None)


def _breakers_of_relays(lab: Lab, plant: PlantSettings) -> list[tuple[str, Place, str]]:
    """Each breaker that takes its place from a relay, as `Wiring` has it: name, place and relay."""
    bindings = {lab.relay_name(name): binding for name, binding in plant.relays.items()}
    found: list[tuple[str, Place, str]] = []
    taken: list[Place] = []
    wired: set[str] = set()
    for name, given in plant.breakers.items():
        relay = next((each for each in bindings if each.casefold() == name.casefold()), "")
        own = bindings.get(relay)
        branch = given.branch or bindings[relay].branch
        end = given.end or (own.end if own and _is_same(own.branch, branch) else 1)
        taken.append(Place.model_construct(branch=branch, end=end))
        found += [(name, taken[-1], relay)] if relay else []
        for source, _, bit in (
            wire.partition(".") for wire in ([relay] if given.trip is None else given.trip)
        ):
            wired |= {lab.relay_name(source)} if source and bit.upper() in ("", "TRIP") else set()
    usual: list[tuple[str, Place, str]] = [(relay, each, relay) for relay, each in bindings.items()]
    usual += [(f"{r}_{t}", place, r) for r, each in bindings.items() for t, place in each.terminals.items()]
    for name, place, relay in usual:
        if relay not in wired and not any(
            p.end == place.end and _is_same(p.branch, place.branch) for p in taken
        ):
            taken.append(place)
            found.append((name, place, relay))
    return found


def _typed(span: Span) -> str:
    return f"{span.amount!r} {'cycles' if span.in_cycles else 's'}"


def _is_same(branch: str, other: str) -> bool:
    """Either may be written without its class."""
    branch, other = branch.casefold(), other.casefold()
    return branch in (other, other.partition(".")[2]) or other == branch.partition(".")[2]
