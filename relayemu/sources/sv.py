"""One relay's subscription to Sampled Values: which ASDUs are its own, and their values as rows."""

from relayemu.engine import rows
from relayemu.formats import ber, sv
from relayemu.formats.ber import Bytes
from relayemu.settings.relay import RelaySettings
from relayemu.settings.source import SourceSettings
from relayemu.settings.sv import SvSource, member_index
from relayemu.sources import simulation, sv_counter
from relayemu.system.native.compiled import inlined, kernel
from relayemu.system.native.layout import Record, record

ANY = -1
ABSENT, ZERO = -1, -2  # in place of a member: a channel that is invalid, and one that reads 0
_NAME_SIZE = 129

SUBSCRIPTION = record(
    svid="i8",  # this and the next three may be ANY
    appid="i8",
    mac="i8",
    confrev="i8",
    set_rate="i8",
    offsets=("i8", (8,)),  # of each channel's value in the data
    factors=("f8", (8,)),  # counts to secondary values
    zero_points=("f8", (8,)),
    is_float="?",
    has_quality="?",
    only_le="?",  # with no map of channels, no other dataset can be understood
    followed_svid="i8",  # of the stream that it has settled on, or ANY
    followed_appid="i8",
    followed_name=("u1", (_NAME_SIZE,)),
    followed_name_length="i8",
    has_rival="?",  # another stream that fits the settings has been heard beside it
    framing="i8",  # what the rate was last worked out from
    last_frame="i8",
    refused_confrev="i8",
    refused_size="i8",
    is_mismatched="?",  # the last frame had the wrong revision or dataset
    valid="i8",
    synch="i8",
    aligner_at="i8",  # or 0 where the relay has one stream
    terminal="i8",
    frames="i8",
    invalid="i8",  # samples with a bad channel
    test_ignored="i8",
    wrong_confrev="i8",
    wrong_dataset="i8",
    rival_frames="i8",
    **simulation.SIMULATION,
    **sv_counter.COUNTER,
)


def subscribe(subscription: Record, relay: RelaySettings) -> None:
    """Fill in a record of zeros."""
    source = relay.source or SourceSettings()
    wanted = source.sv or SvSource()
    subscription.svid = ANY if wanted.svid is None else ber.digest_of(wanted.svid)
    subscription.appid = ANY if wanted.appid is None else wanted.appid
    subscription.mac = ANY if wanted.mac is None else int.from_bytes(wanted.mac)
    subscription.confrev = ANY if wanted.confrev is None else wanted.confrev
    subscription.set_rate = wanted.rate or 0
    subscription.is_float, subscription.has_quality = wanted.encoding == "float32", wanted.quality
    subscription.frequency, subscription.lockstep = relay.frequency, source.lockstep
    subscription.silence_limit = source.silence_limit(relay.frequency)
    subscription.followed_svid = subscription.last_count = subscription.framing = ANY
    mapped = {name: member for name, member in source.channels.items() if name in rows.CHANNELS}
    by_number = any(member.strip().isdecimal() for member in mapped.values())
    subscription.only_le = not mapped and wanted.quality
    for channel, name in enumerate(rows.CHANNELS):
        member = member_index(mapped[name]) if name in mapped else channel
        if name not in mapped and any(other[0] == name[0] for other in mapped):
            subscription.offsets[channel] = ZERO
        elif member is None or (name not in mapped and by_number):
            subscription.offsets[channel] = ABSENT
        else:
            subscription.offsets[channel] = member * (8 if wanted.quality else 4)
        scale, usual = wanted.scale.get(name), 1.0 if subscription.is_float else sv.LE_SCALE[channel]
        subscription.factors[channel] = (scale.factor if scale else usual) / relay.ratios[channel]
        subscription.zero_points[channel] = scale.offset / relay.ratios[channel] if scale else 0.0


@inlined
def is_addressed(subscription: Record, envelope: Record, asdu: Record) -> bool:
    return bool(
        (subscription.svid == asdu.svid or subscription.svid == ANY)
        and (subscription.appid == envelope.appid or subscription.appid == ANY)
        and (subscription.mac == envelope.mac or subscription.mac == ANY or envelope.mac < 0)
    )


@inlined
def _is_followed(subscription: Record, data: Bytes, envelope: Record, asdu: Record) -> bool:
    """Settings that fit several streams keep to the first: another bay's currents must never stand in."""
    if subscription.followed_svid == asdu.svid and subscription.followed_appid == envelope.appid:
        return True
    if subscription.followed_svid != ANY and (subscription.started or subscription.has_rival):
        subscription.has_rival = True
        subscription.rival_frames += 1
        return False
    subscription.followed_svid, subscription.followed_appid = asdu.svid, envelope.appid
    subscription.followed_name_length = min(asdu.svid_length, _NAME_SIZE)
    for place in range(subscription.followed_name_length):
        subscription.followed_name[place] = data[asdu.svid_at + place]
    subscription.framing = ANY
    return True


@inlined
def settle_rate(subscription: Record, asdus: int, rate: int, rate_mode: int) -> None:
    stated = subscription.set_rate or sv.declared_rate(rate, rate_mode, subscription.frequency)
    expected = stated or sv.standard_rate(asdus, subscription.frequency)
    framing = 2 * expected + (stated > 0)
    if framing != subscription.framing:
        subscription.framing = framing
        sv_counter.expect_rate(subscription, expected, stated > 0)


@kernel
def take_asdu(
    subscription: Record,
    data: Bytes,
    envelope: Record,
    asdu: Record,
    asdus: int,
    modes: tuple[bool, bool],
    row: Record,
) -> bool:
    """Fill `row` from an ASDU that `is_addressed`, unless it is not to be used.

    `modes` says whether the relay is in test mode, and whether it takes simulated frames.
    """
    verdict = simulation.judge(subscription, envelope.simulated, modes[1])
    if verdict == simulation.SWITCH:
        subscription.started = subscription.has_rival = False
    if verdict == simulation.IGNORE or not _is_followed(subscription, data, envelope, asdu):
        return False
    subscription.frames += envelope.serial != subscription.last_frame
    subscription.last_frame = envelope.serial
    subscription.is_mismatched = True
    if subscription.confrev != ANY and subscription.confrev != asdu.confrev:
        subscription.wrong_confrev += 1
        subscription.refused_confrev = asdu.confrev
        return False
    if subscription.only_le and asdu.data_length != sv.LE_DATA_SIZE:
        subscription.wrong_dataset += 1
        subscription.refused_size = asdu.data_length
        return False
    subscription.is_mismatched = False
    settle_rate(subscription, asdus, asdu.rate, asdu.rate_mode)
    digest = _read_channels(subscription, data, asdu, modes[0], row)
    if not sv_counter.take_count(subscription, asdu.count, digest, envelope.serial, envelope.arrival):
        return False
    if subscription.t < subscription.distrust_until:
        row.valid = 0
    subscription.valid = row.valid
    subscription.invalid += row.valid != rows.ALL_VALID
    row.kind, row.t, row.period = rows.SAMPLE, subscription.t, 1.0 / subscription.rate
    row.port, subscription.synch = asdu.synch != 0, asdu.synch
    return True


@inlined
def _read_channels(subscription: Record, data: Bytes, asdu: Record, test_mode: bool, row: Record) -> int:
    """Returns a digest of the values, by which a duplicate is told from a restart."""
    valid = digest = marks = 0
    refused = sv.VALIDITY if test_mode else sv.VALIDITY | sv.TEST
    size = 8 if subscription.has_quality else 4
    for channel in range(8):
        offset, value = subscription.offsets[channel], 0.0
        if offset == ZERO:
            valid |= 1 << channel
        elif offset >= 0 and offset + size <= asdu.data_length:
            at = int(asdu.data_at + offset)
            bits = ber.unsigned(data, at, at + 4)
            quality = ber.unsigned(data, at + 4, at + 8) if subscription.has_quality else 0
            digest += bits * (channel + 1)
            marks |= quality & refused
            if quality & refused == 0:
                valid |= 1 << channel
                counts = ber.float32(bits) if subscription.is_float else float(bits - (bits >> 31 << 32))
                value = counts * subscription.factors[channel] + subscription.zero_points[channel]
        row.values[channel] = value
    row.valid = valid
    subscription.test_ignored += marks & sv.TEST != 0
    return digest
