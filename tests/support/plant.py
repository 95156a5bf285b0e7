"""A small feeder whose fault currents can be worked out by hand, and runs of the plant on it."""

import math
import textwrap

from relayemu.compiler import load_lab
from relayemu.rigs.plant.lockstep import Lockstep
from relayemu.rigs.plant.system import PowerSystem

INTERVAL = 1 / 480
VOLTS = 12470 / math.sqrt(3)
# Positive- and zero-sequence ohms of the source, and of each line.
SOURCE, SOURCE_0, LINE, LINE_0 = 0.2 + 1j, 0.3 + 1.5j, 0.5 + 1j, 1 + 3j

FEEDER = """\
New Circuit.Test bus1=Sub basekv=12.47 pu=1 R1=0.2 X1=1 R0=0.3 X0=1.5
New LineCode.Wire nphases=3 R1=0.5 X1=1 R0=1 X0=3 C1=0 C0=0
New Line.Head bus1=Sub bus2=Mid linecode=Wire
New Line.Tail bus1=Mid bus2=Far linecode=Wire
"""

RELAYS = """\
relays:
  UP:
    ctr: 100
    ptr: 100
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 4, TD: 0.5, curve: IEEE-VI}
  DOWN:
    ctr: 100
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.2, curve: IEEE-VI}
"""
BOUND = "relays: {UP: Line.Head, DOWN: Line.Tail}"


def very_inverse(multiple, dial):
    return dial * (19.61 / (multiple**2 - 1) + 0.491)


FAR_AMPERES = VOLTS / abs(SOURCE + 2 * LINE)
UP_TIME, DOWN_TIME = very_inverse(FAR_AMPERES / 400, 0.5), very_inverse(FAR_AMPERES / 300, 0.2)


def write_lab(folder, *plant, feeder=FEEDER, relays=RELAYS):
    """Each of `plant` is a key of the plant section with its value."""
    if feeder is not None:
        (folder / "feeder.dss").write_text(feeder)
    section = textwrap.indent("\n".join(["feeder: feeder.dss", *plant]), "  ")
    (folder / "lab.yaml").write_text(f"{textwrap.dedent(relays)}plant:\n{section}\n")
    return folder / "lab.yaml"


def load(folder, *plant, **files):
    return PowerSystem(load_lab(write_lab(folder, *plant, **files)))


class Entries(list):
    def all(self, who, event):
        return [entry for entry in self if (entry["who"], entry["event"]) == (who, event)]

    def one(self, who, event):
        (entry,) = self.all(who, event)
        return entry

    def times(self, who, event):
        return [entry["t"] for entry in self.all(who, event)]

    def who(self, event):
        return sorted(entry["who"] for entry in self if entry["event"] == event)


def play(folder, *plant, seconds=2.0, **files):
    entries = Entries()
    Lockstep(load(folder, *plant, **files)).run(seconds, entries.append)
    return entries


def substation_amperes(transformers):
    """Through each transformer of configs/substation.dss, for a three-phase fault at a feeder's end."""
    line, load = 3 * (0.19 + 0.39j), 12.47**2 * 0.95 * complex(0.95, math.sqrt(1 - 0.95**2))
    behind = (1 + 8j) * (12.47 / 115) ** 2 + (0.005 + 0.08j) * 12.47**2 / 12 / transformers
    ahead = 1 / (1 / line + 9 / (line + load))
    total = 1.02 * VOLTS / (behind + ahead)
    return abs(total) / transformers, abs(total * ahead / line)


def substation_times(transformers):
    """Those of a transformer's relay and of the feeder's."""
    each, feeder = substation_amperes(transformers)
    return very_inverse(each / 720, 0.4 / transformers), very_inverse(feeder / 320, 0.2)
