"""Fixtures that play a record through a relay."""

import io
import sys
from dataclasses import dataclass

import numpy as np
import pytest

from relayemu.cli import main
from relayemu.compiler import lab_from_text
from relayemu.records.replay import Replay
from tests.support.bench import one_relay


class Played:
    """One relay's run through a record, with every signal at every interval."""

    def __init__(self, path, body="frequency: 60", **mapping):
        self.warnings, parts = [], []
        replay = Replay(lab_from_text(one_relay(body)), path, mapping=mapping, warn=self.warnings.append)
        outcome = replay.run(lambda _relay, _first, lines: parts.append(lines))["R"]
        self.choice, self.events, self.final = replay.choices["R"], outcome.events, outcome.final
        self._lines = np.vstack(parts)

    def __getitem__(self, name):
        return self._lines[:, self.final.program.signal(name).slot]

    def at(self, t, name):
        return self[name][round(t * self.final.program.rate)]

    def times(self, name, value=1):
        return [event.t for event in self.events if (event.name, event.value) == (name, value)]

    def warned(self, text):
        return any(text in warning for warning in self.warnings)


@pytest.fixture
def play():
    return Played


@dataclass
class Result:
    status: int
    out: str
    err: str


@pytest.fixture
def command(monkeypatch):
    """The real entry point, in this process."""

    def run(*arguments):
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            patch.setattr(sys, "argv", ["relayemu", *map(str, arguments)])
            patch.setattr(sys, "stdout", out := io.StringIO())
            patch.setattr(sys, "stderr", err := io.StringIO())
            main()
        return Result(stop.value.code, out.getvalue(), err.getvalue())

    return run
