"""What equations and programs mean, as the compiled engine runs them."""

import math
import operator
import random

import numpy as np
import pytest

from relayemu.settings.logic.constants import evaluate
from relayemu.settings.logic.parser import parse_equation
from tests.support.bench import Bench, TracedBench


def program(*lines):
    return "logic: |\n" + "".join(f"  {line}\n" for line in lines)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + RA02 * 3", 7), ("8 / RA02 / 2", 2), ("7 - RA02 - 1", 4), ("-RA02^2", -4), ("RA02^3^2", 512),
        ("RA02^-1", 0.5), ("NOT RA02 + 1", 1), ("!RA01 * 3", 3), ("1 < RA02 = 1", 1), ("3 > RA02 + 2", 0),
        ("RA02 >= 2", 1), ("RA02 <> 2", 0), ("1 OR RA01 AND 0", 1), ("RA02 AND -5", 1), ("RA02 = 2 AND 3", 1),
        ("1E3 + .5e-1 + 2. + RA01", 1002.05), ("min(RA02, 5, 1.5) + Max(RA01, -1)", 1.5),
        ("LOG(50*RA02) + LN(EXP(RA02))", 4), ("SIN(RA01) + COS(RA01) + SQRT(8*RA02) + ABS(-RA02)", 7),
        ("CEIL(RA02/3) + FLOOR(-RA02/3)", 0), ("TRUE + FALSE + 3I0 + RA02  # a remark", 3),
        ("MIN(1/RA01, 4)", 4), ("LN(-RA02) AND 0", 0), ("LN(-RA02) OR 1", 1), ("LN(-RA02) < 1", 0),
    ],
)  # fmt: skip
def test_value(text, value):
    bench = Bench(program(f"PMV01 := {text}")).set(RA02=2).run(0.01)
    assert (bench["PMV01"], bench["MATHERR"]) == (pytest.approx(value), 0)


@pytest.mark.parametrize("text", ["1 / RA01", "LN(RA01)", "(SQRT(RA01 - 1) AND 1)", "NOT SQRT(RA01 - 2)"])
def test_a_result_that_is_not_finite_is_not_stored(text):
    bench = Bench(program(f"X := {text} + 0", "SUM := SUM + X")).set(RA01=2).run(0.01)
    good = bench["X"]
    assert (bench.set(RA01=0).run(0.01)["X"], bench["MATHERR"]) == (good, 1)
    assert (bench.set(RA01=2).run(0.01)["MATHERR"], math.isfinite(bench["SUM"])) == (0, True)


def test_lines_run_from_top_to_bottom():
    lines = ("BEFORE := N", "N := N + 1", "BETWEEN := N", "N := N * 10", "AFTER := N")
    bench = Bench(program(*lines)).run(2 / 480)
    assert [bench[name] for name in ("BEFORE", "BETWEEN", "AFTER")] == [10, 11, 110]


def test_a_line_continues_after_an_operator_and_inside_parentheses():
    lines = (
        "X := 1 +  # so far",
        "",
        "  2 * (3",
        "  + 4)",
        "Y := IN101 OR",
        "NOT",
        "IN102",
        "COLOR := 5",
        "Z := 2",
    )
    bench = Bench(program(*lines)).run(0.01)
    assert [bench[name] for name in ("X", "Y", "COLOR", "Z")] == [15, 1, 5, 2]


def test_edge_triggers_last_one_interval_and_a_first_value_is_no_edge():
    lines = ("UP := R_TRIG IN101", "DOWN := F_TRIG IN101", "EITHER := /IN101 OR \\IN101")
    bench = TracedBench("inputs: {IN101: 1}\n" + program(*lines))
    for level in (1, 0, 1):
        bench.set(IN101=level).run(2 / 480)
    seen = [np.flatnonzero(bench.trace(name)).tolist() for name in ("UP", "DOWN", "EITHER")]
    assert seen == [[4], [2], [2, 4]]


def test_a_variable_is_a_bit_by_its_name_or_by_what_it_is_given():
    lines = ("PSV01 := 5", "PMV01 := IA < 1", "COLD := IA < 1", "COPY := COLD", "LEVEL := COLD + 1")
    lines = ("FIRST := SECOND", "SECOND := LEVEL", *lines)
    assert {event.name for event in Bench(program(*lines)).run(0.01).events} == {
        "SRCOK",
        "PSV01",
        "COLD",
        "COPY",
    }


def test_a_program_may_drive_what_no_other_setting_does():
    bench = Bench(program("52A := IN101", "OUT105 := 52A + 1", "ER := 52A")).set(IN101=1).run(0.01)
    assert (bench["52A"], bench["OUT105"], bench["ER"]) == (1, 1, 1)


def truth(x):
    return None if math.isnan(x) else x != 0


def kleene(settles):
    def combine(a, b):
        both = (truth(a), truth(b))
        return settles if settles in both else math.nan if None in both else not settles

    return combine


# By rank: a higher one binds tighter.
BINARY = {
    "OR": (0, kleene(True)), "AND": (1, kleene(False)), "=": (2, operator.eq), "<>": (2, operator.ne),
    "<": (3, operator.lt), "<=": (3, operator.le), ">": (3, operator.gt), ">=": (3, operator.ge),
    "+": (4, operator.add), "-": (4, operator.sub), "*": (5, operator.mul), "/": (5, operator.truediv),
}  # fmt: skip
PREFIX = {"-": operator.neg, "NOT": lambda x: x if math.isnan(x) else x == 0}
CALLS = {"ABS": abs, "SQRT": np.sqrt, "EXP": np.exp, "LN": np.log, "LOG": np.log10, "CEIL": np.ceil}
CALLS |= {"FLOOR": np.floor, "MIN": np.minimum, "MAX": np.maximum, "SIN": np.sin, "COS": np.cos}
SIGNALS = {"RA01": 0.0, "RA02": -2.5, "RA03": 1.0, "RA04": 7.25, "IN101": 1.0}


def generated(chance, depth):
    """An equation with no needless parentheses, its rank and its value."""

    def operand(least):
        text, rank, value = generated(chance, depth - 1)
        return (text if rank >= least else f"({text})"), np.float64(value)

    pick = chance.random()
    if depth == 0 or pick < 0.1:
        name, value = chance.choice([*SIGNALS.items(), ("0", 0), ("3", 3), ("2.5E-1", 0.25)])
        return name, 7, value
    if pick < 0.25:
        sign, (text, value) = chance.choice(list(PREFIX)), operand(6)
        return f"{sign} {text}", 6, PREFIX[sign](value)
    if pick < 0.45:
        name = chance.choice(list(CALLS))
        texts, values = zip(*(operand(0) for _ in range(2 if name in ("MIN", "MAX") else 1)), strict=True)
        return f"{name}({', '.join(texts)})", 7, CALLS[name](*values)
    sign = chance.choice([*BINARY, *"+-*/"])
    rank, rule = BINARY[sign]
    (left, a), (right, b) = operand(rank), operand(rank + 1)
    return f"{left} {sign} {right}", rank, rule(a, b)


@pytest.mark.parametrize("seed", range(4))
def test_generated_equations_match_a_plain_evaluator(seed):
    chance = random.Random(seed)
    with np.errstate(all="ignore"):
        cases = [generated(chance, chance.randint(1, 5)) for _ in range(500)]
    cases = [(text, float(value)) for text, _, value in cases if any(name in text for name in SIGNALS)]
    lines = [line for n, (text, _) in enumerate(cases) for line in (f"PMV{n} := -777", f"PMV{n} := {text}")]
    bench = Bench(program(*lines)).set(**SIGNALS).run(0.01)
    for number, (text, value) in enumerate(cases):
        assert bench[f"PMV{number}"] == pytest.approx(value if math.isfinite(value) else -777), text
        assert evaluate(parse_equation(text), SIGNALS) == pytest.approx(value, nan_ok=True), text
