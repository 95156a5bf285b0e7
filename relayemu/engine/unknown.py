"""Qualities in words, as MQTT, HTTP, `replay` and the Python API give them."""

import numpy as np

from relayemu.engine import quality
from relayemu.engine.readings import Snapshot

WORDS = {quality.PENDING: "pending", quality.HELD: "held", quality.LOST: "lost"}


def unknown_signals(snapshot: Snapshot) -> dict[str, str]:
    signals, levels = snapshot.program.signals, snapshot.quality
    return {signals[slot].name: WORDS[levels.item(slot)] for slot in np.flatnonzero(levels).tolist()}
