"""Every signal at every processing interval, as CSV."""

from collections.abc import Mapping
from typing import TextIO

import numpy as np

from relayemu.engine.program import Program
from relayemu.errors import UserError
from relayemu.system.files.spreadsheet import as_text
from relayemu.system.native.layout import Floats


def check_one_rate(programs: Mapping[str, Program]) -> None:
    if len({program.rate for program in programs.values()}) > 1:
        raise UserError("--trace needs relays of one frequency; choose with --relay")


class TraceWriter:
    """A `RelayTrace`. With several relays, a column's name starts with its relay's: T1.IA."""

    def __init__(self, file: TextIO, programs: Mapping[str, Program]) -> None:
        self._file, self._written = file, 0
        self._rate = next(iter(programs.values())).rate
        self._waiting: dict[str, list[Floats]] = {name: [] for name in programs}
        self._formats = {
            name: ",".join("%d" if signal.bit else "%r" for signal in program.signals)
            for name, program in programs.items()
        }
        names = [
            as_text(f"{name}.{signal.name}" if len(programs) > 1 else signal.name)
            for name, program in programs.items()
            for signal in program.signals
        ]
        file.write(",".join(["t", *names]) + "\n")

    def __call__(self, relay: str, _first: int, lines: Floats) -> None:
        self._waiting[relay].append(lines)
        if all(self._waiting.values()):
            self._write(min(sum(map(len, parts)) for parts in self._waiting.values()))

    def finish(self) -> None:
        """Write what is left. A relay whose stream ended earlier has blank cells."""
        self._write(max(sum(map(len, parts)) for parts in self._waiting.values()))

    def _write(self, count: int) -> None:
        columns = [[repr((self._written + number) / self._rate) for number in range(count)]]
        for name, parts in self._waiting.items():
            lines, form = np.concatenate(parts) if parts else np.zeros((0, 0)), self._formats[name]
            texts = [form % tuple(line) for line in lines[:count].tolist()]
            columns.append(texts + ["," * form.count(",")] * (count - len(texts)))
            parts[:] = [lines[count:]] if len(lines) > count else []
        self._file.writelines(",".join(cells) + "\n" for cells in zip(*columns, strict=True))
        self._written += count
