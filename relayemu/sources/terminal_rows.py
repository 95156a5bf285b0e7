"""The rows of several terminals, joined for one relay and taken apart again."""

import numpy as np

from relayemu.engine import rows
from relayemu.system.native.layout import Records


def interleaved(main: Records, *further: Records) -> Records:
    """Each has a row for every instant, and the main one's goes last."""
    numbered = (rows.of_terminal(number, own) for number, own in enumerate(further, 1))
    return np.stack([*numbered, main], axis=1, dtype=rows.ROW).ravel()


def as_main(batch: Records, number: int) -> Records:
    """One terminal's samples or phasors, as if they were the relay's own."""
    is_main = batch["kind"] <= rows.HELD
    if not number or not is_main.any():
        return batch[is_main]
    own: Records = batch[(batch["kind"] == rows.TERMINAL) & (batch["port"] // rows.PER_TERMINAL == number)]
    own["kind"], own["port"] = batch["kind"][is_main][0], own["port"] % rows.PER_TERMINAL
    return own
