"""Options that commands share. Those of `inject` and `sweep` stay text until the test set reads them."""

from typing import Annotated, Any

import typer


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


Relay = Annotated[str | None, option("NAME", "The relay, where there are several.")]
To = Annotated[
    str | None,
    option(
        "URL", "udp://HOST:PORT, eth://IFACE, mqtt://HOST:PORT/RELAY, c37118://HOST:PORT or c37118+udp://..."
    ),
]
Control = Annotated[
    list[str] | None,
    option("URL", "Where to set inputs and hear bits: mqtt://HOST:PORT/RELAY or modbus://HOST:PORT/UNIT."),
]
Watch = Annotated[
    str | None, option("URL", "Hear bits here instead; also goose://IFACE or goose+udp://HOST:PORT.")
]
Rate = Annotated[str | None, option("N", "Samples or sets of phasors a second.")]
Asdus = Annotated[str | None, option("N", "Samples in a frame.")]
Vlan = Annotated[str | None, option("ID", "Tag Ethernet frames, with priority 4.")]
Simulated = Annotated[bool, typer.Option("--simulated", help="Set the simulation flag in Sampled Values.")]
