"""Classic settings groups. The first slot is GROUP, and SG1 to SG6 follow it."""

from relayemu.engine import word as w
from relayemu.engine.block_kinds import MAX_GROUPS
from relayemu.engine.blocks.common import is_true
from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Floats, Levels, Record


@kernel
def step(word: Floats, quality: Levels, groups: Record) -> None:
    active = chosen = int(word[groups.first_slot])
    # GROUP is 0 before the first interval. The first choice is no change, even if it waits for the source.
    is_first = active == 0 or groups.undecided
    own = groups.selectors[max(active, 1) - 1]
    if is_first or (word[own] == 0.0 and not quality[own]):
        groups.undecided = False
        for number in range(MAX_GROUPS, 0, -1):
            groups.undecided |= is_first and quality[groups.selectors[number - 1]] != 0
            if is_true(word, quality, groups.selectors[number - 1]):
                chosen, groups.undecided = number, False
    chosen = max(chosen, 1)
    if chosen != active and not is_first:
        groups.dead_for = max(groups.dead_time, 1)
    word[w.ENABLED] = groups.dead_for == 0 and word[w.OFF] == 0.0
    groups.dead_for = max(groups.dead_for - 1, 0)
    word[groups.first_slot] = chosen
    for number in range(1, MAX_GROUPS + 1):
        word[groups.first_slot + number] = number == chosen
