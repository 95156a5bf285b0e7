"""From an element's curve keys to one curve."""

from collections.abc import Callable
from dataclasses import replace

from relayemu.engine.curves import IEEE_FORM, NAMED_CURVES, Curve
from relayemu.settings.curves import CurveChoice, CurveConstants, equation_problem


def choose_curve(choice: CurveChoice, report: Callable[[str, str], None]) -> Curve:
    """`report` takes the key at fault and the cause."""
    if inner := choice.curve:
        if choice.custom_keys:
            report(choice.custom_keys[0], "give curve, or A, B and N, not both")
        if inner.TR is not None and choice.TR is not None:
            report("TR", "is also given inside curve")
        curve = (
            _custom(inner, lambda _, cause: report("curve", cause))
            if inner.custom_keys
            else inner.described()
        )
    elif choice.custom_keys:
        curve = _custom(choice, report)
    else:
        report("curve", "give a curve, such as IEEE-VI, or A, B and N")
        curve = NAMED_CURVES["IEEE-VI"]
    if curve.equation and (cause := equation_problem(curve.equation, choice.flat_above or curve.flat_above)):
        report("curve", cause)
    reset_times = (choice.TR, inner.TR if inner else None, curve.reset_time)
    return replace(
        curve,
        reset_time=next((each for each in reset_times if each is not None), None),
        flat_above=choice.flat_above or curve.flat_above,
    )


def _custom(given: CurveConstants, report: Callable[[str, str], None]) -> Curve:
    for key in sorted({"A", "N"} - set(given.custom_keys)):
        report(key, "a custom curve needs A and N")
    if given.A == 0 and not given.B:
        report("A", "A and B cannot both be 0")
    return Curve("custom", IEEE_FORM, (given.A or 0.0, given.B or 0.0, given.N or 1.0))
