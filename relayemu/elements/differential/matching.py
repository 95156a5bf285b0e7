"""Ratio and vector-group matching: what makes a through current sum to nothing."""

import math
import re

import numpy as np

from relayemu.errors import quoted
from relayemu.system.native.layout import Floats

_GROUP = re.compile(r"(D|[YZ]N?)((?:(?:D|[YZ]N?|A)(?:1[01]|[0-9]))+)")
_PHASES = np.radians([0, -120, 120])


def clock_numbers(group: str) -> list[int]:
    """For each winding, the hours of 30 degrees by which it lags the first. Raises `ValueError`."""
    if not (match := _GROUP.fullmatch(re.sub(r"[ ,+]", "", group[:80].upper()))):
        raise ValueError(f"{quoted(group)} is not a vector group such as Dyn11, YNd1 or YNyn0d5")
    hours = [0]
    for winding, hour in re.findall(r"([DYZA])N?(\d+)", match[2]):
        if int(hour) % 2 != ((match[1][0] == "Y") != (winding in "YA")):
            raise ValueError(
                f"no transformer is {group}: between star and delta the number is odd, else even"
            )
        hours.append(int(hour))
    return hours


def turning(hours: int) -> Floats:
    """Turns a winding's currents to the first winding's angle, and takes out their zero sequence."""
    return np.asarray(2 / 3 * np.cos(math.radians(30 * hours) + _PHASES[:, None] - _PHASES))


def rated_amperes(mva: float, kv: float) -> float:
    return 1000 * mva / (math.sqrt(3) * kv)
