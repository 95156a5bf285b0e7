"""Numbers with units. The CTs are 600:5, 50:5 on IN and 1200:5 on W2, and the VTs 100:1."""

import pytest

from relayemu.compiler import lab_from_text
from relayemu.errors import SettingsError
from tests.support.bench import Bench, balanced, one_relay

RATIOS = "ctr: 600:5\nctrn: 50:5\nptr: 100\nterminals: {W2: {ctr: 1200:5}}\nlogic: PMV01 := IA\n"


def constants(keys):
    lab = lab_from_text(one_relay(f"{RATIOS}elements:\n  X: {{{keys}}}"))
    assert not lab.warnings
    return next(iter(lab.programs.values())).elements[0].constants


@pytest.mark.parametrize(
    ("quantity", "typed", "secondary"),
    [
        ("IMAX", "5A", 5),
        ("IMAX", "52 A", 52),
        ("IMAX", "500 mA sec", 0.5),
        ("IMAX", "720 A primary", 6),
        ("MAX(IA, IB)", "2.4kA (prim.)", 20),
        ("3I0 / 3", "120 A pri", 1),
        ("IN", "20 A primary", 2),
        ("W2.IA", "720 A primary", 3),
        ("3V0", "3V", 3),
        ("VAB", "11 kV primary", 110),
        ("-P", "1.2 MW primary", 100),
        ("FREQ", "60.5Hz", 60.5),
        ("ABS(DFDT)", "0.5 Hz/s", 0.5),
        ("IA.H2", "15 %", 0.15),
        ("3I2 / I1", "60%", 0.6),
        ("PMV01", "4 A", 4),
    ],
)
def test_a_pickup(quantity, typed, secondary):
    assert constants(f"type: instantaneous, OQ: '{quantity}', PU: {typed}")["PU"] == pytest.approx(secondary)


@pytest.mark.parametrize(
    ("keys", "key", "value"),
    [
        ("type: inverse-time, OQ: IA, PU: 5, curve: definite, TD: 200ms", "TD", 0.2),
        ("type: inverse-time, OQ: IA, PU: 5, curve: definite, TD: 6 cycles", "TD", 0.1),
        ("type: thermal, PU: 480 A primary, time_constant: 1 hr", "PU", 4),
        ("type: breaker-failure, terminal: W2, PU: 120 A primary, delay: 150 msec", "PU", 0.5),
        ("type: synch-check, angle: 20°, slip: 50 mHz, voltage: 500 V primary", "voltage", 5),
        ("type: distance, Z1: 8 @ 80, Z0: 24 @ 80, zones: {Z1: 5 ohm primary}", "zones.Z1.reach", 6),
        ("type: differential, terminals: [main, W2], PU: 60 A primary, slope1: 30 %", "PU", 0.5),
    ],
)
def test_other_keys(keys, key, value):
    assert constants(keys)[key] == pytest.approx(value)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("OQ: IA, PU: 5 V, TD: 1", "is in A"),
        ("OQ: IA, PU: 1.2 pu, TD: 1", "is in A"),
        ("OQ: IA, PU: 2 kA, TD: 1", "write 2 kA primary"),
        ("OQ: VA, PU: 11 kV L-L primary, TD: 1", "no remark"),
        ("OQ: IA, PU: 7 A peak, TD: 1", "no remark"),
        ("OQ: IA + W2.IA, PU: 600 A primary, TD: 1", "no one ratio"),
        ("OQ: PMV01, PU: 600 A primary, TD: 1", "no one ratio"),
        ("OQ: IA, PU: '0,5 A', TD: 1", "decimal point"),
        ("OQ: IA, PU: 5, TD: 200 ms", "pure number"),
        ("OQ: IA, PU: 5A + IN101, TD: 1", "without a unit"),
        ("OQ: IA, PU: 5, TD: 1, TC: IB > 3 A", "without a unit"),
    ],
)
def test_what_does_not_fit_is_refused(keys, cause):
    with pytest.raises(SettingsError, match=cause):
        constants(f"type: inverse-time, curve: U3, {keys}")


def test_a_misspelt_quantity_is_the_only_mistake():
    with pytest.raises(SettingsError) as refusal:
        constants("type: instantaneous, OQ: IMAXX, PU: 2 kA primary")
    assert ["did you mean IMAX" in each.cause for each in refusal.value.problems] == [True]


def test_a_nameplate_may_repeat_its_units():
    windings = "terminals: {main: {kV: 69 kV}, W2: {kV: 13800 V}}"
    keys = f"type: differential, MVA: 20 MVA, vector_group: Dyn1, PU: 30 %, {windings}"
    text = f"{RATIOS}elements:\n  X: {{{keys}}}"
    (relay,) = lab_from_text(one_relay(text)).settings.relays.values()
    element = relay.elements["X"]
    assert [element.MVA, *(each.kV for each in element.terminals.values())] == [20, 69, 13.8]


def test_a_primary_pickup_acts_at_its_secondary_value():
    bench = Bench("ctr: 600:5\nelements:\n  50P: {type: instantaneous, OQ: IA, PU: 720 A primary}")
    assert [bench.hold(0.05, balanced(amperes))["50P"] for amperes in (5.9, 6.1)] == [0, 1]
