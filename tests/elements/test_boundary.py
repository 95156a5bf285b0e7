"""Exactly the pickup: `OQ >= PU` and `OQ <= PU` hold, and `M > 1` does not, at any angle."""

from tests.support.bench import Bench

ELEMENTS = """elements:
  OVER: {type: instantaneous, OQ: IA, PU: 3, hysteresis: 0}
  UNDER: {type: instantaneous, OQ: IA, PU: 3, mode: under, hysteresis: 0}
  CURVE: {type: inverse-time, OQ: IA, PU: 3, TD: 0, curve: definite, hysteresis: 0}
"""


def test_the_angle_does_not_decide():
    bench = Bench(ELEMENTS)
    for angle in range(-180, 180, 5):
        bench.hold(0.01, {"IA": (3, angle)})
        assert [bench[bit] for bit in ("OVERT", "UNDERT", "CURVE", "CURVET")] == [1, 1, 0, 0], angle
