"""What a GOOSE subscription would do, for labs that pass a signal on without frames."""

from relayemu.settings.relay import RelaySettings


def subscribed_levels(reader: RelaySettings, name: str, value: float, known: bool) -> dict[str, float]:
    """The input, unless it is to hold, and its OK bit."""
    level = value if known else reader.inputs[name].on_loss
    return ({} if level is None else {name: level}) | {f"{name}.OK": float(known)}
