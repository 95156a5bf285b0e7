import sys
from pathlib import Path
from typing import Annotated

import typer

from relayemu.errors import RunError, UserError

_SOURCE_HELP = "A capture, an interface (eth1 or eth://eth1), or udp://HOST:PORT to listen on."


def sniff(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=_SOURCE_HELP)],
    seconds: Annotated[float, typer.Option(min=0.1, max=600, help="How long to listen.")] = 3.0,
) -> None:
    """List Sampled Values streams and GOOSE control blocks, as settings ready to paste."""
    from relayemu.formats.pcap import read_packets
    from relayemu.settings.values import parse_endpoint
    from relayemu.sources import goose_capture, link, sv_capture
    from relayemu.tools.sniff import as_settings, listen

    scheme, _, place = source.rpartition("://")
    if not scheme and (Path(source).exists() or "/" in source or ".pcap" in source.casefold()):
        medium = None
        streams = sv_capture.survey(read_packets(Path(source)))
        blocks = goose_capture.survey(read_packets(Path(source), warn=lambda _: None))
    else:
        if scheme.casefold() not in ("", "eth", "udp"):
            raise UserError(f"cannot listen on {source}. {_SOURCE_HELP}")
        medium = ("udp" if scheme.casefold() == "udp" else "interface", place)
        try:
            receiver = (
                link.udp_receiver("sniff", parse_endpoint(place))
                if medium[0] == "udp"
                else link.raw_receiver(place)
            )
        except ValueError as error:
            raise UserError(str(error)) from None
        print(f"listening on {place} for {seconds:g} s", file=sys.stderr, flush=True)
        with receiver:
            packets = listen(receiver, seconds)
        streams, blocks = sv_capture.survey([packets]), goose_capture.survey([packets])
    if not streams and not blocks:
        raise RunError(f"found no Sampled Values and no GOOSE in {source}")
    print(as_settings(streams, blocks, medium), end="")
