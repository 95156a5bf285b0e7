"""One record's channels, shared out among a relay's terminals."""

import re
from dataclasses import replace

from relayemu.errors import UserError, quoted
from relayemu.formats.waveforms import Waveforms
from relayemu.sources.records.channel_names import folded
from relayemu.sources.records.choosing import KEYS, Chooser
from relayemu.sources.records.interface import Request
from relayemu.sources.records.matching import Choice, match_channels, wired
from relayemu.sources.records.survey import Survey


def match_terminals(waveforms: Waveforms, request: Request) -> dict[int, Choice]:
    """By terminal's number, for the main one and each that is mapped or has channels named after it."""
    source, analog, survey = str(waveforms.path), waveforms.analog, Survey(waveforms)
    choices: dict[int, Choice] = {}
    for number, name in enumerate(request.settings.terminals, 1):
        own = request.for_terminal(name)
        if wrong := [f"{name}.{key}" for key in own.channels if key not in KEYS]:
            raise UserError(f"--map: {quoted(wrong[0])} is none of a terminal's {', '.join(KEYS)}")
        in_name = re.compile(rf"(?:(?<![A-Z0-9])|(?<=[IVU][ABCNG])){re.escape(name)}(?![A-Z0-9])")
        others = {place for place, each in enumerate(analog) if not in_name.search(folded(each.name))}
        chooser = Chooser(source, analog, own, survey, others)
        chooser.take_mapped()
        chooser.take_evident()
        if chooser.places:
            choices[number] = wired(source, chooser, own)
        else:
            request.warn(
                f"{source}: nothing feeds the terminal {name}, so what reads it is blocked; "
                f"choose its currents with --map {name}.I=CHANNEL"
            )
    taken = {place for choice in choices.values() for place in choice.columns}
    main = match_channels(source, analog, waveforms.status, request.for_terminal(""), survey, taken)
    lines = [line for choice in (main, *choices.values()) for line in choice.lines]
    return {0: replace(main, lines=lines)} | choices
