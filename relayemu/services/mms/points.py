"""How signals become data objects. The daemon describes it in these terms and the child carries it out."""

from typing import NamedTuple

MODE_ON, MODE_TEST = 1, 3
UNKNOWN = " unknown"  # after a signal's name, the flag that goes with it


class Attribute(NamedTuple):
    path: str  # below the point, such as stVal or cVal$mag$f
    rule: str  # a key of child.values.RULES
    signals: tuple[str, ...]
    scale: float = 1.0
    share: float = 0.0  # the deadband, as a share of the value
    step: float = 0.0  # the deadband, in the value's unit


class Point(NamedTuple):
    """Attributes that share a quality and a time stamp."""

    item: str  # such as PTOC1$ST$Op
    attributes: tuple[Attribute, ...]
    needs: tuple[str, ...] = ()  # it is invalid while its signals are unknown, or any of these is false


class Control(NamedTuple):
    item: str  # such as CSWI1$CO$Pos
    kind: str  # breaker, bit, mode or simulation
    signal: str = ""
    wait: float = 0.0  # for a breaker, the seconds that it may take to get there; 0 if nothing tells
