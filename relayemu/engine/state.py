"""A running relay's memory. One record holds it all, so compiled code needs only that record's address."""

from relayemu.engine.word import INTERVALS_PER_CYCLE, PHASOR_COUNT
from relayemu.layout import record

BINS_PER_CYCLE = 32
WINDOW = BINS_PER_CYCLE + BINS_PER_CYCLE // 4  # the cosine filter now and a quarter cycle ago
BIN_RING = 64
LANES = 12  # 8 channels, the squares of 3 phase currents, and one that rounds the loops up to whole vectors
ESTIMATES = 7  # a phase jump spoils up to 3 frequency estimates, and a median of 7 ignores 3

# A change of quality alone has a `seq` of 0.
EVENT = record(seq="i8", interval="i8", utc="f8", slot="i4", value="i2", quality="i2")
TIMED_WRITE = record(interval="i8", port="i8", value="f8", quality="i8")

SETTINGS = {
    "nominal": "f8",
    "rate": "f8",
    "has_source": "?",
    "needed_channels": "i8",
    "acb": "?",
    "delta": "?",
    "demand_gain": "f8",
    "nominal_voltage": "f8",
    "ride_through": "i8",  # intervals for which a bad channel is HELD
    "longest_gap": "f8",  # a longer silence in the source's time is cut to this
    "lossless": "?",  # stop when the event or trace ring is full, in place of overwriting it
}
CLOCK = {
    "intervals": "i8",  # how many have run; the next is at relay time intervals / rate
    "anchored": "?",
    "anchor_time": "f8",  # the source's time at interval `anchor_interval`
    "anchor_interval": "i8",
    "last_time": "f8",  # of the last timed row, from the anchor
    "hold_limit": "f8",  # how long timed phasors stand; 0 for ever
    "mode": "i8",  # the kind of row that the source sends
    "halted": "?",
}
FILTER = {
    "previous": ("f8", (LANES,)),
    "current": ("f8", (LANES,)),
    "area": ("f8", (LANES,)),
    "gap_start": ("f8", (8,)),
    "gap_sample": ("f8", (8,)),
    "bins": ("f8", (BIN_RING, LANES)),
    "bin_count": "i8",
    "bin_end": "f8",
    "bin_width": "f8",
    "gain": "f8",
    "gain_step": "f8",
    "filtering": "?",
    "suspect": "i8",  # mask of the channels with a bad sample in the window
    "good_from": ("i8", (8,)),
    "bridged": "i8",
}
FREQUENCY = {
    "tracked": "f8",
    "estimates": ("f8", (ESTIMATES,)),
    "estimate_count": "i8",
    "misses": "i8",
    "references": ("c16", (4,)),
    "centre": "f8",
    "last_centre": "f8",
    "measured_frequency": "f8",  # 0 if unknown
}
METER = {
    "source_up": "?",
    "valid": "i8",
    "synchronized": "?",
    "hold_left": ("i8", (8,)),  # intervals until a bad channel is LOST
    "held_channels": "i8",
    "lost_channels": "i8",
    "has_had_voltage": "?",
    "channels": ("c16", (8,)),
    "phasors": ("c16", (PHASOR_COUNT,)),  # in the order of the word's magnitudes
    "history": ("c16", (INTERVALS_PER_CYCLE, 3)),  # V1, I1 and I0 over the last cycle
    "history_length": "i8",
    "currents_steady_for": "i8",
    "healthy_voltage": "f8",
    "healthy_for": "i8",
}
PROGRAM = {
    "ports_pending": "?",
    "error_echo": "i8",  # intervals until the last math error is forgotten
    "errors_recur": "?",
}
# What a relay must be given, with its word, ports and blocks, to go on exactly as another would.
DYNAMIC = CLOCK | FILTER | FREQUENCY | METER | PROGRAM

_ARRAYS = ("word", "quality", "code", "ports", "blocks", "bits", "shown", "events", "traces", "taps", "timed")
RELAY = record(
    **SETTINGS,
    **DYNAMIC,
    **{f"{name}_{part}": "i8" for name in _ARRAYS for part in ("at", "length")},
    signal_count="i8",
    port_bits="i8",  # how many of the first `bits` only a write can change
    math_error="?",
    version="i8",  # odd while an interval runs, so that a reader never mixes two
    epoch="f8",  # UTC of relay time 0
    last_seq="i8",
    events_written="i8",
    events_read="i8",
    traces_written="i8",
    taps_begun="i8",  # one ahead of `taps_written` while a row is being taken
    taps_written="i8",
    timed_done="i8",
)
