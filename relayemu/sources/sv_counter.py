"""A stream's sample counts to a time that only rises.

The count is the clock. Arrival times only settle what counts cannot: how many whole turns of the counter a
silence took, and whether a jump is a loss or a restarted publisher.
"""

import numpy as np

from relayemu.system.native.compiled import inlined, kernel
from relayemu.system.native.layout import Record

REMEMBERED = 256  # samples; a repeat older than these looks like a restart
UNKNOWN_WRAP = 2**32
_NEAR = 0.13  # cycles; a jump beyond this must be confirmed by the next frame
_VISIBLE_GAP = 0.2  # cycles; enough for the engine to start its filter afresh
_STANDARD_RATES = np.array([4000, 4800, 5760, 12800, 14400, 15360, 96000])
_NOT_SEEN = -1

COUNTER = {
    "frequency": "i8",
    "lockstep": "?",
    "silence_limit": "f8",
    "rate": "i8",
    "rate_is_stated": "?",  # by the settings or the frames, so that the counter's wrap cannot change it
    "wrap": "i8",
    "wrap_is_proven": "?",
    "suspected_wrap": "i8",
    "started": "?",
    "t": "f8",  # of the last sample taken
    "base_time": "f8",
    "base_arrival": "f8",
    "position": "i8",  # samples since `base_time`
    "last_count": "i8",
    "last_arrival": "f8",
    "jump_start": "i8",  # the first count of a jump that waits to be confirmed, or -1
    "jump_count": "i8",
    "jump_frame": "i8",
    "last_stray": "f8",
    "distrust_until": "f8",
    "digests": ("i8", (REMEMBERED,)),
    "lost": "i8",
    "duplicates": "i8",
    "reordered": "i8",
    "restarts": "i8",
    "strays": "i8",
    "conflicts": "i8",
}


@kernel
def expect_rate(stream: Record, rate: int, is_stated: bool) -> None:
    stream.rate, stream.wrap, stream.rate_is_stated = rate, rate, is_stated
    stream.wrap_is_proven = stream.started = False


@kernel
def is_usual_wrap(stream: Record, wrap: int) -> bool:
    """Whether counters are known to wrap there: each second, each cycle, or at 16 bits."""
    return bool(_is_standard(wrap) or wrap == 2**16 or wrap * stream.frequency == stream.rate)


@kernel
def _is_standard(rate: int) -> bool:
    for standard in _STANDARD_RATES:  # noqa: SIM110
        if rate == standard:
            return True
    return False


@kernel
def follow_wrap(stream: Record, wrap: int, pace: float) -> None:
    """A counter restarts each second, so its wrap is the rate unless the pace of the frames says not."""
    stream.wrap, stream.wrap_is_proven = wrap, True
    fits_wrap, fits_rate = abs(pace - wrap) < 0.03 * wrap, abs(pace - stream.rate) < 0.03 * stream.rate
    if not stream.rate_is_stated and not fits_rate and (_is_standard(wrap) or (fits_wrap and wrap >= 200)):
        stream.rate = wrap


@kernel
def take_count(stream: Record, count: int, digest: int, frame: int, arrival: float) -> bool:
    """Whether the sample is to be used; if so, `stream.t` is its time."""
    waited = arrival - stream.last_arrival
    if not stream.started:
        return _begin(stream, count, digest, arrival, 0.0)
    if count == stream.last_count + 1 >= stream.wrap:
        stream.wrap, stream.wrap_is_proven = UNKNOWN_WRAP, False
    elif count == 0 and _wraps_here(stream, waited):
        rate, elapsed = stream.rate, stream.last_arrival - stream.base_arrival
        follow_wrap(stream, stream.last_count + 1, stream.position / elapsed if elapsed > 0.0 else 0.0)
        if stream.rate != rate:
            return _begin(stream, count, digest, arrival, 0.0)
    step = (count - stream.last_count) % stream.wrap if count < stream.wrap else UNKNOWN_WRAP
    is_silence, is_jump = waited > stream.silence_limit, step > _near(stream)
    if (is_silence and _is_paced(stream, 0.02)) or (is_jump and waited > 0.5 and _is_paced(stream, 0.5)):
        turns = max(round((waited * stream.rate - step) / stream.wrap), 0)
        if abs((step + turns * stream.wrap) / stream.rate - waited) < (0.1 if is_jump and turns else 0.02):
            return _advance(stream, count, digest, arrival, step + turns * stream.wrap)
        if is_jump and is_silence:
            stream.restarts += 1
            return _begin(stream, count, digest, arrival, waited)
    if step > 0 and not is_jump:
        if stream.jump_start >= 0:
            stream.strays += 1
            stream.last_stray = arrival
        return _advance(stream, count, digest, arrival, step)
    behind = (stream.wrap - step) % stream.wrap
    if count < stream.wrap and behind < min(REMEMBERED, stream.wrap // 2):
        before = stream.digests[(stream.position - behind) % REMEMBERED]
        if before == digest:
            stream.duplicates += 1
            return False
        if before == _NOT_SEEN and behind <= stream.position + _near(stream):
            stream.reordered += 1
            return False
        # Two different samples for one instant: either may be another publisher's, so neither is trusted.
        stream.conflicts += stream.jump_start < 0 and behind <= _near(stream)
        stream.distrust_until = stream.t + 1 / stream.frequency
    if not _confirms_jump(stream, count, frame):
        return False
    return _jump(stream, count, digest, arrival, step)


@inlined
def _near(stream: Record) -> int:
    return int(max(_NEAR * stream.rate / stream.frequency, 2.0))


@kernel
def _is_paced(stream: Record, slack: float) -> bool:
    """Whether the frames have come in real time, so that their arrival says anything about time."""
    span = stream.t - stream.base_time
    return bool(
        not stream.lockstep and abs(stream.last_arrival - stream.base_arrival - span) < slack + span / 20
    )


@kernel
def _wraps_here(stream: Record, waited: float) -> bool:
    wrap = stream.last_count + 1
    if wrap == stream.wrap:
        stream.wrap_is_proven = True
        return False
    if waited > min(stream.silence_limit, (stream.wrap - wrap) / stream.rate / 2) and not stream.lockstep:
        return False
    return bool(wrap == stream.suspected_wrap or (not stream.wrap_is_proven and is_usual_wrap(stream, wrap)))


@kernel
def _confirms_jump(stream: Record, count: int, frame: int) -> bool:
    """One stray frame must not move the clock."""
    follows = stream.jump_start >= 0 and 0 < (count - stream.jump_count) % stream.wrap <= _near(stream)
    if follows and frame != stream.jump_frame:
        return True
    if not follows:
        stream.jump_start = count
    stream.jump_count, stream.jump_frame = count, frame
    return False


@kernel
def _jump(stream: Record, count: int, digest: int, arrival: float, step: int) -> bool:
    waited, from_zero = arrival - stream.last_arrival, stream.jump_start == 0
    early = step / stream.rate - waited
    if from_zero:
        is_loss = abs(early) < 0.02 and not stream.lockstep
    else:
        is_loss = 0 < step < stream.rate and (early < 0.1 or not _is_paced(stream, 0.02))
    # Among strays a jump is to a second publisher's count, and following those would run the clock away.
    if is_loss and (arrival - stream.last_stray > 0.05 or abs(early) < 0.005):
        return _advance(stream, count, digest, arrival, step)
    stream.suspected_wrap = stream.last_count + 1 if from_zero else 0
    stream.distrust_until = 0.0
    stream.restarts += 1
    return _begin(stream, count, digest, arrival, waited if _is_paced(stream, 0.02) else 0.0)


@kernel
def _begin(stream: Record, count: int, digest: int, arrival: float, gap: float) -> bool:
    if stream.last_count >= 0:
        stream.t += max(gap, _VISIBLE_GAP / stream.frequency, 2 / stream.rate)
    if count >= stream.wrap:
        stream.wrap, stream.wrap_is_proven = UNKNOWN_WRAP, False
    stream.started, stream.base_time, stream.base_arrival, stream.position = True, stream.t, arrival, 0
    for place in range(REMEMBERED):
        stream.digests[place] = _NOT_SEEN
    return _advance(stream, count, digest, arrival, 0)


@inlined
def _advance(stream: Record, count: int, digest: int, arrival: float, step: int) -> bool:
    for skipped in range(1, min(step, REMEMBERED + 1)):
        stream.digests[(stream.position + skipped) % REMEMBERED] = _NOT_SEEN
    stream.lost += max(step - 1, 0)
    stream.position += step
    stream.digests[stream.position % REMEMBERED] = digest
    stream.t = stream.base_time + stream.position / stream.rate
    stream.last_count, stream.last_arrival, stream.jump_start = count, arrival, -1
    return True
