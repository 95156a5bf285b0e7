"""The first of the scenarios that scripts/scenarios runs. Its --show SEED describes one."""

from tests.scenarios import runner


def test_no_false_and_no_missed_operation():
    tally = runner.run(range(400))
    assert tally.failures == []
    assert tally.undecidable.total() < 0.07 * tally.bits


def test_zones_hold_through_long_faults_and_voltages_that_a_capacitor_inverts():
    assert runner.run([471, 598, 802, 851, 862, 4507, 11928, 18099]).failures == []


def test_a_stale_memory_is_dropped_before_the_next_fault():
    assert runner.run([10053]).failures == []
