"""The curves' published equations, written out apart from the engine's so that each checks the other."""

import math

# A, B, N and TR
THREE_CONSTANTS = {
    "IEEE-MI": (0.0515, 0.114, 0.02, 4.85),
    "IEEE-VI": (19.61, 0.491, 2, 21.6),
    "IEEE-EI": (28.2, 0.1217, 2, 29.1),
    "U1": (0.0104, 0.0226, 0.02, 1.08),
    "U2": (5.95, 0.18, 2, 5.95),
    "U3": (3.88, 0.0963, 2, 3.88),
    "U4": (5.67, 0.0352, 2, 5.67),
    "U4-400": (5.64, 0.02434, 2, 5.64),
    "U5": (0.00342, 0.00262, 0.02, 0.323),
    **dict.fromkeys(("C1", "IEC-SI"), (0.14, 0, 0.02, 13.5)),
    **dict.fromkeys(("C2", "IEC-VI"), (13.5, 0, 1, 47.3)),
    **dict.fromkeys(("C3", "IEC-EI"), (80, 0, 2, 80)),
    **dict.fromkeys(("C4", "IEC-LTI"), (120, 0, 1, 120)),
    **dict.fromkeys(("C5", "IEC-STI"), (0.05, 0, 0.04, 4.85)),
    "DISK-A-MI": (0.047, 0.183, 0.02, 5.4),
    "DISK-A-VI": (18.92, 0.492, 2, 21),
    "DISK-A-EI": (28.08, 0.13, 2, 26.5),
    "DISK-B-MI": (0.056, 0.045, 0.02, 4.3),
    "DISK-B-VI": (20.29, 0.489, 2, 22.3),
    "DISK-B-EI": (20.33, 0.081, 2, 22.7),
}
# A, B, C, D, E and TR
FIVE_CONSTANTS = {
    "IAC-EI": (0.004, 0.6379, 0.62, 1.7872, 0.2461, 6.008),
    "IAC-VI": (0.09, 0.7955, 0.1, -1.2885, 7.9586, 4.678),
    "IAC-I": (0.2078, 0.863, 0.8, -0.418, 0.1947, 0.99),
    "IAC-SI": (0.0428, 0.0609, 0.62, -0.001, 0.0221, 0.222),
    "GE-ANSI-EI": (0.0399, 0.2294, 0.5, 3.0094, 0.7222, 5.67),
    "GE-ANSI-VI": (0.0615, 0.7989, 0.34, -0.284, 4.0505, 3.88),
    "GE-ANSI-NI": (0.0274, 2.2614, 0.3, -4.1899, 9.1272, 5.95),
    "GE-ANSI-MI": (0.1735, 0.6791, 0.8, -0.08, 0.1271, 1.08),
}
CURVES = THREE_CONSTANTS | FIVE_CONSTANTS


def trip_time(curve, m, td=1.0):
    if curve == "DEFINITE":
        return td
    if curve in FIVE_CONSTANTS:
        a, b, c, d, e, _ = FIVE_CONSTANTS[curve]
        return td * (a + b / (m - c) + d / (m - c) ** 2 + e / (m - c) ** 3)
    a, b, n, _ = THREE_CONSTANTS[curve]
    return td * (a / ((min(m, 30) if curve[0] in "UC" else m) ** n - 1) + b)


def reset_time(curve, m, td=1.0):
    return td * CURVES[curve][-1] / (1 - m if curve in ("C4", "IEC-LTI") else 1 - m * m)


def speed(curve, m, td):
    """Travel a second of an induction disk."""
    return 1 / trip_time(curve, m, td) if m > 1 else -1 / reset_time(curve, m, td) if m < 1 else 0.0


def integrate(curve, stretches):
    """When the travel first reaches 1, in continuous time, over stretches of seconds, multiple and dial."""
    now = travel = 0.0
    for seconds, m, td in stretches:
        rate = speed(curve, m, td)
        if travel + rate * seconds >= 1:
            return now + (1 - travel) / rate
        now, travel = now + seconds, max(travel + rate * seconds, 0.0)
    return math.inf
