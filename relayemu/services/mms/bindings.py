"""How an SCL document's objects are tied to a relay. With the document, it is all that a server is given."""

from enum import IntEnum
from typing import NamedTuple

MODE_BITS = ("TESTMODE", "RELAY.BLOCKED", "RELAY.OFF")
WHATEVER_THE_MODE = ("Mod", "Beh", "Health", "PhyHealth")  # the mode leaves their quality alone
GROUP_BITS = tuple(f"SG{number}" for number in range(1, 7))
RECORD_MADE, RECORD_NUMBER = "report made", "report number"  # like signals, of the newest event report
UNKNOWN = " unknown"  # after a signal's name, the flag that goes with it
SUPERVISION = {"St": "active", "SimSt": "simulated", "NdsCom": "needs_commissioning"}  # the gauge of each


class Mode(IntEnum):
    ON, BLOCKED, TEST, TEST_BLOCKED, OFF = range(1, 6)

    @classmethod
    def of(cls, test: float, blocked: float, off: float) -> "Mode":
        return cls.OFF if off else cls(1 + bool(blocked) + 2 * bool(test))

    @property
    def is_test(self) -> bool:
        return self in (Mode.TEST, Mode.TEST_BLOCKED)

    @property
    def is_blocked(self) -> bool:
        return self not in (Mode.ON, Mode.TEST)

    @property
    def bits(self) -> dict[str, bool]:
        return dict(zip(MODE_BITS, (self.is_test, self.is_blocked, self == Mode.OFF), strict=True))


class Binding(NamedTuple):
    """An attribute. Its quality and time stamp are the nearest ones above it."""

    reference: str  # such as T1PROT/PTOC1.Op.general
    rule: str  # a point's kind, or another key of child.values.RULES
    signals: tuple[str, ...]  # points, keys of `Bindings.settings`, or a subscription's key and gauge
    needs: tuple[str, ...] = ()  # it is invalid while its signals are unknown, or any of these is false
    scale: float = 1.0
    share: float = 0.0  # the deadband, as a share of the value
    step: float = 0.0  # the deadband, in the value's unit
    offset: float = 0.0


class Control(NamedTuple):
    reference: str  # such as T1PROT/CSWI1.Pos
    kind: str  # a point's command, or breaker, mode, simulation or free
    signal: str = ""  # for a free control, its data object
    wait: float = 0.0  # for a breaker, the seconds that it may take to get there; 0 if nothing tells


class Setting(NamedTuple):
    """A number that a change of settings alters without altering the model."""

    constant: float | None
    signal: str = ""  # where it is read if it is not constant
    element: str = ""
    key: str = ""  # the element's key that a write changes


class Bindings(NamedTuple):
    ied: str
    attributes: list[Binding]
    controls: list[Control]
    settings: dict[str, Setting]
    subscriptions: dict[str, tuple[str, str | None]]  # the kind and the name of each one's Health
