"""Terms that several equations have in common."""

import math

from pytest import approx

from relayemu.engine import opcodes as op
from tests.support.bench import Bench, balanced


def test_a_term_of_measurements_is_worked_out_once_and_is_never_an_interval_old():
    bench = Bench("""
        logic: |
          PMV01 := SQRT(IA + 1) * RA01
          PMV02 := SQRT(IA + 1) + SQRT(1 - IA + IB + VA)
        elements: {50P: {type: instantaneous, OQ: SQRT(IA + 1), PU: 9}}
    """)
    assert bench.program.code["op"].tolist().count(op.SQRT) == 2
    for amperes in (3, 15):
        bench.set(RA01=2).hold(bench.interval, balanced(amperes, 8))
        root = math.sqrt(amperes + 1)
        assert [bench["PMV01"], bench["PMV02"], bench["50P.OQ"]] == approx([2 * root, root + 3, root])


def test_a_term_with_a_variable_sees_each_of_its_assignments():
    bench = Bench("""
        logic: |
          PMV01 := IA
          PMV02 := PMV01 + 1
          PMV01 := 2 * IA
          PMV03 := PMV01 + 1
    """).hold(0.01, balanced(3))
    assert [bench["PMV02"], bench["PMV03"]] == approx([4, 7])


def test_a_term_that_an_idle_group_has_first_is_still_worked_out():
    bench = Bench("""
        elements: {50P: {type: instantaneous, OQ: 2 * IA, PU: 9}}
        groups: {2: {select: IN101, elements: {50P: {PU: 7}}}}
    """).hold(0.01, balanced(3))
    assert bench["50P.OQ"] == approx(6)
