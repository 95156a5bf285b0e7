from typing import Annotated, Any

import typer

from relayemu.errors import UserError


def _listener(name: str, what: str) -> Any:
    text = f"Where {what} listens. Default: a free port on loopback."
    return typer.Option(metavar="HOST:PORT", envvar=f"RELAYEMU_DEMO_{name}", help=text)


def demo(
    keep: Annotated[
        bool, typer.Option("--keep", help="Serve the front panel, and go on playing faults until stopped.")
    ] = False,
    web: Annotated[str, _listener("WEB", "the front panel of --keep")] = "",
    modbus: Annotated[str, _listener("MODBUS", "Modbus")] = "",
    mqtt: Annotated[str, _listener("MQTT", "the broker")] = "",
) -> None:
    """Run the parallel-transformer lab with a built-in test set and broker."""
    from relayemu.cli.stopping import run_to_end
    from relayemu.settings.values import parse_endpoint
    from relayemu.tools.demo import run_demo
    from relayemu.tools.demo.display import Display

    listeners = {}
    for name, typed in {"web": web, "modbus": modbus, "mqtt": mqtt}.items():
        try:
            listeners[name] = parse_endpoint(typed or "0")
        except ValueError as error:
            raise UserError(f"--{name}: {error}") from None
    run_to_end(run_demo(keep, Display(), listeners), endless=keep)
