"""One input's subscription to a GOOSE member: freshness, supervision, and the value to take."""

import math

import numpy as np

from relayemu.engine.program import Program
from relayemu.formats import ber, goose
from relayemu.formats.ber import Bytes
from relayemu.settings.goose import MAX_MEMBER_DEPTH
from relayemu.settings.relay import RelaySettings
from relayemu.sources import simulation
from relayemu.system.native.compiled import kernel
from relayemu.system.native.layout import Record, Records, record

ANY = -1
FIRST_PATIENCE = 3.0  # seconds from the start in which a publisher should be heard
LEAST_PATIENCE = 0.1  # a host that is no real-time system cannot hold a publisher to less
GOOD, UNHEARD, EXPIRED, WRONG_CONFREV, WRONG_SHAPE, UNCOMMISSIONED, BAD_QUALITY, TEST_QUALITY = range(8)
WRONG_DATASET, WRONG_GOID = 8, 9
MISMATCHES = (WRONG_CONFREV, WRONG_SHAPE, UNCOMMISSIONED, WRONG_DATASET, WRONG_GOID)
NO_PORT = -1  # the block is only supervised

SUBSCRIPTION = record(
    gocb="i8",
    appid="i8",  # this and the next five may be ANY
    mac="i8",
    confrev="i8",
    entries="i8",
    dataset="i8",
    goid="i8",
    path=("i8", (MAX_MEMBER_DEPTH,)),
    depth="i8",
    quality_path=("i8", (MAX_MEMBER_DEPTH,)),
    quality_depth="i8",  # 0: the quality that belongs to the member
    ignore_quality="?",
    position="i8",  # the state of a double point that reads 1
    on_loss="f8",  # NaN: hold
    port="i8",
    ok_port="i8",
    deadline="f8",
    alive="?",
    state="i8",
    sequence="i8",
    changed="i8",
    last_confrev="i8",
    status="i8",
    value="f8",  # what the input should be; NaN to leave it
    real_value="f8",  # the last one that came from no test
    is_of_test_quality="?",
    frames="i8",
    stale="i8",
    missed="i8",  # changes of state that never came
    restarts="i8",
    timeouts="i8",
    refused="i8",
    **simulation.SIMULATION,
)


def subscribed_inputs(relay: RelaySettings) -> list[str]:
    return [name for name, given in relay.inputs.items() if given.goose]


def subscribe(program: Program, relay: RelaySettings) -> Records:
    """One for each of the relay's `subscriptions`. Start their `deadline` before use."""
    subscriptions = np.zeros(len(relay.subscriptions), SUBSCRIPTION)
    subscriptions["status"], subscriptions["value"] = UNHEARD, math.nan
    subscriptions["port"], subscriptions["on_loss"] = NO_PORT, math.nan
    for (name, wanted), subscription in zip(relay.subscriptions, subscriptions, strict=True):
        subscription.gocb = ber.digest_of(wanted.gocb)
        subscription.appid = ANY if wanted.appid is None else wanted.appid
        subscription.mac = ANY if wanted.mac is None else int.from_bytes(wanted.mac)
        subscription.depth, subscription.quality_depth = len(wanted.member), len(wanted.quality or ())
        subscription.path[: subscription.depth] = wanted.member
        subscription.quality_path[: subscription.quality_depth] = wanted.quality or ()
        subscription.ignore_quality = wanted.ignore_quality
        subscription.position = goose.CLOSED if wanted.position == "closed" else goose.OPEN
        if given := relay.inputs.get(name):
            subscription.on_loss = math.nan if given.on_loss is None else given.on_loss
            subscription.real_value = given.initial
    rewire(subscriptions, program, relay)
    forget_shapes(subscriptions, relay)
    return subscriptions


def rewire(subscriptions: Records, program: Program, relay: RelaySettings) -> None:
    """Find the ports in a new program."""
    for name, subscription in zip(subscribed_inputs(relay), subscriptions, strict=False):
        subscription.port, subscription.ok_port = program.port(name), program.port(f"{name}.OK")


def forget_shapes(subscriptions: Records, relay: RelaySettings) -> None:
    """Learn anew from the publishers the revisions, sizes and names that the settings leave open."""
    for (_, wanted), subscription in zip(relay.subscriptions, subscriptions, strict=True):
        subscription.confrev = ANY if wanted.confrev is None else wanted.confrev
        subscription.entries = wanted.entries or ANY
        subscription.dataset = ber.digest_of(wanted.dataset) if wanted.dataset else ANY
        subscription.goid = ber.digest_of(wanted.goid) if wanted.goid else ANY


@kernel
def is_addressed(subscription: Record, envelope: Record, message: Record) -> bool:
    return bool(
        subscription.gocb == message.gocb
        and (subscription.appid == envelope.appid or subscription.appid == ANY)
        and (subscription.mac == envelope.mac or subscription.mac == ANY or envelope.mac < 0)
    )


@kernel
def _show(subscription: Record, status: int, value: float) -> bool:
    value = value if status == GOOD else subscription.on_loss
    changed = (status == GOOD) != (subscription.status == GOOD)
    if math.isfinite(value) and value != subscription.value:
        subscription.value, changed = value, True
    subscription.status = status
    return bool(changed and subscription.port != NO_PORT)


@kernel
def expire(subscription: Record) -> bool:
    """Call it once the deadline has passed. True if the input or its OK bit is to change."""
    subscription.timeouts += subscription.alive
    subscription.alive, subscription.deadline = False, math.inf
    return _show(subscription, UNHEARD if subscription.status == UNHEARD else EXPIRED, math.nan)


@kernel
def end_tests(subscription: Record, modes: tuple[bool, bool]) -> bool:
    """Take back a value that only a mode now off allowed. True if the input or its OK bit is to change."""
    simulation_is_over = subscription.simulating and not modes[1]
    if not (simulation_is_over or (subscription.is_of_test_quality and not modes[0])):
        return False
    subscription.is_of_test_quality, subscription.value = False, subscription.real_value
    if simulation_is_over:
        subscription.simulating = subscription.alive = False
    _show(subscription, EXPIRED if simulation_is_over else TEST_QUALITY, math.nan)
    return bool(subscription.port != NO_PORT)


@kernel
def _ahead(number: int, last: int) -> int:
    """By how much a 32-bit counter has gone on; negative if it has gone back."""
    return int((number - last + 2**31) % 2**32 - 2**31)


@kernel
def _is_fresh(subscription: Record, message: Record) -> bool:
    if not subscription.alive:
        return True
    states = _ahead(message.state, subscription.state)
    # The frames of a publisher's last life have higher numbers than its new ones, but older times.
    if states > 0 and (states <= 2 or message.changed >= subscription.changed):
        subscription.missed += states - 1 - (message.state < subscription.state and states > 1)
        return True
    if states == 0 and _ahead(message.sequence, subscription.sequence) > 0:
        return True
    restarted = message.changed > subscription.changed
    subscription.restarts += restarted
    return bool(restarted)


@kernel
def take_message(
    subscription: Record, data: Bytes, message: Record, arrival: float, modes: tuple[bool, bool]
) -> bool:
    """Take a message that `is_addressed`. True if the input or its OK bit is to change.

    `modes` says whether the relay is in test mode, and whether it takes simulated frames.
    """
    verdict = simulation.judge(subscription, message.simulated, modes[1])
    if verdict == simulation.IGNORE:
        return False
    subscription.frames += 1
    if verdict == simulation.ACCEPT and not _is_fresh(subscription, message):
        subscription.stale += 1
        return False
    subscription.alive, subscription.deadline = True, arrival + max(message.time_to_live, LEAST_PATIENCE)
    subscription.state, subscription.sequence = message.state, message.sequence
    subscription.changed, subscription.last_confrev = message.changed, message.confrev
    status, value = _read_member(subscription, data, message, modes[0])
    subscription.refused += status != GOOD
    if status == GOOD and not (subscription.simulating or subscription.is_of_test_quality):
        subscription.real_value = value
    return _show(subscription, status, value)


@kernel
def _read_member(subscription: Record, data: Bytes, message: Record, test_mode: bool) -> tuple[int, float]:
    if message.needs_commissioning:
        return UNCOMMISSIONED, math.nan
    if subscription.confrev != ANY and message.confrev != subscription.confrev:
        return WRONG_CONFREV, math.nan
    if subscription.dataset != ANY and message.dataset != subscription.dataset:
        return WRONG_DATASET, math.nan
    if subscription.goid != ANY and message.goid != subscription.goid and message.goid != 0:  # it is optional
        return WRONG_GOID, math.nan
    if subscription.port == NO_PORT:
        return GOOD if subscription.entries == message.entries else WRONG_SHAPE, math.nan
    tag, start, end, quality = goose.find_member(data, message, subscription.path, subscription.depth)
    value = goose.value_of(data, tag, start, end)
    if goose.is_double_point(data, tag, start, end):
        value = math.inf if value == goose.BAD_STATE else 1.0 if value == subscription.position else 0.0
    if (value != value and tag != goose.FLOAT) or ANY != subscription.entries != message.entries:
        return WRONG_SHAPE, math.nan
    if subscription.quality_depth:
        tag, start, end, _ = goose.find_member(
            data, message, subscription.quality_path, subscription.quality_depth
        )
        quality = goose.quality_of(data, tag, start, end)
        if quality < 0:
            return WRONG_SHAPE, math.nan
    # From now on another revision, size or name would put some other signal in the member's place.
    subscription.confrev, subscription.entries = message.confrev, message.entries
    subscription.dataset = message.dataset
    subscription.goid = message.goid if message.goid != 0 else subscription.goid
    quality = 0 if subscription.ignore_quality else max(quality, 0)
    if quality & goose.VALIDITY or not math.isfinite(value):
        return BAD_QUALITY, math.nan
    if quality & goose.TEST and not test_mode:
        return TEST_QUALITY, math.nan
    subscription.is_of_test_quality = quality & goose.TEST != 0
    return GOOD, value


def explain(subscription: Record) -> str:
    """Why the subscription is not good; empty if it is."""
    again = "; reload the settings to accept it"
    return {
        GOOD: "",
        UNHEARD: "its publisher has never been heard",
        EXPIRED: "its time allowed to live has run out",
        WRONG_CONFREV: f"confRev is {subscription.last_confrev}, not {subscription.confrev}{again}",
        WRONG_SHAPE: "the dataset has changed size, or has no boolean, position or number at that member",
        WRONG_DATASET: "the frames name another dataset (datSet) than is set, or was first heard",
        WRONG_GOID: "the frames have another goID than is set, or was first heard",
        UNCOMMISSIONED: "the publisher says that it needs commissioning",
        BAD_QUALITY: "the member's quality or value is invalid",
        TEST_QUALITY: f"members {simulation.IGNORED_TEST}",
    }[int(subscription.status)]
