"""The relay under test. Only what an engineer must know about the line is set; the rest is default."""

from tests.scenarios.scenario import LINE_ANGLE

PICKUPS = {"P": 1.6, "G": 0.3, "Q": 0.3}  # of the rated current
HIGH_SET = 4.0
TIME_DIAL = 0.1
UNDERVOLTAGE = 40.0
FREQUENCY_BAND = 2.5
DELAY = 0.1  # of zone 2, 27P, 81U and 81O
REACHES = {"Z1": 0.6, "Q1": 0.6, "Z2": 1.3, "Z3": -0.5}  # in lines; Q1 is a quadrilateral
RESISTIVE_REACH = 20.0  # volts at the rated current
TILT = 8.0  # degrees: the most by which the sources' angles differ from the line's
TIMEOUT = 0.25  # for phasors


def _distance(scenario):
    """The line's zero sequence is known to 4 degrees."""
    line, resistance = round(abs(scenario.network.line[1]), 3), RESISTIVE_REACH / scenario.rated_current
    ohms = {zone: f"reach: {abs(share) * line:g}" for zone, share in REACHES.items()}
    return f"""
        type: distance
        Z1: {line} @ {LINE_ANGLE}
        Z0: {3 * line} @ {LINE_ANGLE - 3.5}
        zones:
          Z1: {{{ohms["Z1"]}}}
          Q1: {{{ohms["Q1"]}, shape: quad, resistance: {resistance}, tilt: {TILT}}}
          Z2: {{{ohms["Z2"]}, delay: {DELAY}}}
          Z3: {{{ohms["Z3"]}, direction: reverse}}"""


def settings_text(scenario):
    rated, nominal = scenario.rated_current, scenario.nominal
    phase, ground, negative = (share * rated for share in PICKUPS.values())
    z2 = z0 = ""
    if scenario.thresholds:
        half = (abs(scenario.network.line) / 2).round(2)
        z2, z0 = (f", Z{n}F: {half[n]}, Z{n}R: {half[n] + 0.1:.2f}" for n in (2, 0))
    return f"""
relays:
  R:
    frequency: {nominal}
    elements:
      21: {_distance(scenario)}
      32P: {{type: directional, angle: {LINE_ANGLE}{z2}}}
      32G: {{type: directional, angle: {LINE_ANGLE}, quantity: ground{z0}}}
      32Q: {{type: directional, angle: {LINE_ANGLE}, quantity: negative{z2}}}
      67P: {{type: instantaneous, OQ: IMAX, PU: {phase}, TC: 32P}}
      67G: {{type: instantaneous, OQ: IG, PU: {ground}, TC: 32G}}
      67Q: {{type: instantaneous, OQ: 3I2, PU: {negative}, TC: 32Q}}
      BEHIND: {{type: instantaneous, OQ: IMAX, PU: {phase}, TC: 32P.REV}}
      UNBLOCKED: {{type: instantaneous, OQ: IMAX, PU: {phase}, TC: NOT 32P.REV}}
      50P: {{type: instantaneous, OQ: IMAX, PU: {HIGH_SET * rated}}}
      51P: {{type: inverse-time, OQ: IMAX, PU: {phase}, TD: {TIME_DIAL}, curve: IEEE-VI}}
      27P: {{type: definite-time, OQ: VMIN, PU: {UNDERVOLTAGE}, mode: under, delay: {DELAY}, TC: NOT LOP}}
      81U: {{type: definite-time, OQ: FREQ, PU: {nominal - FREQUENCY_BAND}, mode: under, delay: {DELAY}}}
      81O: {{type: definite-time, OQ: FREQ, PU: {nominal + FREQUENCY_BAND}, delay: {DELAY}}}
"""
