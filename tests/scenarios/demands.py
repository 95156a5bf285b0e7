"""The terms in which a verdict is written, and their check against what a relay did."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Never:
    bit: str
    start: float = 0.0
    end: float = math.inf

    def breach(self, spans):
        for rose, fell in spans:
            if max(rose, self.start) < min(fell, self.end):
                return f"false: {self.bit} is set from {rose:.4f} to {fell:.4f} s"
        return None


@dataclass(frozen=True)
class Throughout:
    bit: str
    start: float
    end: float

    def breach(self, spans):
        if self.start >= self.end or any(rose <= self.start and fell >= self.end for rose, fell in spans):
            return None
        return f"missed: {self.bit} is not set from {self.start:.4f} to {self.end:.4f} s, but {_shown(spans)}"


@dataclass(frozen=True)
class By:
    bit: str
    time: float

    def breach(self, spans):
        if spans and spans[0][0] <= self.time:
            return None
        return f"missed: {self.bit} is not set by {self.time:.4f} s, but {_shown(spans)}"


@dataclass(frozen=True)
class Undecidable:
    """The measurements allow either result."""

    bit: str
    why: str

    def breach(self, spans):
        return None


def _shown(spans):
    return ", ".join(f"from {rose:.4f} to {fell:.4f}" for rose, fell in spans[:4]) or "never"
