import sys
from pathlib import Path
from typing import Annotated

import typer

from relayemu.errors import UserError, quoted


def import_scl(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="An SCD, CID or ICD; or an SEL relay's settings or event report."
        ),
    ],
    ied: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Take only what this IED publishes. May be repeated."),
    ] = None,
    stand_in: Annotated[
        str | None,
        typer.Option("--as", metavar="NAME", help="Stand in for this IED, with its model and its GOOSE."),
    ] = None,
    lab: Annotated[
        bool, typer.Option("--lab", help="Stand in for every IED, or for those of --ied.")
    ] = False,
    own_addresses: Annotated[
        bool, typer.Option("--own-addresses", help="Serve at the file's IP addresses, and not on loopback.")
    ] = False,
    interface: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The interface. Default: eth0, or loopback UDP for --lab."),
    ] = None,
    frequency: Annotated[
        int | None, typer.Option(metavar="HZ", help="50 or 60. Default: the file's.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="SEL-751", help="The SEL relay. Default: the file's.")
    ] = None,
    group: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Its settings group. Default: the first.")
    ] = None,
) -> None:
    """Print settings from an SEL relay's, or that subscribe to an SCL file's IEDs or stand in for them."""
    from pydantic import TypeAdapter, ValidationError

    from relayemu.formats.sel_settings import is_sel_text
    from relayemu.settings.ethernet import Interface
    from relayemu.tools import scl_import, sel_import

    if frequency not in (None, 50, 60):
        raise UserError(f"--frequency must be 50 or 60, not {frequency}")
    if lab and stand_in:
        raise UserError("give --as for one IED or --lab for all, not both")
    if own_addresses and not (lab or stand_in):
        raise UserError("--own-addresses needs --as or --lab")
    interface = "eth0" if interface is None and not lab else interface
    try:
        TypeAdapter(Interface | None).validate_python(interface)
    except ValidationError:
        raise UserError(f"--interface {quoted(interface)} is not an interface's name, such as eth1") from None
    if is_sel_text(file):
        if ied or stand_in or lab:
            raise UserError(f"--ied, --as and --lab are for SCL, and {file} holds an SEL relay's settings")
        imported = scl_import.Imported(
            *sel_import.import_sel(file, model=model, group=group, frequency=frequency)
        )
    elif model or group:
        raise UserError(f"--model and --group are for an SEL relay's settings, and {file} holds none")
    else:
        imported = scl_import.import_scl(
            file,
            ieds=ied or [],
            stand_in=stand_in,
            interface=interface,
            frequency=frequency,
            lab=lab,
            own_addresses=own_addresses,
        )
    for note in imported.notes:
        print(f"relayemu: {note}", file=sys.stderr)
    print(imported.text, end="")


def register(app: typer.Typer) -> None:
    app.command("import")(import_scl)
