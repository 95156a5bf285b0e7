"""What a relay forgets when it restarts, and what it keeps."""

import numpy as np

from relayemu.engine import block_kinds as kinds
from relayemu.engine import word as w
from relayemu.engine.machine import Machine
from relayemu.engine.program import Program

_UNSEEN = 1 << 8  # in `shown`, beside the value and the quality: no state of a bit equals it


def retained_bits(program: Program) -> set[str]:
    """Those that outlive a loss of power: latches, targets and the breaker's position."""
    slots = [each.slot for each in program.elements if each.kind.retained]
    slots += [each.slot + w.TARGET for each in program.elements if each.protection]
    slots += [w.BREAKER_CLOSED for block in program.blocks if block.kind is kinds.BREAKER]
    return {program.signals[slot].name for slot in slots}


def restart(machine: Machine) -> None:
    """Between two intervals. The clock, the measurements and the wired inputs go on."""
    program, arrays = machine.program, machine.arrays
    slots = arrays["ports"]["slot"]
    is_remote = [program.signals[slot].writable and slot >= w.REMOTE_BITS for slot in slots]
    lasting = [each for each in program.elements if each.kind.retained or each.kind.shows_breaker]
    retained = retained_bits(program)
    cleared = np.ones(len(arrays["word"]), bool)
    cleared[: w.TERMINAL_SLOTS] = False
    cleared[slots] = is_remote
    cleared[[slot for each in lasting for slot in each.slots]] = False
    cleared[[s.slot for s in program.signals if s.terminal or s.name in retained]] = False
    arrays["word"][cleared] = program.initial_word[cleared]
    arrays["quality"][cleared] = program.initial_quality[cleared]
    arrays["ports"][is_remote] = program.ports[is_remote]
    for block in program.blocks:
        # A stroke that has begun is finished, and a standing request to close is no new one.
        if block.kind is not kinds.BREAKER and block.kind is not kinds.CLOSE:
            own = slice(block.offset, block.offset + block.kind.dtype.itemsize)
            arrays["blocks"][own] = program.block_memory[own]
    # A reader may see the cleared word, so the next interval reports each such bit whatever it comes to.
    arrays["shown"][cleared[arrays["bits"]]] |= _UNSEEN
    machine.record.ports_pending = True
