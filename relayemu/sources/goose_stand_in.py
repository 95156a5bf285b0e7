"""What a GOOSE subscription would do, for labs that pass a signal on without frames."""

from collections.abc import Iterator

from relayemu.compiler import Lab
from relayemu.compiler.publications import Member, publications
from relayemu.formats import goose
from relayemu.settings.relay import RelaySettings


def subscriptions(lab: Lab) -> Iterator[tuple[str, str, tuple[str, Member] | None]]:
    """Each GOOSE input after its relay, and the relay and member that it follows, if the lab has them."""
    datasets = {
        each.gocb: (name, each.members)
        for name, relay in lab.settings.relays.items()
        for each in publications(relay, lab.programs[name])
    }
    for reader, relay in lab.settings.relays.items():
        for name, given in relay.inputs.items():
            if wanted := given.goose:
                sender, members = datasets.get(wanted.gocb, ("", ()))
                inside = (each for each in members if each.place[: len(wanted.member)] == wanted.member)
                member = next((each for each in inside if not _is_about_a_command(each)), None)
                is_heard = member and member.basic_type not in ("Quality", "Timestamp")
                yield reader, name, (sender, member) if member and is_heard else None


def _is_about_a_command(member: Member) -> bool:
    return member.reference.removeprefix(member.holder).startswith((".origin.", ".ctlNum"))


def heard_as(reader: RelaySettings, name: str, member: Member, value: float) -> float:
    """What an input makes of a member, from the value of its signal, or else from its own."""
    wanted, value = reader.inputs[name].goose, value * member.scale + member.offset
    if wanted and member.basic_type == "Dbpos":
        return float(value == (goose.CLOSED if wanted.position == "closed" else goose.OPEN))
    return value if name.startswith("RA") else float(value != 0)


def subscribed_levels(reader: RelaySettings, name: str, value: float, known: bool) -> dict[str, float]:
    """The input, unless it is to hold, and its OK bit."""
    level = value if known else reader.inputs[name].on_loss
    return ({} if level is None else {name: level}) | {f"{name}.OK": float(known)}
