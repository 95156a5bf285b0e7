"""An element's time against its operating quantity, by the kernels run as plain Python on a spare word."""

import math

import numpy as np
from numpy.typing import ArrayLike

from relayemu.engine import opcodes as op
from relayemu.engine import word as w
from relayemu.engine.blocks.inverse_time import operate_time
from relayemu.engine.interpreter import calculate
from relayemu.engine.program import Block, Program
from relayemu.system.native.layout import Floats


def operate_times(
    program: Program,
    element: str,
    quantities: ArrayLike,
    *,
    pu: float,
    td: float,
    backup_pu: float | None = None,
    group: int = 0,
) -> Floats:
    """Seconds from reset to trip of an inverse-time element: infinite if never, NaN if its curve is broken.

    For a backup, `td` and `backup_pu` are those of the device that it follows.
    """
    chosen = next(each for each in program.elements if each.name == element)
    block = program.element_block(chosen, group)
    record, equation = block.within(program.block_memory), _curve_equation(program, block)
    word = program.initial_word.copy()
    word[chosen.slot + w.TD] = td
    curve_pu = pu if backup_pu is None else backup_pu

    def seconds(quantity: float) -> float:
        if not (quantity > pu > 0 and curve_pu > 0):
            return math.inf
        word[record.curve_m_slot] = min(quantity / curve_pu, record.flat_above)
        for code, target, a, b in equation:
            word[target] = word[a] if code == op.COPY else calculate(code, word[a], word[b])
        return operate_time(word, record)

    with np.errstate(all="ignore"):
        return np.asarray(np.vectorize(seconds, otypes=[float])(quantities))


def _curve_equation(program: Program, block: Block) -> list[tuple[int, int, int, int]]:
    """The instructions of a user's curve; none for other forms."""
    code = program.code
    halves = np.isin(code["op"], (op.INVERSE_MULTIPLE, op.INVERSE_TRAVEL)) & (code["a"] == block.offset)
    places = np.flatnonzero(halves)
    return list(code[places[0] + 1 : places[1]].tolist()) if len(places) else []
