"""A wrong equation gives a cause and a line, and nothing else can come of any text."""

import random

import pytest

from relayemu.settings.logic.parser import parse_equation, parse_program
from relayemu.settings.logic.syntax import EquationError
from tests.support.bench import Bench, mistakes, one_relay


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("0,5 * IA", "decimal point"),
        ("SQRT(0,5)", "decimals take a point"),
        ("IA == 1", "write = to compare"),
        ("IA != 1", "write <>"),
        ("IN101 && IN102", "write AND"),
        ("IA ** 2", r"write \^"),
        ("5 A", "without a unit"),
        ("IA +", "ends where a value should follow"),
        ("(IA", "never closed"),
        ("IA)", "has no"),
        ("SQR(IA)", "did you mean SQRT"),
        ("MAX(IA)", "two or more"),
        ("1E999", "too large"),
        ("(" * 51 + "1" + ")" * 51, "nested deeper"),
        ("-" * 301 + "IA", "chained"),
        ("IA + " * 2000 + "1", "longer than"),
    ],
    ids=lambda value: value[:20],
)
def test_cause(text, cause):
    with pytest.raises(EquationError, match=cause):
        parse_equation(text)


def test_equations_at_the_limits_run():
    bench = Bench(f"trip: {'IN102 OR ' * 299}{'(' * 50}IN101{')' * 50}\nlogic: X := {'-' * 300}RA01")
    assert (bench.set(IN101=1, RA01=3).run(0.01)["TRIP"], bench["X"]) == (1, 3)


def test_each_wrong_line_of_a_program_is_reported():
    _, errors = parse_program("A := (1\nB := 2\n\nC = 3\nAND := 1\nD := 1 +\n  * 2\n")
    assert [error.line for error in errors] == [0, 3, 4, 6]


PIECES = [
    *"()()+-*/^<>=!\\,.#\n\n  ",
    ":=",
    "X :=",
    "\nY :=",
    " AND ",
    " OR ",
    "NOT ",
    "R_TRIG ",
    "MAX(",
    "LN(",
]
PIECES += [
    "IA",
    "X",
    "R.X",
    "51P.",
    "0",
    "1",
    "1E",
    "9e308",
    ".5",
    "TRUE",
    "\u00df",
    "\u0663",
    "\t",
    "$",
    "\x0b",
]


@pytest.mark.parametrize("seed", range(3))
def test_fuzzed_text_gives_only_located_errors(seed):
    chance = random.Random(seed)
    for round_number in range(2000):
        text = "X := " + "".join(chance.choices(PIECES, k=chance.randint(1, 14)))
        _, errors = parse_program(text)
        assert all(0 <= error.line <= text.count("\n") and error.cause for error in errors)
        if not errors or round_number % 20 == 0:
            settings = one_relay("logic: |\n  " + text.replace("\n", "\n  "))
            assert all(4 <= line <= settings.count("\n") for line, _ in mistakes(settings)), settings
