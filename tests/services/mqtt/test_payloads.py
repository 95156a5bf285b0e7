"""Settings and payloads, with no broker."""

import contextlib
import json
import random

import numpy as np
import pytest

from relayemu.compiler import lab_from_text
from relayemu.engine import word as w
from relayemu.engine.quality import GOOD, HELD, LOST
from relayemu.engine.readings import Event, Snapshot
from relayemu.errors import SettingsError, UserError
from relayemu.services.mqtt.outbox import Outbox
from relayemu.services.mqtt.payloads import read_changes, read_level, read_phasors
from relayemu.services.mqtt.state import State
from relayemu.settings.mqtt import parse_broker
from relayemu.settings.relay import RelaySettings

ELEMENT = "{type: instantaneous, OQ: IMAX, PU: 40}"
PROGRAM = lab_from_text(f"relays: {{T1: {{elements: {{50P: {ELEMENT}}}}}}}").programs["T1"]


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("MQTT://host", "mqtt://host:1883"),
        ("mqtts://host/", "mqtts://host:8883"),
        ("mqtt://[::1]", "mqtt://[::1]:1883"),
        ("mqtt://a:b@c@10.0.0.1:99", "mqtt://10.0.0.1:99"),
        ("Embedded", "None"),
    ],
)
def test_forms_of_a_broker(text, meant):
    assert str(parse_broker(text)) == meant


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ("mqtt: {broker: 'http://a:hush@b'}", "must be embedded"),
        ("mqtt: {broker: 'mqtt://a:hush@b:99999'}", "must be embedded"),
        ("mqtt: {password: hush}", "needs a user"),
        ("mqtt: {keepalive: 5 ms}", "from 1 s"),
        ("mqtt: {queue: 0}", "queue"),
        ("mqtt: {tls: {}}", "needs a certificate"),
        ("mqtt: {broker: 'mqtt://a', tls: {}}", "mqtts://"),
        ("mqtt: {broker: 'mqtts://a', tls: {ca: absent.pem}}", "there is no file"),
    ],
)
def test_a_wrong_setting_is_named_and_no_password_is_shown(section, cause):
    with pytest.raises(SettingsError) as caught:
        lab_from_text(section + "\nrelays: {T1: {source: {mqtt: {}}}}")
    [problem] = caught.value.problems
    assert cause in problem.cause
    assert "hush" not in problem.cause


@pytest.mark.parametrize(
    "text",
    [
        *("", "[]", "15", "[" * 60_000, '{"IA": [1, 0]} x', '{"IA": [1, 0], "ia": [2, 0]}', '{"IX": [1, 0]}'),
        *('{"IA": 15}', '{"IA": [15]}', '{"IA": ["15", 0]}', '{"IA": [true, 0]}', '{"IA": [-1, 0]}'),
        *('{"IA": [1e999, 0]}', '{"IA": [1, Infinity]}', '{"IA": [' + "9" * 9000 + ", 0]}", '{"IA": null}'),
        *('{"t": "1"}', '{"t": 1.7e12}', '{"FREQ": 0}', '{"TRIP": 1}', '{"IN101": "1"}', '{"RA01": 1e999}'),
    ],
    ids=lambda text: text[:20],
)
def test_wrong_phasors_are_refused(text):
    with pytest.raises(UserError):
        read_phasors(text.encode(), PROGRAM, {})


def test_channels_map_the_senders_own_names():
    channels = {"IA": "Line 1", "IB": "IA", "IN101": "closed"}
    payload = b'{"line 1": [2, 90], "IA": [3, 0], "IB": [9, 0], "VA": [4, 180], "closed": true, "spare": 0}'
    message = read_phasors(payload, PROGRAM, channels)
    assert message.values == pytest.approx([2j, 3, 0, 0, -4, 0, 0, 0])
    assert message.writes == [(w.FIXED_PORTS["IN101"], 1)]
    with pytest.raises(UserError, match="none of the names"):
        read_phasors(b'{"t": 1, "line 2": [1, 0]}', PROGRAM, channels)


def test_changes_keep_their_text():
    payload = b'{"td": 0.10, "backup.PU": "2 * RA01", "monitor": true}'
    assert read_changes(payload) == {"TD": "0.10", "BACKUP.PU": "2 * RA01", "MONITOR": "1"}


def test_damaged_payloads_raise_only_the_users_error():
    chance = random.Random(1)
    good = b'{"t": 1.5, "IA": [15, -30], "FREQ": 60, "IN101": true, "RA01": 2e3}'
    for _ in range(2000):
        data = bytearray(good)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(data))
            data[at : at + chance.randint(0, 4)] = chance.choice(
                [chance.randbytes(1), b"[", b'"', b"{}", b"\\ud800"]
            )
        for read in (read_level, read_changes, lambda payload: read_phasors(payload, PROGRAM, {})):
            with contextlib.suppress(UserError):
                read(bytes(data))


class Recording:
    """Stands for both a relay and its wire."""

    name, program, congested, intervals = "T1", PROGRAM, False, 1
    settings, has_reader = RelaySettings(), True

    def __init__(self):
        self.values, self.sent = PROGRAM.initial_word[: len(PROGRAM.signals)].copy(), []
        self.quality = np.zeros(len(self.values), np.uint8)
        self.machine, self.arrays = self, {"word": self.values, "quality": self.quality}
        self.epoch = 0.0

    def snapshot(self):
        return Snapshot(self.program, self.intervals, self.values.copy(), self.quality.copy())

    def send(self, topic, payload, retain=False):
        self.sent.append((topic.removeprefix("relayemu/T1/"), payload))

    def is_read(self, topic):
        return self.has_reader

    def flush(self):
        pass

    def taken(self):
        sent, self.sent = dict(self.sent), []
        return sent


@pytest.fixture
def shown():
    recording = Recording()
    state = State(recording, recording, "relayemu/T1/")
    recording.taken()
    return recording, state


def test_noise_in_a_measurement_waits_for_the_meter(shown):
    recording, state = shown
    for value, in_full, topics in [(10, False, 1), (10.01, False, 0), (10.01, True, 2), (10.01, True, 1)]:
        recording.values[PROGRAM.signal("50P.OQ").slot] = value
        state.refresh(in_full=in_full)
        assert len(recording.taken()) == topics


def test_an_element_that_nobody_reads_waits_for_the_meter_or_a_newcomer_but_its_quality_does_not(shown):
    recording, state = shown
    recording.has_reader, slot = False, PROGRAM.signal("50P.OQ").slot
    for value, how, is_sent in [
        (1, {}, False),
        (2, {"in_full": True}, True),
        (3, {"even_unread": True}, True),
    ]:
        recording.values[slot] = value
        state.refresh(**{"in_full": False} | how)
        assert ("element/50P" in recording.taken()) == is_sent
    recording.quality[slot] = LOST
    state.refresh(in_full=False)
    assert json.loads(recording.taken()["quality"]) == {"50P.OQ": "lost"}


def test_what_is_not_finite_still_makes_strict_json(shown):
    recording, state = shown
    recording.values[:3] = np.inf, -np.inf, np.nan
    state.refresh(in_full=True)
    meter = json.loads(recording.taken()["meter"])
    assert [meter["IA"], meter["IB"], meter["IC"]] == [1e308, -1e308, 0]


def test_a_congested_wire_gets_nothing_and_then_the_state_as_it_is(shown):
    recording, state = shown
    recording.congested = True
    for name, value in (("TRIP", 1), ("TRIP", 0), ("RB01", 1)):
        state.changed(Event("T1", 1, 0, 0, 0, name, value))
    recording.values[w.REMOTE_BITS] = 1
    state.refresh(in_full=True)
    assert recording.taken() == {}
    recording.congested = False
    state.refresh(in_full=False)
    assert recording.taken() == {"bit/RB01": b"1"}


def test_topics_of_an_element_that_is_gone_are_cleared(shown):
    recording, state = shown
    recording.program = lab_from_text(f"relays: {{T1: {{elements: {{50Q: {ELEMENT}}}}}}}").programs["T1"]
    state.refresh(in_full=False)
    sent = recording.taken()
    assert (sent["element/50P"], sent["bit/50PT"], sent["bit/50QT"]) == (b"", b"", b"0")


def test_events_lost_before_the_queue_are_counted_too():
    outbox = Outbox("T1", "relayemu/T1/", 10)
    assert [outbox.add(Event("T1", seq, 0, 0, 0, "TRIP", 1)) for seq in (1, 2, 7)] == [True, True, False]
    assert outbox.counters["events_dropped"] == 4


@pytest.mark.parametrize(("clock", "meters"), [("lockstep", [True, False, True]), ("realtime", [False] * 3)])
def test_in_lockstep_the_meter_follows_relay_time(clock, meters):
    recording, sent = Recording(), []
    recording.settings = RelaySettings(source={"mqtt": {}, "clock": clock})
    state = State(recording, recording, "relayemu/T1/")
    for recording.intervals in (1, 1, 2):
        state.refresh(in_full=state.meter_lags)
        sent.append("meter" in recording.taken())
    assert sent == meters


def test_a_bit_is_listed_as_unknown_for_as_long_as_its_topic_is_not_true(shown):
    recording, state = shown
    for value, level in [(1, GOOD), (0, LOST), (1, GOOD)]:
        state.changed([Event("T1", 1, 0, 0.0, 0.0, "50P", value, level)])
    assert recording.sent == [
        ("bit/50P", b"1"),
        ("quality", b'{"50P": "lost"}'),
        ("bit/50P", b"0"),
        ("bit/50P", b"1"),
        ("quality", b"{}"),
    ]


def test_a_measurement_is_listed_before_the_meter_that_lacks_it(shown):
    recording, state = shown
    for level in (HELD, HELD, GOOD):
        recording.quality[PROGRAM.signal("VA").slot] = level
        state.refresh(in_full=True)
    sent = [payload if topic == "quality" else topic for topic, payload in recording.sent]
    assert sent == [b'{"VA": "held"}', "meter", "meter", "meter", b"{}"]


def test_a_channel_can_be_marked_invalid():
    assert read_phasors(b'{"IA": [1, 0], "invalid": ["va"]}', PROGRAM, {}).valid == 0xEF
    with pytest.raises(UserError, match="list of channels"):
        read_phasors(b'{"invalid": [1]}', PROGRAM, {})
