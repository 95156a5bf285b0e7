"""The memory that a bus thread works on. Times are on the host's monotonic clock unless named otherwise.

Python writes `inlet_written`, `stop_asked`, `news_is_signalled` and `overrun_until` while the thread runs,
and everything else only while it is paused.
"""

from relayemu.formats import goose_writer
from relayemu.system.native.layout import record


def _arrays(*names: str) -> dict[str, str]:
    return {f"{name}_{part}": "i8" for name in names for part in ("at", "length")}


# A write that waits for its place among a relay's rows. `due` is a relay time, for relays in lockstep.
NOTE = record(due="f8", arrival="f8", port="i8", value="f8", quality="i8")
LINK = record(slot="i8", station="i8", port="i8")
# `svid` repeats the subscription's, so that a frame need not visit every relay's memory to find its own.
ROUTE = record(station="i8", subscription_at="i8", kind="i8", svid="i8")

STATION = record(
    **_arrays("inlet", "arrivals", "notes", "links", "goose", "publishers", "time_left_slots"),
    relay_at="i8",
    engine="i8",  # called by address, it is compiled once and not again for each caller
    inlet_written="i8",
    inlet_read="i8",
    notes_waiting="i8",
    events_seen="i8",
    lockstep="?",
    streaming="?",  # the source's time moves the relay, not the wall clock
    heard="f8",  # when the source last spoke; infinite once it counts as lost
    timeout="f8",  # as set
    patience="f8",  # for the rows that it sends now
    origin="f8",  # of relay time
    utc_right_at="f8",
    last_event="f8",
    shows_overrun="?",
)

FORCED = record(slot="i8", value="f8", quality="i8")  # NaN and -1 leave the signal's own
PUBLISHER = record(
    **goose_writer.HEADING,
    **_arrays("members", "sockets", "late", "forced"),
    min_time="f8",
    max_time="f8",
    deadband="f8",
    test_mode="?",
    has_change="?",
    last_change="f8",
    gap="f8",
    next_frame="f8",
    sent="i8",
    failed="i8",
    is_failing="?",
    is_mute="?",
    is_frozen="?",
    delay="f8",  # seconds for which each frame waits in the ring `late`
    late_written="i8",
    late_read="i8",
)
OUTGOING = record(publisher_at="i8", start="i8", due="f8", frame=("u1", (goose_writer.MAX_FRAME,)))

STRAY = record(
    kind="i8", digest="i8", appid="i8", mac="i8", heard="f8", name_length="i8", name=("u1", (129,))
)
RECEIVER = record(
    **_arrays("routes", "strays"),
    descriptor="i8",
    raw_at="i8",  # a simulator's link, or 0
    ring_at="i8",  # or 0
    ring_slots="i8",
    ring_place="i8",
    is_datagram="?",
    is_paced="?",  # some relay on it runs in real time, so a backlog is an overrun
    has_samples="?",
    last_arrival="f8",
    frames="i8",
    malformed="i8",
    unclaimed="i8",
)

BUS = record(
    **_arrays("stations", "receivers", "outbox", "asdus"),
    envelope_at="i8",
    message_at="i8",
    sample_at="i8",  # a row for each decoded sample
    order_at="i8",  # a row for the bus's own commands
    outbox_used="i8",
    has_links="?",
    now="f8",
    utc_offset="f8",
    tended="f8",  # every relay has been brought up to this time
    next_tick="f8",
    busy_until="f8",
    rounds="i8",
    max_lag="f8",
    lag="f8",
    overrun_until="f8",
    overruns="i8",
    has_news="?",
    news_is_signalled="?",
    stop_asked="?",
)
