"""What a GOOSE subscription would do, for labs that pass a signal on without frames."""

from collections.abc import Iterator

from relayemu.settings.goose import control_block_reference
from relayemu.settings.lab import LabSettings
from relayemu.settings.relay import RelaySettings


def subscriptions(lab: LabSettings) -> Iterator[tuple[str, str, tuple[str, str] | None]]:
    """Each GOOSE input after its relay, and the relay and signal that it follows, if the lab has them."""
    datasets = {
        control_block_reference(name): (name, relay.goose.publish.dataset)
        for name, relay in lab.relays.items()
        if relay.goose and relay.goose.publish
    }
    for reader, relay in lab.relays.items():
        for name, given in relay.inputs.items():
            if given.goose:
                sender, dataset = datasets.get(given.goose.gocb, ("", []))
                place, is_quality = divmod(given.goose.member[0], 2)  # each signal is followed by its quality
                found = place < len(dataset) and not is_quality
                yield reader, name, (sender, dataset[place]) if found else None


def subscribed_levels(reader: RelaySettings, name: str, value: float, known: bool) -> dict[str, float]:
    """The input, unless it is to hold, and its OK bit."""
    level = value if known else reader.inputs[name].on_loss
    return ({} if level is None else {name: level}) | {f"{name}.OK": float(known)}
