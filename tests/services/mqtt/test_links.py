"""Bits between relays that run in different daemons."""

import json

import pytest

from relayemu.services.mqtt import lockstep
from tests.support.daemon import wait_for
from tests.support.mosquitto import Subscriber, publish

RELAYS = """
relays:
  Far-End: {trip: IN101}
  Near: {trip: FAR_END.TRIP, outputs: {OUT101: FAR_END.ENABLED}}
"""


def test_a_transfer_trip_crosses_daemons_and_drops_when_its_sender_or_the_broker_goes(start, mosquitto):
    settings = f"mqtt: {{broker: '{mosquitto.url}'}}" + RELAYS
    far, near = start(settings, ["Far-End"]), start(settings, ["Near"])
    wait_for(lambda: near.read("Near", "OUT101") and near.health("Far-End", "link").ok)
    assert not near.read("Near", "TRIP")
    far.write("Far-End", "IN101", 1)
    wait_for(lambda: near.read("Near", "TRIP"))

    mosquitto.stop()
    wait_for(lambda: not near.read("Near", "FAR_END.TRIP") and not near.read("Near", "OUT101"))
    mosquitto.start()
    wait_for(lambda: near.read("Near", "FAR_END.TRIP"))
    far.stop()
    wait_for(lambda: not near.read("Near", "FAR_END.TRIP") and not near.health("Far-End", "link").ok)


def test_a_trip_retained_from_a_dead_relay_is_not_believed(start, mosquitto):
    def send(tail, payload, *options):
        publish(mosquitto.port, "relayemu/" + tail, payload, *options)

    send("Far-End/bit/TRIP", "1", "-r")
    send("Far-End/status", "online", "-r")
    near = start(f"mqtt: {{broker: '{mosquitto.url}'}}" + RELAYS, ["Near"])
    wait_for(lambda: near.health("Near").ok)
    send("Near/set/RB01", "1")
    wait_for(lambda: near.read("Near", "RB01"))
    assert near.read("Near", "TRIP.COUNT") == 0

    send("Far-End/meter", "{}")
    wait_for(lambda: near.read("Near", "TRIP"))
    send("Far-End/status", "offline", "-r")  # as its will does, leaving TRIP retained
    wait_for(lambda: not near.read("Near", "FAR_END.TRIP"))


def test_a_second_daemon_can_use_the_embedded_broker_of_the_first(start):
    far = start("mqtt: {listen: 0}" + RELAYS, ["Far-End"])
    near = start(f"mqtt: {{broker: 'mqtt://127.0.0.1:{far.port}'}}" + RELAYS, ["Near"])
    far.write("Far-End", "IN101", 1)
    wait_for(lambda: near.read("Near", "TRIP"))


LOCKSTEP = """
mqtt: {listen: 0}
relays:
  Reader: {source: {mqtt: {}, clock: lockstep}, trip: SENDER.TRIP}
  Sender: {source: {mqtt: {}, clock: lockstep}, trip: IN101}
"""
STEPS = "\n".join(json.dumps({"t": n / 10, "IN101": n >= 5}) for n in range(11))


def test_in_lockstep_a_reader_whose_phasors_come_first_still_trips_with_its_sender(start, monkeypatch):
    monkeypatch.setattr(lockstep, "PATIENCE", 60)
    daemon = start(LOCKSTEP)
    with Subscriber(daemon.port, "relayemu/Reader/event") as heard:
        for relay in ("Reader", "Sender"):
            publish(daemon.port, f"relayemu/{relay}/phasors", STEPS, "-l")
        [trip] = wait_for(lambda: [e for e in heard.objects("relayemu/Reader/event") if e["name"] == "TRIP"])
    assert trip["t"] == pytest.approx(0.5, abs=2 / 480)


def test_in_lockstep_a_reader_does_not_wait_for_ever_on_an_idle_sender(clock, start):
    daemon = start(LOCKSTEP)
    publish(daemon.port, "relayemu/Reader/phasors", STEPS, "-l")
    wait_for(clock.hurrying(lambda: daemon.host.relays["Reader"].snapshot().t >= 1, 1))


BLOCKING = """
relays:
  Far: {source: {mqtt: {}}, elements: {50P: {type: instantaneous, OQ: IMAX, PU: 5}}}
  Near: {trip: NOT FAR.50P, outputs: {OUT101: NOT FAR.ENABLED}}
"""


def test_a_bit_that_is_unknown_to_its_sender_or_not_heard_is_never_taken_for_0(start, mosquitto):
    settings = f"mqtt: {{broker: '{mosquitto.url}'}}" + BLOCKING
    near = start(settings, ["Near"])

    def is_known():
        return near.host.relays["Near"].snapshot().is_known("FAR.50P")

    wait_for(lambda: near.read("Near", "OUT101"))
    far = start(settings, ["Far"])
    wait_for(lambda: not near.read("Near", "OUT101"))
    assert not is_known()
    for invalid in ([], ["IB"], []):
        publish(mosquitto.port, "relayemu/Far/phasors", json.dumps({"IA": [9, 0], "invalid": invalid}))
        wait_for(lambda: is_known() == near.read("Near", "FAR.50P") == (not invalid))  # noqa: B023
    far.stop()
    wait_for(lambda: near.read("Near", "OUT101") and not is_known())
    assert near.read("Near", "TRIP.COUNT") == 0
