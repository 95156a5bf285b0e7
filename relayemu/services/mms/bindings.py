"""How an SCL document's objects are tied to a relay. With the document, it is all that a server is given."""

from typing import NamedTuple

MODE_ON, MODE_TEST = 1, 3
UNKNOWN = " unknown"  # after a signal's name, the flag that goes with it
SUPERVISION = {"St": "active", "SimSt": "simulated", "NdsCom": "needs_commissioning"}  # the gauge of each


class Binding(NamedTuple):
    """An attribute. Its quality and time stamp are the nearest ones above it."""

    reference: str  # such as T1PROT/PTOC1.Op.general
    rule: str  # a point's kind, or another key of child.values.RULES
    signals: tuple[str, ...]  # points, keys of `Bindings.settings`, or a subscription's key and gauge
    needs: tuple[str, ...] = ()  # it is invalid while its signals are unknown, or any of these is false
    scale: float = 1.0
    share: float = 0.0  # the deadband, as a share of the value
    step: float = 0.0  # the deadband, in the value's unit


class Control(NamedTuple):
    reference: str  # such as T1PROT/CSWI1.Pos
    kind: str  # a point's command, or breaker, mode or simulation
    signal: str = ""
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
