"""A running relay's memory. One record holds it all, so compiled code needs only that record's address.

Each further terminal has a record of the same type, of which only the measuring part is used.
"""

from relayemu.engine.word import INTERVALS_PER_CYCLE, PHASOR_COUNT
from relayemu.system.native.layout import record

BINS_PER_CYCLE = 32
QUARTER = BINS_PER_CYCLE // 4
WINDOW = BINS_PER_CYCLE + QUARTER  # the cosine filter now and a quarter cycle ago
BIN_RING = 64
LANES = 12  # 8 channels, the squares of 3 phase currents, and one that rounds the loops up to whole vectors
OUTPUT_RING = 16
ESTIMATES = 7  # half cycles; a jump of phase spoils up to 4, and so cannot pass for a line
PAST_FREQUENCIES = 32
# The words that are kept of the last trip: one from before its pickup, and those of its first 1.5 cycles.
# Two more follow them, from which the next trip takes its first.
TRIP_LINES = 2 + 3 * INTERVALS_PER_CYCLE // 2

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
    "voltage_terminal": "i8",  # the one whose voltages stand in for its own, or 0
    "first_slot": "i8",  # of a further terminal's signals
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
    "past_widths": ("f8", (3,)),  # of the bins in the last half cycles, newest first
    "spare_bins": ("f8", (WINDOW,)),
    "outputs": ("f8", (OUTPUT_RING, 8)),
    "output_counts": ("i8", (OUTPUT_RING,)),  # the `bin_count` that each line belongs to
    "harmonics_at": ("f8", (3,)),  # the fundamentals when the shares were last worked out
    "harmonic_step": "f8",
    "harmonic_gains": ("f8", (2,)),
}
# In these three, times are seconds of relay time. TUNING counts half cycles, and POTENTIAL intervals.
TUNING = {
    "tracked": "f8",
    "tuned": "?",  # `tracked` has been checked against the present wave
    "last_outputs": ("c16", (7,)),
    "last_turn_at": "f8",  # in the source's time, from the anchor
    "phase_turns": ("c16", (3,)),
    "turns": ("f8", (ESTIMATES, 3)),  # of each half cycle: time, frequency, and the factor of growth
    "turn_count": "i8",
    "scatter": "f8",
    "bent": "?",
    "held_for": "i8",
    "dead_for": "i8",
    "refilling": "i8",
    "mixed_for": "i8",
}
FREQUENCY = {
    "found_frequency": "f8",  # 0 if there is none; it outlasts a short gap
    "measured_frequency": "f8",  # as FREQ shows it
    "last_frequency": "f8",
    "accepted_at": "f8",
    "last_current": "f8",
    "loaded_at": "f8",
    "ringing_until": "f8",
    "doubted_voltage": "f8",
    "doubted_at": "f8",
    "watched_from": "f8",  # a voltage whose frequency has stepped is watched for a slow decay
    "decay_sum": "f8",
    "decay_count": "i8",  # 0 while none is
    "voltage_wired": "?",
    "past_frequencies": ("f8", (PAST_FREQUENCIES, 2)),  # time and frequency
    "past_count": "i8",
    "frequency_slope": "f8",
    "slope_known": "?",
}
POTENTIAL = {
    "past_times": ("f8", (3,)),  # three snapshots, newest first
    "past_v1": ("f8", (3,)),
    "past_voltages": ("f8", (3, 3)),
    "past_currents": ("c16", (3, 3)),  # I1, 3I2 and 3I0
    "snapshots": "i8",
    "snapshot_due": "i8",
    "paused_at": "f8",
    "judged_at": "f8",
    "last_share": "f8",
    "sinking": "?",
    "faded_to": "f8",  # the lowest share so far of a phase that falls alone
    "fading_until": "i8",
    "was_opened": "?",  # the voltage went with the load current, and has not come back
    "fallen_for": "i8",
    "odd_for": "i8",
    "faulted_for": "i8",
    "fault_current": "f8",
    "voltage_before_fault": "f8",
    "mean_voltage": "f8",
    "mean_count": "i8",
    "load_current": "f8",
    "healthy_voltage": "f8",
    "absent_phases": "i8",  # mask of those that had no voltage to lose
    "balanced_for": "i8",
    "restored_for": "i8",
}
METER = {
    "source_up": "?",
    "valid": "i8",
    "synchronized": "?",
    "adrift": "?",  # its angles cannot be compared with another terminal's
    "hold_left": ("i8", (8,)),  # intervals until a bad channel is LOST
    "held_channels": "i8",
    "lost_channels": "i8",
    "has_had_voltage": "?",
    "channels": ("c16", (8,)),
    "phasors": ("c16", (PHASOR_COUNT,)),  # in the order of the word's magnitudes
    "offered": ("f8", (16,)),  # a further terminal's values, until the main row for their instant comes
    "offered_valid": "i8",
    "frame_time": "f8",  # relay time of the last phasors
    "frame_spacing": "f8",
    "peak_currents": ("f8", (3,)),  # 0 unless the CT is saturated
}
PROGRAM = {
    "ports_pending": "?",
    "error_echo": "i8",  # intervals until the last math error is forgotten
    "errors_recur": "?",
}
# What a relay must be given, with its word, ports and blocks, to go on exactly as another would.
DYNAMIC = CLOCK | FILTER | TUNING | FREQUENCY | POTENTIAL | METER | PROGRAM

_ARRAYS = "word quality code kernels ports blocks bits shown events traces taps timed terminals spare"
_ARRAYS += " trip_lines pickups"

RELAY = record(
    **SETTINGS,
    **DYNAMIC,
    **{f"{name}_{part}": "i8" for name in _ARRAYS.split() for part in ("at", "length")},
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
    was_tripping="?",
    trips="i8",
    trip_utc="f8",
    trip_lines_written="i8",
)
