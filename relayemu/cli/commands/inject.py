from pathlib import Path
from typing import Annotated

import typer

from relayemu.cli import options as shared
from relayemu.cli.options import option


def inject(
    record: Annotated[Path, typer.Argument(metavar="RECORD", help="A state sequence, record or capture.")],
    to: shared.To = None,
    settings: Annotated[
        Path | None, option("FILE", "Take addresses, names and ratios from these settings.")
    ] = None,
    relay: Annotated[list[str] | None, option("NAME", "A relay to feed; may be repeated.")] = None,
    control: shared.Control = None,
    watch: shared.Watch = None,
    url: Annotated[str | None, option("URL", "The front panel, for a sequence's failures.", "--url")] = None,
    trip: Annotated[str, option("BIT", "The bit that counts as the trip.")] = "TRIP",
    channels: Annotated[
        list[str] | None, typer.Option("--map", metavar="IA=CHANNEL", help="Choose a record's channel.")
    ] = None,
    frequency: Annotated[str | None, option("HZ", "Nominal: 50 or 60.")] = None,
    ctr: Annotated[str | None, option("RATIO", "Primary over secondary current, such as 600:5.")] = None,
    ptr: Annotated[str | None, option("RATIO", "Primary over secondary voltage.")] = None,
    rate: shared.Rate = None,
    svid: Annotated[str | None, option("ID", "The stream's name; in a capture, the one to send.")] = None,
    appid: Annotated[str | None, option("N", "The stream's APPID; in a capture, the one to send.")] = None,
    asdus: shared.Asdus = None,
    vlan: shared.Vlan = None,
    mac: Annotated[str | None, option("ADDRESS", "The destination on Ethernet.")] = None,
    simulated: shared.Simulated = False,
    idcode: Annotated[str | None, option("N", "The PMU's id for C37.118.")] = None,
) -> None:
    """Play a state sequence or a record to a running relay in real time."""
    from relayemu.cli.stopping import run_to_end
    from relayemu.rigs.testset.inject import Injection
    from relayemu.rigs.testset.options import Options, parse_options
    from relayemu.sources.records import parse_pairs

    first, *more = relay or [""]
    wiring = {"settings": settings, "relay": first or None, "to": to, "control": control, "watch": watch}
    signal = {"frequency": frequency, "ctr": ctr, "ptr": ptr, "rate": rate, "idcode": idcode}
    frames = {"svid": svid, "appid": appid, "asdus": asdus, "vlan": vlan, "mac": mac, "simulated": simulated}
    options = parse_options(Options, url=url, **wiring, **signal, **frames)
    mapping = parse_pairs("--map", channels or [], "IA=CHANNEL")
    run_to_end(Injection(record, options, mapping, trip, lambda line: print(line, flush=True), more).run())
