"""One relay on the bench, fed ideal phasors or generated samples, in relay time."""

import textwrap

import numpy as np

from relayemu.compiler import lab_from_text
from relayemu.engine import rows
from relayemu.engine.machine import Machine
from relayemu.errors import SettingsError


def one_relay(body, name="R"):
    """The settings file for a relay whose keys are `body`."""
    return f"relays:\n  {name}:\n" + textwrap.indent(textwrap.dedent(body).strip("\n"), "    ") + "\n"


def balanced(amperes=0.0, volts=0.0, lag=0.0):
    """Magnitude and degrees by channel."""
    shifts = {"A": 0, "B": -120, "C": 120}
    currents = {f"I{phase}": (amperes, shift - lag) for phase, shift in shifts.items()}
    return currents | {f"V{phase}": (volts, shift) for phase, shift in shifts.items()}


def waveform(t, polar, frequency=60.0):
    """Instantaneous values, a line of 8 for each time."""
    return np.sqrt(2) * np.real(
        np.exp(2j * np.pi * frequency * np.asarray(t))[:, None] * rows.from_polar(polar)
    )


class Bench:
    def __init__(self, body, **options):
        self.program = lab_from_text(one_relay(body)).programs["R"]
        self.machine = Machine(self.program, **options)
        self.interval = 1 / self.program.rate
        self.events = []
        self.sample_count = 0

    @property
    def now(self):
        """The relay time of the next interval."""
        return self.machine.intervals * self.interval

    def feed(self, *batches):
        self.events += self.machine.feed(rows.join(*batches))
        return self

    def set(self, **values):
        return self.feed(*(rows.write(self.program.port(name), value) for name, value in values.items()))

    def run(self, seconds):
        return self.feed(rows.advance(self.now + seconds - self.interval))

    def hold(self, seconds, polar):
        return self.feed(rows.held(rows.from_polar(polar))).run(seconds)

    def play(self, seconds, polar, frequency=None, rate=4800, valid=rows.ALL_VALID):
        t = (self.sample_count + np.arange(round(seconds * rate))) / rate
        self.sample_count += len(t)
        return self.feed(
            rows.samples(t, waveform(t, polar, frequency or self.program.frequency), 1 / rate, valid)
        )

    def times(self, name, value=1):
        return [event.t for event in self.events if (event.name, event.value) == (name, value)]

    def __getitem__(self, name):
        return self.machine.snapshot()[name]

    def first(self, name, value=1):
        """When a bit first took a value; infinite if it never did."""
        return min(self.times(name, value), default=np.inf)


class TracedBench(Bench):
    """A bench that keeps every signal of every interval."""

    def __init__(self, body):
        self._lines = []
        super().__init__(body, trace=lambda _, lines: self._lines.append(lines))

    def trace(self, name):
        return np.concatenate(self._lines)[:, self.program.signal(name).slot]


def played(values_at, seconds=1.0, rate=4800, body="{}"):
    """A traced bench that has had the samples of a function of time."""
    t = np.arange(round(seconds * rate)) / rate
    return TracedBench(body).feed(rows.samples(t, values_at(t), 1 / rate))


def element(name="51P", kind="inverse-time", **keys):
    """A relay's keys with one element."""
    return f"elements:\n  {name}:\n    type: {kind}\n" + "".join(f"    {k}: {v}\n" for k, v in keys.items())


def mistakes(text):
    """What `check` says of a settings file, as pairs of line and cause."""
    try:
        lab_from_text(text)
    except SettingsError as error:
        return [(problem.line, problem.cause) for problem in error.problems]
    return []
