"""The named curves, and the description of any curve."""

import math
from dataclasses import dataclass

IEEE_FORM, GE_FORM, DEFINITE, LOG_POINTS, LINEAR_POINTS, EQUATION = range(6)


@dataclass(frozen=True)
class Curve:
    """Seconds at a dial of 1 against the multiple of pickup, M."""

    name: str
    form: int
    # IEEE_FORM: A, B, N in A / (M^N - 1) + B. GE_FORM: A to E in A + B/(M-C) + D/(M-C)^2 + E/(M-C)^3.
    constants: tuple[float, ...] = ()
    reset_time: float | None = None
    linear_reset: bool = False  # by 1 - M in place of 1 - M^2
    flat_above: float = math.inf
    points: tuple[tuple[float, float], ...] = ()
    equation: str = ""


_PLAIN = {
    "IEEE-MI": (0.0515, 0.114, 0.02, 4.85),
    "IEEE-VI": (19.61, 0.491, 2, 21.6),
    "IEEE-EI": (28.2, 0.1217, 2, 29.1),
    "IEC-SI": (0.14, 0, 0.02, 13.5),
    "IEC-VI": (13.5, 0, 1, 47.3),
    "IEC-EI": (80, 0, 2, 80),
    "IEC-LTI": (120, 0, 1, 120),
    "IEC-STI": (0.05, 0, 0.04, 4.85),
    "DISK-A-MI": (0.047, 0.183, 0.02, 5.4),
    "DISK-A-VI": (18.92, 0.492, 2, 21),
    "DISK-A-EI": (28.08, 0.13, 2, 26.5),
    "DISK-B-MI": (0.056, 0.045, 0.02, 4.3),
    "DISK-B-VI": (20.29, 0.489, 2, 22.3),
    "DISK-B-EI": (20.33, 0.081, 2, 22.7),
}
_FLAT_AT_30 = {
    "U1": (0.0104, 0.0226, 0.02, 1.08),
    "U2": (5.95, 0.18, 2, 5.95),
    "U3": (3.88, 0.0963, 2, 3.88),
    "U4": (5.67, 0.0352, 2, 5.67),
    "U4-400": (5.64, 0.02434, 2, 5.64),
    "U5": (0.00342, 0.00262, 0.02, 0.323),
    "C1": _PLAIN["IEC-SI"],
    "C2": _PLAIN["IEC-VI"],
    "C3": _PLAIN["IEC-EI"],
    "C4": _PLAIN["IEC-LTI"],
    "C5": _PLAIN["IEC-STI"],
}
_GE = {
    "IAC-EI": (0.004, 0.6379, 0.62, 1.7872, 0.2461, 6.008),
    "IAC-VI": (0.09, 0.7955, 0.1, -1.2885, 7.9586, 4.678),
    "IAC-I": (0.2078, 0.863, 0.8, -0.418, 0.1947, 0.99),
    "IAC-SI": (0.0428, 0.0609, 0.62, -0.001, 0.0221, 0.222),
    "GE-ANSI-EI": (0.0399, 0.2294, 0.5, 3.0094, 0.7222, 5.67),
    "GE-ANSI-VI": (0.0615, 0.7989, 0.34, -0.284, 4.0505, 3.88),
    "GE-ANSI-NI": (0.0274, 2.2614, 0.3, -4.1899, 9.1272, 5.95),
    "GE-ANSI-MI": (0.1735, 0.6791, 0.8, -0.08, 0.1271, 1.08),
}

NAMED_CURVES = {
    name: Curve(name, form, row[:-1], row[-1], name in ("C4", "IEC-LTI"), flat_above)
    for table, form, flat_above in (
        (_PLAIN, IEEE_FORM, math.inf),
        (_FLAT_AT_30, IEEE_FORM, 30.0),
        (_GE, GE_FORM, math.inf),
    )
    for name, row in table.items()
} | {"DEFINITE": Curve("DEFINITE", DEFINITE)}
