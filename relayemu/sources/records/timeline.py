"""Rows in order of time."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from relayemu.engine import rows
from relayemu.system.native.layout import Floats, Records


def due_times(batch: Records) -> Floats:
    """When each row is due. One with no time of its own goes with the row before it."""
    return np.asarray(np.fmax.accumulate(np.nan_to_num(batch["t"])))


def with_writes(batch: Records, writes: Records) -> Records:
    """Each write just before the first row at or after its time."""
    if not len(writes):
        return batch
    return np.insert(batch, np.searchsorted(due_times(batch), writes["t"]), writes)


def side_by_side(streams: Mapping[str, Iterable[Records]]) -> Iterator[dict[str, Records]]:
    """Several relays' batches, cut so that each step takes all of them to the same time."""
    sources = {name: filter(len, batches) for name, batches in streams.items()}
    waiting = {name: rows.join() for name in sources}
    while True:
        for name in list(waiting):
            if not len(waiting[name]):
                waiting[name] = next(sources[name], rows.join())
            if not len(waiting[name]):
                del waiting[name]
        if len(waiting) < 2:
            break
        times = {name: due_times(batch) for name, batch in waiting.items()}
        horizon = min(due[-1] for due in times.values())
        cuts = {name: np.searchsorted(due, horizon, "right") for name, due in times.items()}
        yield {name: waiting[name][:cut] for name, cut in cuts.items()}
        waiting = {name: waiting[name][cut:] for name, cut in cuts.items()}
    for name, batch in waiting.items():
        yield {name: batch}
        yield from ({name: batch} for batch in sources[name])
