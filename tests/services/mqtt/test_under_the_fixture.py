"""What a client sees while a test moves relay time, here under a prefix of the lab's own."""

import pytest

import relayemu
from relayemu.compiler import lab_from_text
from relayemu.errors import UserError
from relayemu.rigs.testset.addresses import SIGNAL_SCHEMES, parse_address
from tests.support.daemon import wait_for
from tests.support.mosquitto import Subscriber, publish

SETTINGS = """
mqtt: {broker: "mqtt://127.0.0.1:1", prefix: plant/north/}
relays:
  T1:
    source: {mqtt: {}}
    elements: {51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 1, curve: IEEE-VI}}
"""
T1, TRIP_TIME = "plant/north/T1/", 19.61 / 24 + 0.491


@pytest.mark.parametrize("is_outside", [False, True])
def test_travel_follows_relay_time_and_what_is_retained_is_the_present(request, is_outside):
    url = request.getfixturevalue("mosquitto").url if is_outside else None
    with relayemu.start(SETTINGS, broker=url) as lab:
        port = int(url.rpartition(":")[2]) if url else lab.address("mqtt")[1]
        with Subscriber(port, "#") as heard:
            heard.wait_for(T1 + "status", "online")
            assert wait_for(lambda: heard.objects(T1 + "element/51P"))[-1]["quality"] == "lost"
            lab["T1"].apply(IA=15)
            lab.advance(1.02)
            with Subscriber(port, T1 + "element/51P") as late:
                [present] = wait_for(lambda: late.objects(T1 + "element/51P"))
            publish(port, T1 + "set/RB01", "1")
            lab["T1"].wait_for("RB01")
            heard.wait_for(T1 + "bit/RB01", "1")
            assert not lab["T1"].is_known("51PT")  # it has yet to time out for the first time
    assert present["travel"] == pytest.approx(1.02 / TRIP_TIME, abs=0.004)
    assert present["quality"] == "pending"
    times = [each["t"] for each in heard.objects(T1 + "element/51P") if 0 < each["t"] < 1.01]
    assert times == pytest.approx([tick / 20 for tick in range(1, 21)], abs=1 / 480 + 1e-6)
    assert all(message.topic.startswith(T1) for message in heard.messages)


@pytest.mark.parametrize("prefix", ["", "a/+", "#", "$SYS", "a/" * 17])
def test_a_prefix_must_be_a_topic(prefix):
    with pytest.raises(UserError, match="prefix: must be a topic"):
        lab_from_text(f"mqtt: {{prefix: '{prefix}'}}\nrelays: {{T1: {{}}}}")


def test_a_test_sets_address_may_hold_the_prefix():
    address = parse_address("--to", url := "mqtt://127.0.0.1:1883/plant/north/T1", SIGNAL_SCHEMES)
    assert (address.root, address.relay, str(address)) == ("plant/north", "T1", url)
