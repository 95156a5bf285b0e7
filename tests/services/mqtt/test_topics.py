"""Every topic, through the embedded broker and through Mosquitto."""

import json
import subprocess
import sys
import time
from datetime import datetime

import pytest

from relayemu.services.mqtt.topics import topic_list
from tests.support.daemon import wait_for
from tests.support.mosquitto import Subscriber, publish

RELAYS = """
relays:
  T1:
    source: {mqtt: {}, clock: lockstep}
    live_settings: true
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4 - 0.2*IN102, curve: IEEE-VI}
  T2:
    source: {mqtt: {}}
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 10, curve: IEEE-VI}
"""
VERY_INVERSE_AT_5 = 19.61 / (5**2 - 1) + 0.491
INTERVAL = 1 / 480
T1, T2 = "relayemu/T1/", "relayemu/T2/"


@pytest.fixture(params=["embedded", "mosquitto"])
def lab(request, start):
    outside = request.getfixturevalue("mosquitto") if request.param == "mosquitto" else None
    daemon = start(f"mqtt: {{broker: '{outside.url if outside else 'embedded'}', listen: 0}}" + RELAYS)
    daemon.port = daemon.port or outside.port
    with Subscriber(daemon.port) as daemon.heard:
        for relay in (T1, T2):
            daemon.heard.wait_for(relay + "status", "online")
        yield daemon


def event_time(lab, name):
    return wait_for(lambda: [e for e in lab.heard.objects(T1 + "event") if e["name"] == name])[0]["t"]


def send_all(lab, messages):
    publish(lab.port, T1 + "phasors", "\n".join(map(json.dumps, messages)), "-l")


def test_a_dial_change_in_mid_fault_trips_on_time_and_shows_on_every_topic(lab):
    send_all(lab, [{"t": 100 + n / 1000, "ia": [15, -30], "IN102": n >= 250} for n in range(1000)])
    expected = 0.25 + (1 - 0.25 / (0.4 * VERY_INVERSE_AT_5)) * 0.2 * VERY_INVERSE_AT_5
    assert event_time(lab, "51PT") - event_time(lab, "51P") == pytest.approx(expected, abs=INTERVAL)
    lab.heard.wait_for(T1 + "bit/TRIP", "1")
    assert lab.heard.payloads(T1 + "bit/TRIP") == ["0", "1"]
    events = lab.heard.objects(T1 + "event")
    assert [event["seq"] for event in events] == list(range(events[0]["seq"], events[-1]["seq"] + 1))
    assert list(events[0]) == ["seq", "time", "t", "name", "value", "quality"]
    assert datetime.fromisoformat(events[0]["time"]).timestamp() == pytest.approx(time.time(), abs=60)
    assert {message.qos for message in lab.heard.messages if message.topic == T1 + "event"} == {1}

    wait_for(lambda: lab.heard.objects(T1 + "element/51P")[-1]["trip"])
    with Subscriber(lab.port, T1 + "#") as late:
        [meter, *_] = wait_for(lambda: late.objects(T1 + "meter"))
    assert (meter["IA"], meter["IB"], meter["IA.ANG"]) == (15, 0, 0)
    element = late.objects(T1 + "element/51P")[0]
    start = datetime.fromisoformat(events[0]["time"]).timestamp() - events[0]["t"]
    for each in (element, meter):
        assert datetime.fromisoformat(each.pop("time")).timestamp() - each.pop("t") == pytest.approx(
            start, abs=0.01
        )
    assert (events[-1]["quality"], element.pop("quality"), meter["quality"]["FREQ"]) == (
        "good",
        "good",
        "lost",
    )
    assert "IA" not in meter["quality"]
    assert element == {"travel": 1, "oq": 15, "pu": 3, "td": 0.2, "m": 5, "pickup": 1, "trip": 1, "reset": 0}
    topics = topic_list(lab.host.lab.programs["T1"], lab.host.lab.settings.relays["T1"])
    listed = {T1 + tail for tail, _, description in topics if "retained" in description}
    assert {message.topic for message in late.messages if message.retained} == listed


def test_held_phasors_run_on_the_wall_clock_and_travel_is_shown_while_it_moves(lab):
    publish(lab.port, T2 + "phasors", {"IA": [15, -30], "VA": [66.4, 0], "FREQ": 59.5, "RA01": 2.5, "t": 7})
    moving = wait_for(lambda: [e for e in lab.heard.objects(T2 + "element/51P") if e["pickup"]][5:])
    first, last = next(e for e in lab.heard.objects(T2 + "element/51P") if e["pickup"]), moving[-1]
    slope = (last["travel"] - first["travel"]) / (last["t"] - first["t"])
    assert slope == pytest.approx(1 / (10 * VERY_INVERSE_AT_5), rel=1e-3)
    assert [lab.read("T2", name) for name in ("IA.ANG", "FREQ", "RA01")] == pytest.approx([-30, 59.5, 2.5])
    assert len(lab.heard.payloads(T1 + "element/51P")) == 1


def test_set_takes_each_spelling(lab):
    for name, payload, value in [
        ("IN101", "1", 1),
        ("in101", " OFF\r\n", 0),
        ("RB01", "True", 1),
        ("RB01", "0.0", 0),
        ("RA16", "-2.5e1", -25),
        ("IN132", "on".encode("utf-16"), 1),
    ]:
        publish(lab.port, T2 + "set/" + name, payload)
        wait_for(lambda name=name, value=value: lab.read("T2", name) == value)


BAD = [
    (T2 + "set/IN101", "2", "takes 0 or 1"),
    (T2 + "set/IN101", "", "is not 1, 0"),
    (T2 + "set/RA01", "nan", "is not 1, 0"),
    (T2 + "set/RA01", "1e999", "is not 1, 0"),
    (T2 + "set/RA01", b"\xff\x00\x81", "is not 1, 0"),
    (T2 + "set/TRIP", "1", "cannot be written"),
    (T2 + "set/IN1O1", "1", "did you mean IN101"),
    (T2 + "set/IN101/x", "1", "no signal"),
    (T2 + "phasors", '{"IN101": 1, "IA": [NaN, 0]}', "NaN"),
    (T2 + "phasors", '{"IA": [15, 0], "IN101": 3}', "takes 0 or 1"),
    (T2 + "phasors", " " * 70_000, "larger than the limit"),
    (T1 + "phasors", '{"IA": [15, 0]}', "lockstep"),
    (T1 + "settings/51P", '{"PU": 4, "TD": "0.2 *"}', "TD"),
    (T1 + "settings/51X", '{"PU": 4}', "51X"),
    (T2 + "settings/51P", '{"PU": 4}', "live_settings"),
]


def test_a_bad_message_changes_nothing_and_is_answered(lab):
    for topic, payload, cause in BAD:
        answers = topic[: len(T1)] + "error"
        count = len(lab.heard.payloads(answers))
        publish(lab.port, topic, payload)
        [answer] = wait_for(lambda answers=answers, count=count: lab.heard.objects(answers)[count:])
        assert answer["topic"] == topic
        assert cause in answer["error"]
    assert [lab.read("T2", name) for name in ("IN101", "RA01", "IA", "TRIP", "SRCOK")] == [0] * 5
    assert [relay.program.elements[0].constants["PU"] for relay in lab.host.relays.values()] == [3, 3]
    assert sum(lab.health(name).counters["refused"] for name in ("T1", "T2")) == len(BAD)


def test_a_live_change_keeps_the_travel(lab):
    send_all(lab, [{"t": t, "IA": [15, 0]} for t in (0, 0.25)])
    wait_for(lambda: lab.read("T1", "51P.TRAVEL") > 0.4)
    publish(lab.port, T1 + "settings/51p", {"td": 0.8})
    send_all(lab, [{"t": 2, "IA": [15, 0]}])
    expected = 0.25 + (1 - 0.25 / (0.4 * VERY_INVERSE_AT_5)) * 0.8 * VERY_INVERSE_AT_5
    assert event_time(lab, "51PT") - event_time(lab, "51P") == pytest.approx(expected, abs=2 * INTERVAL)
    assert event_time(lab, "SETCHG") == pytest.approx(0.25, abs=2 * INTERVAL)
    wait_for(lambda: lab.heard.objects(T1 + "element/51P")[-1]["td"] == 0.8)


def test_one_wild_time_stamp_is_refused_and_a_sender_may_start_again(lab):
    send_all(lab, [{"t": t} for t in (5, 6, 1e9, 7, 3, 8, 0, 1, 9000, 9001, 9002)])
    wait_for(lambda: lab.host.relays["T1"].snapshot().t == pytest.approx(3 + 1 + 1, abs=3 * INTERVAL))
    errors = wait_for(lambda: lab.heard.objects(T1 + "error")[2:] and lab.heard.objects(T1 + "error"))
    assert [error["error"].split(" to ")[-1] for error in errors] == ["1000000000.0", "3.0", "9000.0"]


def test_a_clean_stop_gets_the_last_events_and_offline_out(lab):
    lab.stop()
    lab.heard.wait_for(T2 + "status", "offline")
    last = [message for message in lab.heard.messages if message.topic.startswith(T2)]
    assert last[-1].payload == "offline"
    assert lab.heard.payloads(T2 + "status") == ["online", "offline"]
    assert lab.heard.payloads(T2 + "bit/ENABLED")[-1] == "0"
    assert ("ENABLED", 0) in [(event["name"], event["value"]) for event in lab.heard.objects(T2 + "event")]


def test_listing_the_topics_imports_nothing_slow():
    code = "import sys, relayemu.services.mqtt.topics; print({'aiomqtt', 'paho'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
