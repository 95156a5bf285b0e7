"""The judge of the endurance runs must find each kind of wrong."""

import pytest

from tests.endurance.replay import replay_parts
from tests.endurance.schedule import PERIOD, PROTECTION
from tests.endurance.verdict import Verdict

SEED = 4


def first_part(protection=PROTECTION):
    return next(replay_parts(24 * 16 * PERIOD, SEED, protection))


def problems(events, absences, periods):
    in_order = sorted(events, key=lambda event: event[2])
    return " ".join(Verdict(in_order, SEED, periods, 0.0, absences).problems)


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        ("TD: 0.1,", "TD: 0.11,", "s off"),
        ("TD: 0.1,", "TD: 0.09,", "s off"),
        ("TD: 0.1,", "TD: 1,", "no trip"),
        ("PU: 30.0", "PU: 2", "50P rose"),
    ],
)
def test_a_relay_that_is_set_wrongly_is_found(right, wrong, complaint):
    assert complaint in problems(*first_part(PROTECTION.replace(right, wrong)))


@pytest.mark.parametrize(
    ("falsify", "complaint"),
    [
        (lambda events: [(name, value, t * 1.0005) for name, value, t in events], "the clock moved"),
        (lambda events: [*events, ("TRIP", 1, 7.5 * PERIOD)], "a trip at"),
        (lambda events: [*events, ("SRCOK", 0, 1.1), ("SRCOK", 1, 1.2)], "SRCOK was down"),
        (lambda events: [e for e in events if e[0] != "TRIP" or e[2] > PERIOD], "no trip"),
    ],
)
def test_wrong_events_are_found(falsify, complaint):
    events, *rest = first_part()
    assert problems(events, *rest) == ""
    assert complaint in problems(falsify(events), *rest)
