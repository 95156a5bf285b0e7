"""The part of the word that every relay has: which signal sits in which slot."""

import re
from dataclasses import dataclass

from relayemu.engine.quality import CLOCK, FREQUENCY
from relayemu.engine.rows import CHANNELS, PHASE_CURRENTS, PHASE_VOLTAGES

INTERVALS_PER_CYCLE = 8
NEVER = 99999.0  # X.TTT while the element is not timing; every signal stays finite


@dataclass(frozen=True)
class Signal:
    name: str
    slot: int
    bit: bool
    unit: str = ""
    channels: int = 0  # the mask of the source channels that it rests on
    writable: bool = False  # by users, over any protocol
    terminal: str = ""  # for a further terminal's measurement or status, its name


_fixed: list[Signal] = []


def _add(names: str, *, bit: bool = False, unit: str = "", channels: int = 0, writable: bool = False) -> int:
    first = len(_fixed)
    for name in names.split():
        _fixed.append(Signal(name, len(_fixed), bit, unit, channels, writable))
    return first


def _add_each(names: str, unit: str, *masks: int) -> int:
    slots = [_add(name, unit=unit, channels=mask) for name, mask in zip(names.split(), masks, strict=True)]
    return slots[0]


def _numbered(prefix: str, first: int, count: int) -> str:
    return " ".join(f"{prefix}{number:02}" for number in range(first, first + count))


MAGNITUDES = _add_each("IA IB IC IN", "A", 1, 2, 4, 8)
_add_each("VA VB VC VN VAB VBC VCA", "V", 16, 32, 64, 128, 48, 96, 80)
SEQUENCE = _add("I1 3I2 3I0", unit="A", channels=PHASE_CURRENTS)
_add("V1 3V2 3V0", unit="V", channels=PHASE_VOLTAGES)
PHASOR_COUNT = len(_fixed)
ANGLES = PHASOR_COUNT
for _signal in _fixed[:PHASOR_COUNT]:
    _add(f"{_signal.name}.ANG", unit="deg", channels=_signal.channels)
IG = _add("IG", unit="A", channels=PHASE_CURRENTS)
IMAX = _add("IMAX", unit="A", channels=PHASE_CURRENTS)
VMAX = _add("VMAX", unit="V", channels=PHASE_VOLTAGES)
VMIN = _add("VMIN", unit="V", channels=PHASE_VOLTAGES)
FREQ = _add("FREQ", unit="Hz", channels=FREQUENCY)
P = _add("P", unit="W", channels=PHASE_CURRENTS | PHASE_VOLTAGES)
Q = _add("Q", unit="var", channels=PHASE_CURRENTS | PHASE_VOLTAGES)
RMS = _add_each("IARMS IBRMS ICRMS", "A", 1, 2, 4)
DEMAND = _add_each("IADEM IBDEM ICDEM", "A", 1, 2, 4)
IDEMMAX = _add("IDEMMAX", unit="A", channels=PHASE_CURRENTS)
SECOND_HARMONIC = _add_each("IA.H2 IB.H2 IC.H2", "", 1, 2, 4)
FIFTH_HARMONIC = _add_each("IA.H5 IB.H5 IC.H5", "", 1, 2, 4)
DFDT = _add("DFDT", unit="Hz/s", channels=FREQUENCY)
MEASUREMENT_COUNT = len(_fixed)

SRCOK = _add("SRCOK", bit=True)
LOP = _add("LOP", bit=True, channels=PHASE_CURRENTS | PHASE_VOLTAGES)
FREQOK = _add("FREQOK", bit=True, channels=FREQUENCY)
SMPSYNCH = _add("SMPSYNCH", bit=True, channels=CLOCK)
# Each further terminal has the same run of slots up to here, and its own bits in a mask of channels.
TERMINAL_SLOTS, TERMINAL_BITS = len(_fixed), 16

ENABLED = _add("ENABLED", bit=True)
TRIP = _add("TRIP", bit=True)
BREAKER_CLOSED = _add("52A", bit=True)
MATHERR = _add("MATHERR", bit=True)
CLOSE = _add("CLOSE", bit=True)
ER = _add("ER", bit=True)
TRIP_COUNT = _add("TRIP.COUNT")
BREAKER_COUNT = _add("52A.COUNT")
OUTPUT_COUNT = 32
OUTPUTS = _add(_numbered("OUT", 101, OUTPUT_COUNT), bit=True)

# Ports are the signals that come from outside. A fixed port's number is its slot less FIRST_PORT.
FIRST_PORT = len(_fixed)
INPUTS = _add(_numbered("IN", 101, 32), bit=True, writable=True)
REMOTE_BITS = _add(_numbered("RB", 1, 32), bit=True, writable=True)
REMOTE_ANALOGS = _add(_numbered("RA", 1, 16), writable=True)
TRGTR = _add("TRGTR", bit=True, writable=True)
CLOSE_COMMAND = _add("CMD.CLOSE", bit=True, writable=True)
OPEN_COMMAND = _add("CMD.OPEN", bit=True, writable=True)
REPORT_COMMAND = _add("CMD.REPORT", bit=True, writable=True)
SETCHG = _add("SETCHG", bit=True)
OVERRUN = _add("OVERRUN", bit=True)
ALARM = _add("RELAY.ALARM", bit=True)  # ALARM itself is left for the user's logic
TESTMODE = _add("TESTMODE", bit=True)
SIMMODE = _add("SIMMODE", bit=True)
BLOCKED = _add("RELAY.BLOCKED", bit=True)  # no trip, close or output reaches the process
OFF = _add("RELAY.OFF", bit=True)
ASKED_GROUP = _add("RELAY.GROUP")  # by SCADA; 0 until it asks
PULSED = range(TRGTR, SETCHG + 1)

FIXED_SIGNALS = tuple(_fixed)
# Settings may be older than these names, so a user's own signal takes them, and ours becomes RELAY.DFDT.
YIELDING = {"DFDT": DFDT, "SMPSYNCH": SMPSYNCH}
FIXED_PORTS = {signal.name: signal.slot - FIRST_PORT for signal in FIXED_SIGNALS[FIRST_PORT:]}

# Every element has the same run of slots, so that protocols can treat all kinds alike.
ELEMENT_BITS = ("", "T", "R", ".TARGET")
ELEMENT_ANALOGS = (".TRAVEL", ".OQ", ".PU", ".TD", ".M", ".TTT")
PICKED_UP, TIMED_OUT, RESET, TARGET, TRAVEL, OQ, PU, TD, M, TTT, EXTRA = range(11)

_CURRENTS = "|".join([*CHANNELS[:4], "IG", "I1", "3I2", "3I0", "IMAX"])
_VOLTAGES = "|".join([*CHANNELS[4:], "VAB", "VBC", "VCA", "V1", "3V2", "3V0", "VMAX", "VMIN"])
_VENDOR = re.compile(rf"(?:L?({_CURRENTS})L?|({_VOLTAGES}))(?:M|FM|FIM)?")


def standard_spelling(name: str) -> str | None:
    """Our name for a vendor's spelling of a magnitude, such as IA for LIAFIM."""
    terminal, dot, name = name.rpartition(".")
    match = _VENDOR.fullmatch(name)
    return terminal + dot + (match[1] or match[2]) if match else None
