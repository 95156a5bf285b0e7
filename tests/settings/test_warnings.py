"""What is legal, but almost surely not meant."""

import pytest

from relayemu.compiler import lab_from_text
from tests.support.bench import Bench, balanced, element, one_relay


def warnings(body):
    return [problem.cause for problem in lab_from_text(one_relay(body)).warnings]


@pytest.mark.parametrize(("name", "quantity"), [("27P", "VMIN"), ("81U", "FREQ"), ("37", "IMAX")])
def test_an_under_element_that_is_left_to_pick_up_on_over(name, quantity):
    (warning,) = warnings(element(name, "definite-time", OQ=quantity, PU=50))
    assert name in warning and "mode: under" in warning
    assert warnings(element(name, "definite-time", OQ=quantity, PU=50, mode="over")) == []
    assert warnings(element(name, "definite-time", OQ=f"66 - {quantity}", PU=5)) == []


def test_a_vendors_name_for_reverse():
    (warning,) = warnings(element("32G", "directional", quantity="ground") + "trip: 32GR")
    assert "32G.REV" in warning


@pytest.mark.parametrize(("answer", "keeps_travel"), [("Y", True), ("n", False)])
def test_reset_as_a_setting_sheet_asks_it(answer, keeps_travel):
    bench = Bench(element(OQ="IA", PU=1, TD=3, curve="U2", reset=answer)).hold(0.5, balanced(3))
    assert (bench.hold(0.1, {})["51P.TRAVEL"] > 0) == keeps_travel
