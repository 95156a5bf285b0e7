"""What `relayemu map` prints: for each table its title, its columns and its lines."""

from collections.abc import Iterator

from relayemu.compiler import Lab


def tables(lab: Lab) -> Iterator[tuple[str, tuple[str, ...], list[dict[str, str]]]]:
    lines = [
        {"protocol": "beacon", "relay": name, "address": str(place), "signal": "TRIP"}
        for place, name in enumerate(lab.programs)
    ]
    yield "The beacon's bytes", ("address", "relay", "signal"), lines
