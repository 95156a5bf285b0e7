import sys
from pathlib import Path
from typing import Annotated

import typer

from relayemu.errors import UserError, quoted, suggestion

KINDS = ("icd", "compose", "kubernetes")


def export(
    kind: Annotated[str, typer.Argument(metavar="icd|compose|kubernetes")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The settings.")],
    relay: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="The relay to describe; for a deployment, one to keep. Repeatable."
        ),
    ] = None,
    relays_per_container: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="For a deployment. Default: 1.")
    ] = None,
    image: Annotated[
        str | None, typer.Option(metavar="NAME", help="For a deployment. Default: relayemu:VERSION.")
    ] = None,
) -> None:
    """Print a relay's SCL description, or the lab's deployment."""
    if (kind := kind.casefold()) not in KINDS:
        hint = suggestion(kind, KINDS) or f"; choose from {', '.join(KINDS)}"
        raise UserError(f"cannot export {quoted(kind)}{hint}")
    if kind != "icd":
        _print_deployment(kind, file, relay or [], relays_per_container or 1, image)
    elif relays_per_container or image:
        raise UserError("--relays-per-container and --image are for compose and kubernetes")
    else:
        _print_icd(file, relay or [])


def _print_icd(file: Path, chosen: list[str]) -> None:
    from relayemu.compiler import load_lab
    from relayemu.services.mms.icd import icd_text

    lab = load_lab(file)
    if len(names := chosen or list(lab.programs)) > 1:
        raise UserError(f"an ICD describes one relay; give --relay with one of {', '.join(names[:12])}")
    sys.stdout.buffer.write(icd_text(lab, lab.relay_name(names[0])).rstrip("\n").encode() + b"\n")


def _print_deployment(kind: str, file: Path, only: list[str], per_container: int, image: str | None) -> None:
    from relayemu.compiler import load_lab
    from relayemu.tools.deploy import compose, kubernetes, plan

    deployment = plan.plan_deployment(load_lab(file), per_container, image or plan.DEFAULT_IMAGE, only)
    if kind == "compose":
        text, notes = compose.compose_text(deployment), compose.compose_notes(deployment)
    else:
        text, notes = kubernetes.kubernetes_text(deployment), kubernetes.kubernetes_notes(deployment)
    print(text, end="")
    for note in notes:
        print(f"relayemu: {note}", file=sys.stderr)
