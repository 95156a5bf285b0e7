"""The keys by which a relay stands in for an IED."""

from pathlib import Path

from relayemu.compiler.publications import obstacle
from relayemu.errors import quoted
from relayemu.formats.scl.ied import Ied
from relayemu.tools.scl_import.proposals import propose
from relayemu.tools.scl_import.streams import Stream
from relayemu.tools.scl_import.wiring import Wiring
from relayemu.tools.scl_import.yaml_text import comment, flow, scalar


def stand_in_lines(
    ied: Ied,
    stream: Stream | None,
    has_terminals: bool,
    listens: bool,
    frequency: int,
    wiring: Wiring,
    notes: list[str],
) -> list[str]:
    unscaled = [x for x, key in (("I", "ctr"), ("V", "ptr")) if stream and key not in stream.ratios]
    proposal = propose(ied, frequency, unscaled, has_terminals)
    causes = {block.reference: obstacle(block) for block in ied.station.blocks(ied.name)}
    notes += [f"{quoted(ied.name)}: {each}" for each in proposal.notes]
    notes += [f"{quoted(name, 130)} is not published: {cause}" for name, cause in causes.items() if cause]
    published = [name for name, cause in causes.items() if not cause]
    goose = wiring.goose(listens, bool(published))
    return [
        *["breaker: {}"] * bool(proposal.breaker),
        *_section("elements:", [f"{name}: {flow(keys)}" for name, keys in proposal.elements.items()]),
        *_section("logic: |", [f"{name} := {text}" for name, text in proposal.logic.items()]),
        "iec61850:",
        f"  mms: {flow({'listen': wiring.server(ied.station, ied.name, notes)})}",
        *[f"  goose: {flow(goose)}"] * bool(goose),
        "  scl:",
        f"    file: {scalar(str(Path(ied.tag.file).absolute()))}",
        f"    ied: {scalar(ied.name)}",
        *(f"    {comment(f'It publishes {name}')}" for name in published),
        "    bind:",
        *(f"      {scalar(reference)}: {name}" for reference, name in proposal.bind.items()),
    ]


def _section(key: str, lines: list[str]) -> list[str]:
    return [key, *(f"  {line}" for line in lines)] if lines else []
