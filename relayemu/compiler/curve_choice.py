"""From an element's curve keys to one curve."""

import math
from collections.abc import Callable
from dataclasses import replace

from relayemu.engine.curves import IEEE_FORM, NAMED_CURVES, Curve
from relayemu.settings.curves import CurveChoice


def choose_curve(choice: CurveChoice, report: Callable[[str, str], None]) -> Curve:
    """`report` takes the key at fault and the cause."""
    custom = [key for key in "ABN" if getattr(choice, key) is not None]
    if choice.curve:
        curve = choice.curve.described()
        if custom:
            report(custom[0], "give curve, or A, B and N, not both")
    elif custom:
        for key in {"A", "N"} - set(custom):
            report(key, "a custom curve needs A and N")
        if choice.A == 0 and not choice.B:
            report("A", "A and B cannot both be 0")
        curve = Curve("custom", IEEE_FORM, (choice.A or 0.0, choice.B or 0.0, choice.N or 1.0))
    else:
        report("curve", "give a curve, such as IEEE-VI, or A, B and N")
        curve = NAMED_CURVES["IEEE-VI"]
    return replace(
        curve,
        reset_time=curve.reset_time if choice.TR is None else choice.TR,
        flat_above=choice.flat_above or curve.flat_above or math.inf,
    )
