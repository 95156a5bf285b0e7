"""What each signal rests on, and how a loop of logic comes to be known again after a loss."""

from collections.abc import Sequence

import numpy as np

from relayemu.compiler.assembler import Assembler, Step
from relayemu.compiler.ordering import reachable
from relayemu.engine import opcodes as op
from relayemu.engine.quality import LOST, OTHER_RELAY
from relayemu.system.native.layout import Levels

_REMEMBERING = {op.STORE: op.REMEMBER, op.STORE_BIT: op.REMEMBER_BIT}


class Dependence:
    def __init__(self, assembler: Assembler, ordered: Sequence[Step]) -> None:
        self._assembler, self._steps = assembler, [step for step in ordered if not step.facts]
        self._sources = {slot: step.reads for step in self._steps for slot in step.writes}
        self._sources |= {copy: {slot} for slot, copy in assembler.delayed.items()}
        self._readers: dict[int, set[int]] = {}
        for slot, sources in self._sources.items():
            for source in sources:
                self._readers.setdefault(source, set()).add(slot)
        self._channels = {signal.slot: signal.channels for signal in assembler.signals if signal.channels}
        pending = list(self._channels)
        while pending:
            mask = self._channels[slot := pending.pop()]
            for reader in self._readers.get(slot, ()):
                if mask & ~(known := self._channels.get(reader, 0)):
                    self._channels[reader] = known | mask
                    pending.append(reader)
        self._memories: set[int] = set()

    def mark_signals(self) -> None:
        for slot, mask in self._channels.items():
            if slot < len(self._assembler.signals) and self._assembler.signals[slot].channels != mask:
                self._assembler.amend(slot, channels=mask)

    def trust_memories(self) -> None:
        """A value that feeds itself would stay unknown for ever.

        So it is kept through a loss, and counts as known again once all that feeds its loop from outside is.
        """
        turns = {slot: turn for turn, step in enumerate(self._steps) for slot in step.writes}
        for slot in sorted(self._read_before_written() & self._channels.keys()):
            loop = reachable(self._sources[slot], self._sources) & reachable({slot}, self._readers)
            if slot not in loop:
                continue
            outside = {source for member in loop for source in self._sources[member]} - loop
            outside &= self._channels.keys()
            last = self._steps[turns[slot]].code
            if slot in self._assembler.delayed and last[-1][0] in _REMEMBERING:
                last[-1] = (_REMEMBERING[last[-1][0]], *last[-1][1:])
            read = self._assembler.delayed.get(slot, slot)
            trust = [(op.TRUST, read, source, len(outside)) for source in (read, *sorted(outside))]
            self._steps[min(turns[member] for member in loop if member in turns)].code[:0] = trust
            self._memories.add(slot)

    def _read_before_written(self) -> set[int]:
        found, written = set(self._assembler.delayed), set[int]()
        for step in self._steps:
            found |= step.reads - written
            written |= step.writes
        return found & written

    def initial_quality(self, unused: set[int]) -> Levels:
        """Until the first interval nothing is measured. A memory starts from its stated value."""
        quality = np.zeros(len(self._assembler.values), np.uint8)
        measured = {slot for slot, mask in self._channels.items() if mask & ~OTHER_RELAY}
        quality[sorted(measured - self._memories - unused)] = LOST
        return quality
