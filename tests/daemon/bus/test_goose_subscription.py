"""What an input makes of GOOSE frames, through the subscription that live relays and replays share."""

import struct

import pytest

from relayemu.compiler import lab_from_text
from relayemu.sources.goose_capture import GooseCapture
from tests.support.bench import one_relay
from tests.support.streams import GOOD, INVALID, QUESTIONABLE, TEST, as_packets, goose_frame, item


def changes(frames, member="0", signal="IN101", keys="", beside="", relay=""):
    """The input's values and its OK bit's, each with its time. Frames without a time come 10 ms apart."""
    goose = f'{{gocb: "IED/LLN0$GO$cb", member: {member}, {keys}}}'
    lab = lab_from_text(one_relay(f"inputs:\n  {signal}: {{goose: {goose}, {beside}}}\n{relay}"))
    program = lab.programs["R"]
    timed = [
        frame if isinstance(frame, tuple) else (place / 100, frame) for place, frame in enumerate(frames)
    ]
    found = {program.port(signal): [], program.port(f"{signal}.OK"): []}
    for time, port, value in GooseCapture(program, lab.settings.relays["R"]).writes(as_packets(timed)):
        if not found[port] or found[port][-1][1] != value:
            found[port].append((round(time - 1.7e9, 3), value))
    return tuple(found.values())


def values(*arguments, **options):
    return [value for _, value in changes(*arguments, **options)[0]]


@pytest.mark.parametrize(
    ("dataset", "member", "expected"),
    [
        ([False, True], "1", 1),
        ([-300, GOOD], "0", -300),
        ([item(0x86, b"\x00\xff\xff\xff\xff")], "0", 2**32 - 1),
        ([True, -2.5], "1", -2.5),
        ([item(0x87, b"\x0b" + struct.pack(">d", -1234.5678))], "0", -1234.5678),
        ([False, [True, GOOD]], "1", 1),
        ([[[[7.0, 30.0]], GOOD]], "0", 7),
        ([[[[7.0, 30.0]], GOOD]], "0.0.0.1", 30),
        ([[[2, item(0x89, b"panel")], item(0x86, b"\x07"), "01", GOOD]], "0", 0),
        (["10", GOOD], "0", 1),
        (["01", GOOD], "0", 0),
        (["00", GOOD], "0", 0),
    ],
)
def test_members_of_each_kind(dataset, member, expected):
    assert changes([goose_frame(dataset)], member, "RA01") == ([(0, expected)], [(0, 1)])


def test_a_position_can_read_open_in_place_of_closed():
    frames = [goose_frame([position], state) for state, position in enumerate(["01", "00", "10"], 1)]
    assert changes(frames, keys="position: open")[0] == [(0, 1), (0.01, 0)]


@pytest.mark.parametrize(
    ("good", "bad", "member", "keys"),
    [
        ([False, GOOD], [True, INVALID], "0", ""),
        ([False, GOOD], [True, QUESTIONABLE], "0", ""),
        ([False, GOOD], [True, TEST], "0", ""),
        ([[False, 5, GOOD]], [[True, 5, INVALID]], "0", ""),
        ([[[0.0], GOOD]], [[[1.0], INVALID]], "0.0.0", ""),
        ([GOOD, False], [INVALID, True], "1", "quality: 0"),
        (["01"], ["11"], "0", ""),
        ([0.0], [float("nan")], "0", ""),
        ([False, False], [True], "0", ""),
        ([False], [item(0x8A, b"text")], "0", ""),
    ],
)
def test_a_bad_member_drops_ok_and_holds_the_input(good, bad, member, keys):
    frames = [goose_frame(good, 1), goose_frame(bad, 2), goose_frame(good, 3)]
    assert changes(frames, member, keys=keys) == ([(0, 0)], [(0, 1), (0.01, 0), (0.02, 1)])


def test_quality_can_be_ignored_and_belongs_only_to_the_value_before_it():
    assert values([goose_frame([True, INVALID])], keys="ignore_quality: true") == [1]
    assert values([goose_frame([True, False, INVALID])]) == [1]


@pytest.mark.parametrize(("on_loss", "expected"), [("hold", [(0, 1)]), ("0", [(0, 1), (0.7, 0), (1, 1)])])
def test_the_time_allowed_to_live_is_supervised(on_loss, expected):
    frames = [(t, goose_frame([True], 1, number, ttl=300)) for number, t in enumerate([0, 0.2, 0.4, 1])]
    assert changes(frames, beside=f"on_loss: {on_loss}") == (expected, [(0, 1), (0.7, 0), (1, 1)])


def test_a_publisher_that_is_never_heard_counts_as_lost():
    frames = [(t, goose_frame([False], gocb="OTHER")) for t in (0, 5)]
    assert changes(frames, beside="on_loss: 1") == ([(3, 1)], [(3, 0)])


def test_stale_repeats_change_nothing_and_keep_nothing_alive():
    old = goose_frame([False], 4, 9, ttl=300)
    frames = [
        (0, old),
        (0.1, goose_frame([True], 5, ttl=300)),
        (0.2, old),
        (0.39, old),
        (0.5, b"other traffic"),
    ]
    assert changes(frames) == ([(0, 0), (0.1, 1)], [(0, 1), (0.4, 0)])


def test_a_restarted_publisher_is_accepted_and_its_last_life_is_not():
    old = goose_frame([True], 900, 50, changed=1000)
    assert values([old, goose_frame([False], 1, changed=1005), old]) == [1, 0]
    assert values([goose_frame([True], 1, 50, changed=1000), goose_frame([False], 1, changed=1005)]) == [1, 0]


def test_a_restarted_publisher_without_a_clock_is_accepted_after_the_time_to_live():
    again = [(t, goose_frame([False], 1, n, changed=0)) for n, t in enumerate([1, 2.5])]
    assert changes([(0, goose_frame([True], 900, changed=70)), *again])[0] == [(0, 1), (2.5, 0)]


@pytest.mark.parametrize("after_wrap", [0, 1])
def test_the_counters_may_wrap(after_wrap):
    assert values(
        [goose_frame([True], 2**32 - 1, changed=5), goose_frame([False], after_wrap, changed=5)]
    ) == [1, 0]
    repeats = [(0, goose_frame([True], 3, 2**32 - 1)), (1.5, goose_frame([True], 3, after_wrap)), (3, b"")]
    assert changes(repeats)[1] == [(0, 1)]


@pytest.mark.parametrize(
    ("fields", "keys"),
    [
        ({"confrev": 2}, "confrev: 1"),
        ({}, "entries: 2"),
        ({"uncommissioned": True}, ""),
        ({"entries": 2}, ""),
        ({"appid": 2}, "appid: 1"),
        ({"simulated": True}, ""),
    ],
)
def test_a_frame_that_does_not_fit_is_not_used(fields, keys):
    assert values([goose_frame([True], **fields)], keys=keys) == []


def test_a_new_revision_is_not_taken_for_the_old():
    assert changes([goose_frame([False]), goose_frame([True], 2, confrev=2)]) == (
        [(0, 0)],
        [(0, 1), (0.01, 0)],
    )


def test_simulated_frames_take_over_when_allowed():
    frames = [goose_frame([False], 7), goose_frame([True], 1, simulated=True), goose_frame([False], 8)]
    assert values(frames) == [0]
    assert values(frames, relay="iec61850: {simulation: true}") == [0, 1]


def test_test_quality_counts_in_test_mode():
    assert values([goose_frame([True, TEST])], relay="iec61850: {test_mode: true}") == [1]


@pytest.mark.parametrize(("key", "usual"), [("dataset", "IED/LLN0$ds"), ("goid", "bay")])
def test_another_dataset_or_goid_is_another_signal(key, usual):
    names = [usual.encode(), b"other", usual.encode()]
    frames = [goose_frame([state == 2], state, **{key: name}) for state, name in enumerate(names, 1)]
    assert changes(frames) == ([(0, 0)], [(0, 1), (0.01, 0), (0.02, 1)])
    assert changes(frames[1:], keys=f'{key}: "{usual}"') == ([(0.01, 0)], [(0.01, 1)])
