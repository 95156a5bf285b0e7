"""Classic settings groups. The first slot is GROUP, and SG1 to SG6 follow it."""

from relayemu.compiled import kernel
from relayemu.engine import word as w
from relayemu.engine.block_kinds import MAX_GROUPS
from relayemu.layout import Floats, Record


@kernel
def step(word: Floats, groups: Record) -> None:
    active = chosen = int(word[groups.first_slot])
    if active == 0 or word[groups.selectors[active - 1]] == 0.0:
        for number in range(MAX_GROUPS, 0, -1):
            if word[groups.selectors[number - 1]] != 0.0:
                chosen = number
    chosen = max(chosen, 1)
    # GROUP is 0 before the first interval: starting in a group is no change.
    if chosen != active and active != 0:
        groups.dead_for = max(groups.dead_time, 1)
    word[w.ENABLED] = groups.dead_for == 0
    groups.dead_for = max(groups.dead_for - 1, 0)
    word[groups.first_slot] = chosen
    for number in range(1, MAX_GROUPS + 1):
        word[groups.first_slot + number] = number == chosen
