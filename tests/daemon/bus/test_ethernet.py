"""Raw Ethernet, on veth pairs between namespaces, against real peers."""

import contextlib
import json
import queue
import re
import subprocess
from pathlib import Path

import pytest

from relayemu.formats.packets import SV_ETHERTYPE
from relayemu.formats.pcap import read_packets
from relayemu.formats.sv import SvStream
from relayemu.sources.link import raw_sender
from tests.support.captures import ethernet, payload_of
from tests.support.daemon import RunningDaemon, relayemu, wait_for
from tests.support.libiec61850 import GoosePublisher, GooseSubscriber, SvPublisher
from tests.support.peers import field_data, need_program
from tests.support.streams import GOOD, INVALID, play, sv_frames

CONFIGS = Path(__file__).parents[3] / "configs"
VERY_INVERSE_AT_5 = 19.61 / 24 + 0.491
LATE = 1.5 / 60


def on_ethernet(frames, vlan=None):
    return [(t, SvStream("", vlan=vlan).header + frame) for t, frame in frames]


def play_in(namespace, frames, interface="eth1"):
    with namespace.call(raw_sender, interface) as sender:
        play(frames, sender.send)


def test_libiec61850_publishes_samples_and_goose_and_hears_the_trip(network, tmp_path):
    bay, bench = network.pair()
    settings = """
    relays:
      R:
        ctr: 600:5
        source: {sv: {interface: eth1, svid: MU, appid: 0x4001}, timeout: 9 s}
        inputs:
          IN101: {goose: {gocb: "IED/LLN0$GO$cb", member: 0, appid: 7}}
          RA01: {goose: {gocb: "IED/LLN0$GO$cb", member: 2, appid: 7}}
        elements:
          51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: RA01, TC: IN101, curve: IEEE-VI}
        iec61850: {goose: {interface: eth1, publish: {dataset: [TRIP, 51P, IN101, IA], vlan: 5}}}
    """
    with (
        RunningDaemon(tmp_path, settings, prefix=bay.prefix),
        GooseSubscriber("eth1", "RPROT/LLN0$GO$gcb01", prefix=bench.prefix) as subscriber,
        GoosePublisher("eth1", "IED/LLN0$GO$cb", appid=7, ttl_ms=60000, vlan=3, prefix=bench.prefix) as goose,
        SvPublisher("eth1", "MU", appid=0x4001, vlan=2, prefix=bench.prefix) as samples,
    ):
        goose.publish(["10", GOOD, [[0.25], GOOD]])
        assert subscriber.until(lambda m: m["values"][4])[-1]["values"][1] == INVALID
        samples.send(480, amperes=100, wait=False)
        samples.send(2400, amperes=1800)
        heard = subscriber.until(lambda message: message["values"][0])
    picked_up, tripped = next(message for message in heard if message["values"][2]), heard[-1]
    assert -0.003 < tripped["t"] - picked_up["t"] - 0.25 * VERY_INVERSE_AT_5 < LATE
    assert (tripped["valid"], tripped["sqnum"], tripped["dataset"]) == (True, 0, "RPROT/LLN0$ds01")
    assert tripped["values"][6:] == [pytest.approx(15, rel=0.003), GOOD]


def test_frames_carry_their_address_and_vlan_and_sniff_lists_them(network, tmp_path):
    bay, bench = network.pair()
    publish = "{dataset: TRIP, mac: 01-0C-CD-01-01-FF, vlan: 77, priority: 6, max_time: 20 ms}"
    settings = f"relays: {{R: {{iec61850: {{goose: {{interface: eth1, publish: {publish}}}}}}}}}"
    with RunningDaemon(tmp_path, settings, prefix=bay.prefix):
        fields = [
            word
            for name in ("eth.dst", "vlan.id", "vlan.priority", "goose.gocbRef", "_ws.expert")
            for word in ("-e", name)
        ]
        tshark = [
            *bench.prefix,
            need_program("tshark"),
            "-i",
            "eth1",
            "-f",
            "ether dst 01:0c:cd:01:01:ff",
            "-c",
            "1",
            "-T",
            "fields",
            *fields,
        ]
        shown = subprocess.run(tshark, capture_output=True, text=True, timeout=120).stdout
        assert shown.rstrip("\n").split("\t") == ["01:0c:cd:01:01:ff", "77", "6", "RPROT/LLN0$GO$gcb01", ""]
        sniffed = relayemu("sniff", "eth1", "--seconds", 1, prefix=bench.prefix).stdout
    assert 'IN101: {goose: {gocb: "RPROT/LLN0$GO$gcb01", member: 0}}' in sniffed
    assert 'goose: {interface: "eth1"}' in sniffed


def test_a_real_merging_unit_trips_the_daemon_as_it_does_a_replay(network, tmp_path):
    capture = field_data("sv", "abb_mu_50hz_ptp.pcapng")
    bay, bench = network.pair()
    bay.ip("address add 10.61.85.1/24 dev eth1")  # without one, mbpoll cannot look up even 127.0.0.1
    settings = """
    modbus: {listen: 5020}
    mqtt: {broker: "mqtt://127.0.0.1:1883"}
    relays:
      MU:
        frequency: 50
        source: {sv: {interface: eth1, svid: A1MU0101}, timeout: 60 s}
        elements:
          51P: {type: inverse-time, OQ: IMAX, PU: 200, TD: 0.3, curve: IEEE-VI}
    """
    frames = [
        (each.time - packets.index["time"][0], ethernet(SV_ETHERTYPE, payload_of(packets, each), vlans=[1]))
        for packets in read_packets(capture)
        for each in packets.index[packets.index["ethertype"] == SV_ETHERTYPE]
    ][:6000]

    def inside(program, *arguments):
        command = [*bay.prefix, need_program(program), *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout

    def poll(table, address):
        return float(
            inside(
                "mbpoll",
                "-1",
                "-0",
                "-B",
                "-p",
                5020,
                "-t",
                table,
                "-r",
                address,
                "127.0.0.1",
            ).split()[-1]
        )

    with contextlib.ExitStack() as running:
        broker = running.enter_context(
            subprocess.Popen([*bay.prefix, need_program("mosquitto")], stderr=subprocess.DEVNULL)
        )
        running.callback(broker.kill)
        daemon = running.enter_context(RunningDaemon(tmp_path, settings, prefix=bay.prefix))
        wait_for(lambda: inside("mosquitto_sub", "-t", "relayemu/MU/status", "-C", 1, "-W", 1) == "online\n")
        session = ["-t", "relayemu/MU/event", "-q", 1, "-c", "-i", "watcher"]  # the broker keeps its events
        inside("mosquitto_sub", *session, "-E")
        play_in(bench, frames)
        wait_for(lambda: poll(1, 1) == 1)
        assert (poll("3:float", 100), poll("3:float", 116)) == pytest.approx((504.4, 400.4e3), rel=0.003)
        live = [json.loads(line) for line in inside("mosquitto_sub", *session, "-W", 2).splitlines()]
    replayed = json.loads(relayemu("replay", daemon.file, capture, "--json").stdout)["relays"]["MU"]["events"]
    times = [{e["name"]: e["t"] for e in events if e["value"]} for events in (live, replayed)]
    live_time, replay_time = (each["TRIP"] - each["51P"] for each in times)
    assert live_time == pytest.approx(replay_time, abs=1e-6)
    assert live_time == pytest.approx(0.3 * (19.61 / ((504.4 / 200) ** 2 - 1) + 0.491), rel=0.01)


@contextlib.contextmanager
def scheme(network, folder, example, names):
    """Each relay in a daemon and a namespace of its own, a bench in a third, and the relays' GOOSE."""
    *bays, bench = network.switched(len(names) + 1, "eth1")
    # On a busy host, senders stall for longer than a merging unit or a relay would.
    settings = (
        (CONFIGS / f"{example}.yaml")
        .read_text()
        .replace("    source:\n", "    source:\n      timeout: 60 s\n")
    )
    settings = re.sub(r"on_loss: \d", "on_loss: hold", settings)
    with contextlib.ExitStack() as running:
        heard = {}
        for name, bay in zip(names, bays, strict=True):
            heard[name] = running.enter_context(
                GooseSubscriber("eth1", f"{name}PROT/LLN0$GO$gcb01", prefix=bench.prefix)
            )
            own = f"modbus: {{listen: 5020}}\n{settings}"
            running.enter_context(RunningDaemon(folder, own, "--only", name, prefix=bay.prefix, name=name))
        yield bays, running.enter_context(bench.call(raw_sender, "eth1")), heard


class Feed:
    """Streams that go on from one state to the next, as fast as the test can follow."""

    def __init__(self, sender, *svids):
        self.sender, self.counts = sender, dict.fromkeys(svids, 0)

    def send(self, svid, seconds, secondary_amperes):
        frames = sv_frames((seconds, 120 * secondary_amperes), svid=svid, first_count=self.counts[svid])
        self.counts[svid] += len(frames)
        play(on_ethernet(frames), self.sender.send)


def test_a_blocking_scheme_by_goose_alone(network, tmp_path):
    with scheme(network, tmp_path, "goose-blocking", ["FEEDER", "INCOMER"]) as (_, sender, heard):
        feed, incomer = Feed(sender, "FEEDER", "INCOMER"), heard["INCOMER"]

        def incomer_runs_until(blocked):
            while True:
                feed.send("INCOMER", 0.05, 1)
                with contextlib.suppress(queue.Empty):
                    return incomer.until(lambda m: m["values"][4] == blocked and m["values"][5] == GOOD, 0.1)

        feed.send("FEEDER", 0.1, 1)
        incomer_runs_until(blocked=False)
        feed.send("FEEDER", 0.05, 15)
        incomer_runs_until(blocked=True)
        feed.send("INCOMER", 0.3, 15)
        feed.send("FEEDER", 0.25, 15)
        heard["FEEDER"].until(lambda message: message["values"][2])
        feed.send("FEEDER", 0.2, 0)
        assert not any(message["values"][0] for message in incomer_runs_until(blocked=False))
        feed.send("INCOMER", 0.1, 15)
        assert incomer.until(lambda message: message["values"][0])[-1]["values"][2]


def test_the_parallel_transformer_scheme_by_goose_alone(network, tmp_path):
    with scheme(network, tmp_path, "goose-parallel-transformers", ["T1", "T2"]) as (bays, sender, heard):
        feed = Feed(sender, "T1MU", "T2MU")
        for other_is_in, dial in [(1, 0.2), (0, 0.4)]:
            mbpoll = [
                need_program("mbpoll"),
                "-0",
                "-a",
                "2",
                "-p",
                "5020",
                "-t",
                "0",
                "-r",
                "1",
                "127.0.0.1",
            ]
            subprocess.run([*bays[1].prefix, *mbpoll, str(other_is_in)], check=True, capture_output=True)
            while True:
                feed.send("T2MU", 0.05, 1)
                feed.send("T1MU", 0.2, 1)
                with contextlib.suppress(queue.Empty):
                    heard["T1"].until(
                        lambda m, state=other_is_in: (
                            m["values"][2::2] == [False, False, state] and m["values"][1] == GOOD
                        ),
                        0.1,
                    )
                    break
            feed.send("T1MU", 0.6, 15)
            messages = heard["T1"].until(lambda message: message["values"][2])
            took = messages[-1]["t"] - next(m for m in messages if m["values"][4])["t"]
            assert -0.003 < took - dial * VERY_INVERSE_AT_5 < LATE


def test_the_stream_is_taken_up_again_after_its_interface_was_down_or_gone(network, tmp_path):
    bay, bench = network.pair()
    settings = """
    relays:
      R:
        source: {sv: {interface: eth1}}
        elements: {50P: {type: instantaneous, OQ: IMAX, PU: 5}}
        iec61850: {goose: {interface: eth1, publish: {dataset: [TRIP, TRIP.COUNT], max_time: 50 ms}}}
    """
    fault = on_ethernet(sv_frames((0.05, 15)))

    def trips_again(count):
        with GooseSubscriber("eth1", "RPROT/LLN0$GO$gcb01", prefix=bench.prefix) as subscriber:
            assert subscriber.until(lambda message: not message["values"][0])[-1]["values"][2] == count - 1
            play_in(bench, fault)
            assert subscriber.until(lambda message: message["values"][0])[-1]["values"][2] == count

    with RunningDaemon(tmp_path, settings, prefix=bay.prefix) as daemon:
        trips_again(1)
        bay.ip("link set eth1 down")
        wait_for(lambda: "frames cannot be sent" in daemon.log)
        bay.ip("link set eth1 up")
        trips_again(2)
        bay.ip("link delete eth1")
        network.cable(bay, "eth1", bench, "eth1")
        trips_again(3)
