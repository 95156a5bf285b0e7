"""Edition 2's rule for frames that a test set marks as simulated."""

from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Record

SIMULATION = {"simulating": "?", "simulated_ignored": "i8"}
IGNORE, ACCEPT, SWITCH = range(3)


@kernel
def judge(subscription: Record, simulated: bool, allowed: bool) -> int:
    """Where allowed, the first simulated frame takes over, and real ones wait until it no longer is."""
    was = subscription.simulating
    if simulated and not allowed:
        subscription.simulated_ignored += 1
        return IGNORE
    if was and allowed and not simulated:
        return IGNORE
    subscription.simulating = simulated
    return ACCEPT if was == simulated else SWITCH


IGNORED_SIMULATION = "marked as simulated are ignored; set iec61850.simulation to use them"
IGNORED_TEST = "with test quality count as invalid; set iec61850.test_mode to use them"
