"""Channels as the user names them, and as messages list them."""

import re
import shlex
from collections.abc import Sequence

from relayemu.errors import UserError, quoted, suggestion
from relayemu.formats.waveforms import Channel
from relayemu.sources.records.channel_names import folded
from relayemu.sources.records.interface import MOST_LISTED


def find_channel(source: str, name: str, wanted: str, channels: Sequence[Channel], kind: str) -> int:
    number = int(wanted) if re.fullmatch("[0-9]{1,9}", wanted) else None
    plain = folded(wanted)
    spellings = [
        [place for place, channel in enumerate(channels) if channel.name == wanted],
        [place for place, channel in enumerate(channels) if channel.number == number],
        [place for place, channel in enumerate(channels) if folded(channel.name) == plain],
        [place for place, c in enumerate(channels) if _letters(c.name + c.unit) == _letters(wanted)],
    ]
    found = next(filter(None, spellings), [])
    if len(found) > 1:
        same = [channels[place] for place in found]
        raise UserError(f"{source}: {name}={wanted} fits {listed(same)}; give the number")
    if not found:
        hint = suggestion(wanted, [channel.name for channel in channels]) or "."
        raise UserError(
            f"{source}: no {kind} channel {quoted(wanted)} for {name}{hint} "
            f"It has {listed(channels) or 'none'}"
        )
    return found[0]


def _letters(title: str) -> str:
    return re.sub(r"[\W_]", "", folded(title))


def label(channel: Channel) -> str:
    return f"{channel.number} {quoted(channel.name)}"


def listed(channels: Sequence[Channel]) -> str:
    more = f" and {len(channels) - MOST_LISTED} more" if len(channels) > MOST_LISTED else ""
    return ", ".join(map(label, channels[:MOST_LISTED])) + more


def option(key: str, channels: Sequence[Channel], place: int) -> str:
    """The --map option that picks a channel, ready to paste."""
    channel = channels[place]
    plain = folded(channel.name)
    typable = re.fullmatch(r"[ -~]*[A-Za-z][ -~]*", channel.name)
    typable = typable if sum(folded(each.name) == plain for each in channels) == 1 else None
    return "--map " + shlex.quote(f"{key}={channel.name if typable else channel.number}")
