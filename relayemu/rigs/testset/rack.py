"""Everything that one injection is wired to: its relays, and the streams that they take."""

import contextlib
import logging
from collections.abc import AsyncIterator, Sequence

from relayemu.errors import UserError
from relayemu.rigs.testset.hookup import Hookup
from relayemu.rigs.testset.link import Link

log = logging.getLogger(__name__)


class Rack:
    def __init__(self, first: Hookup, more_relays: Sequence[str]) -> None:
        if more_relays and not first.options.settings:
            raise UserError("to feed several relays, give --settings")
        self.first = first
        self.relays = list({each.name: each for each in (first, *map(first.beside, more_relays))}.values())
        if odd := [each.name for each in self.relays if each.settings.frequency != first.settings.frequency]:
            raise UserError(f"{first.name} and {odd[0]} differ in frequency, so one signal cannot feed both")
        # A stream that several take is sent once, as the first of them names it.
        self.streams: list[Hookup] = []
        for each in (own for relay in self.relays for own in (relay, *relay.terminals())):
            if not (sent := next((other for other in self.streams if each.takes_stream_of(other)), None)):
                self.streams.append(each)
            elif each.name != sent.name and each.settings.ratios != sent.settings.ratios:
                cause = "%s shares the stream of %s but has other ratios, so its secondary values differ"
                log.warning(cause, each.name, sent.name)
        self.controls: list[Link] = []
        self.watches: dict[str, Link] = {}  # by relay

    @property
    def destination(self) -> str:
        return ", ".join(dict.fromkeys(str(each.to) for each in self.streams))

    @contextlib.asynccontextmanager
    async def connected(self, bit: str) -> AsyncIterator[None]:
        async with contextlib.AsyncExitStack() as stack:
            for relay in self.relays:
                wires = await stack.enter_async_context(relay.wires([bit]))
                self.controls += wires.controls
                self.watches |= {relay.name: wires.watch} if wires.watch else {}
            yield
