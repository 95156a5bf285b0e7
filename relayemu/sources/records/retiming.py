"""Skewed and briefly missing samples, put right by the sine wave through their neighbours."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from relayemu.formats.waveforms import Block
from relayemu.system.native.layout import Floats

WIDEST_SPAN = 0.26  # cycles between the two neighbours
_CONTEXT = 0.6  # cycles held back at the end of a block, so that its size changes no result
_MOST_CONTEXT = 2**15  # samples


def retimed(blocks: Iterable[Block], skews: Sequence[float], frequency: float) -> Iterator[Block]:
    """The same samples with each of the first `len(skews)` columns read at the samples' own times."""
    held: Block | None = None
    given = 0  # how many at the start of `held` are there only as neighbours
    for block in blocks:
        if held is not None:
            end = _context_start(held.t, len(held.t), frequency)
            if end > given:
                yield _part(_corrected(held, skews, frequency), given, end)
                start = _context_start(held.t, end, frequency)
                held, given = _part(held, start, len(held.t)), end - start
            block = _joined(held, block)
        held = block
    if held is not None:
        yield _part(_corrected(held, skews, frequency), given, len(held.t))


def _context_start(t: Floats, end: int, frequency: float) -> int:
    return max(int(np.searchsorted(t, t[end - 1] - _CONTEXT / frequency)), end - _MOST_CONTEXT)


def _part(block: Block, start: int, end: int) -> Block:
    cut = slice(start, end)
    return Block(block.t[cut], block.period[cut], block.analog[cut], block.status[cut], block.done)


def _joined(first: Block, second: Block) -> Block:
    return Block(
        np.concatenate([first.t, second.t]),
        np.concatenate([first.period, second.period]),
        np.concatenate([first.analog, second.analog]),
        np.concatenate([first.status, second.status]),
        second.done,
    )


def _corrected(block: Block, skews: Sequence[float], frequency: float) -> Block:
    if np.iscomplexobj(block.analog):
        return block
    analog = block.analog.copy()
    for column, skew in enumerate(skews):
        values = analog[:, column]
        good = np.isfinite(values)
        if (skew or not good.all()) and good.sum() > 1:
            wanted = np.arange(len(good)) if skew else np.flatnonzero(~good)
            cycles = block.t * frequency
            found = on_sine(cycles[good] + skew * frequency, values[good], cycles[wanted])
            values[wanted] = np.where(np.isnan(found), values[wanted], found)
    return replace(block, analog=analog)


def on_sine(known_at: Floats, known: Floats, wanted_at: Floats) -> Floats:
    """Times are in cycles. NaN where the neighbours are too far away."""
    after = np.clip(np.searchsorted(known_at, wanted_at), 1, len(known_at) - 1)
    early, late = wanted_at - known_at[after - 1], known_at[after] - wanted_at
    span = early + late
    with np.errstate(all="ignore"):
        mixed = known[after - 1] * np.sin(2 * np.pi * late) + known[after] * np.sin(2 * np.pi * early)
        values = mixed / np.sin(2 * np.pi * span)
    return np.where((span > 0) & (span <= WIDEST_SPAN) & (np.minimum(early, late) >= -span), values, np.nan)
