"""A state sequence, played like a record."""

from collections.abc import Iterator
from pathlib import Path

from relayemu.errors import UserError
from relayemu.formats.files import RecordError
from relayemu.sources.records.interface import Playback, Request
from relayemu.sources.sequence import read_sequence, sequence_rows
from relayemu.system.native.layout import Records


class SequenceRecord:
    kind = "state sequence"

    def __init__(self, path: Path) -> None:
        self.path = path
        self.sequence = read_sequence(path)
        self.frequency: float | None = self.sequence.frequency

    def play(self, request: Request) -> Playback:
        request.check_frequency(self.path, self.frequency)
        if request.mapping:
            raise RecordError(
                self.path, "a state sequence names the relay's own signals, so it takes no --map"
            )
        if self.sequence.has_upsets and not request.is_live:
            request.warn(f"{self.path}: fail, force and restart need a running lab; they are left out")
        program, ports = request.program, {}
        for name in self.sequence.input_names:
            try:
                ports[name] = program.port(name)
            except UserError as error:
                request.warn(f"{self.path}: {error}; it is left out")
        terminals = list(request.settings.terminals)
        for name in self.sequence.terminal_names:
            if name not in terminals:
                request.warn(f"{self.path}: {program.name} has no terminal {name}; it is left out")
        seconds, reached = self.sequence.seconds(program.frequency), 0.0

        def batches() -> Iterator[Records]:
            nonlocal reached
            for batch in sequence_rows(
                self.sequence, program.frequency, ports.get, request.settings.rotation, terminals=terminals
            ):
                reached = float(batch["t"][-1]) if len(batch) else reached
                yield batch

        return Playback(batches(), done=lambda: reached / seconds if seconds else 1.0)
