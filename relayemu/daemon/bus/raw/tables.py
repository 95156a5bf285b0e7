"""The memory of one raw link."""

from relayemu.formats import raw
from relayemu.system.native.layout import record

MOST_RECORDS = 64  # in a datagram, and in one read from a connection
PEER_ROOM = 128  # bytes of a socket address

# What a field is. A channel's `place` counts in its link's `values`; that of a signal is a port or a slot.
SKIP, VALUE, SEQUENCE, LENGTH, TIME, FREQ, CHANNEL, SIGNAL = range(8)
FIELD = record(**raw.NUMBER, role="i8", place="i8", factor="f8", last="f8")

# For each terminal.
TERMINAL = record(
    given="i8",  # the mask of channels that the record has
    polar="i8",  # of those that come as magnitude and degrees
    neutral_shares=("f8", (2,)),  # what turns the sum of the phases into a neutral that is not given, or 0
)

_ARRAYS = "fields replies terminals values input output"
LINK = record(
    **{f"{name}_{part}": "i8" for name in _ARRAYS.split() for part in ("at", "length")},
    scratch_at="i8",
    peer_at="i8",  # a socket address, then its length
    station="i8",
    record_size="i8",
    reply_size="i8",
    rate="f8",
    period="f8",  # for its rows
    kind="i8",
    is_stream="?",
    has_fixed_peer="?",
    connection="i8",  # a descriptor, or -1
    input_used="i8",
    output_used="i8",
    count="i8",  # of the last sample, from 1
    sequence="f8",  # the last, or NaN
    records="i8",
    lost="i8",
    repeated="i8",
    restarts="i8",
    malformed="i8",
    wrong_size="i8",  # of the last datagram that did not fit
    unanswered="i8",
)
