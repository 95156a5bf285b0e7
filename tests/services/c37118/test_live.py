import asyncio
import socket

import pytest
from pytest import approx

from relayemu.engine import rows
from relayemu.errors import RunError
from relayemu.formats import c37118 as c
from relayemu.services import c37118
from tests.support.peers import free_port
from tests.support.pmu import START, ScriptedPmu, announce, balanced, configuration, data, pmu
from tests.support.stepped_host import eventually, serving

CONFIG = configuration(pmu(digitals=("IN101",)))
ELEMENTS = "elements: {51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4 - 0.2*IN101, curve: IEEE-VI}}"


def lab(*links, keys="timeout: 5 s"):
    relays = [f"R{n}: {{source: {{c37118: {{{link}}}, {keys}}}, {ELEMENTS}}}" for n, link in enumerate(links)]
    return f"relays: {{{', '.join(relays)}}}"


def current(host, relay="R0"):
    return round(host.relays[relay].snapshot()["IA"], 3)


@pytest.fixture
def sender():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        yield lambda address, *frames: [link.sendto(frame, (address.host, address.port)) for frame in frames]


@pytest.mark.parametrize("protocol", ["tcp", "udp"])
async def test_a_digital_changes_the_dial_in_mid_fault_and_the_trip_is_on_time(protocol):
    async with ScriptedPmu(CONFIG).on(protocol) as device:
        async with serving(c37118, lab(f"{protocol}: {device.port}")) as host:
            await eventually(lambda: device.starts)
            assert device.commands[0] == c.Command.SEND_CFG2
            stream = b"".join(data(CONFIG, n, balanced(15), digitals=n >= 12) for n in range(30))
            size = 37 if protocol == "tcp" else len(stream) // 10
            for start in range(0, len(stream), size):
                device.send(stream[start : start + size])
                await asyncio.sleep(0.001)
            await eventually(lambda: host.health()[0].counters["frames"] == 30)
            assert host.relays["R0"].times("TRIP") == [approx(0.3616, abs=1 / 480)]
            assert host.health()[0].ok
        if protocol == "udp":
            await eventually(lambda: device.commands[-1] == c.Command.STOP)


@pytest.mark.parametrize("protocol", ["tcp", "udp"])
async def test_a_late_and_then_restarted_pmu_is_found_again(protocol, clock):
    port, reordered = free_port(), configuration(pmu(["VA", "IA"]))
    async with serving(c37118, lab(f"{protocol}: {port}")) as host:
        await eventually(lambda: host.health()[0].detail == "connection refused")
        for config, phasors, amperes in ((CONFIG, balanced(1), 1), (reordered, [66, 2], 2)):
            async with ScriptedPmu(config).on(protocol, port) as device:
                await eventually(clock.hurrying(lambda: device.starts, 0.05))
                device.send(data(config, 0, phasors))
                await eventually(lambda amperes=amperes: current(host) == amperes)
            await eventually(
                clock.hurrying(lambda: host.relays["R0"].batches[-1]["kind"][-1] == rows.LOST, 0.05)
            )
            assert not host.health()[0].ok


async def test_a_silent_connection_is_given_up(clock):
    async with (
        ScriptedPmu(CONFIG).on("tcp") as device,
        serving(c37118, lab(f"tcp: {device.port}, idcode: 2", keys="")) as host,
    ):
        await eventually(clock.hurrying(lambda: len(device.writers) > 1, 0.25))
        assert device.commands == [] and not host.health()[0].ok


@pytest.mark.parametrize("flagged", [True, False])
async def test_a_changed_configuration_is_fetched_and_no_frame_is_misread(flagged):
    # With the old configuration, the volts would read as amperes.
    changed = configuration(pmu(["VA", "VB", "VC", "IA", "IB", "IC"], digitals=("IN101",) * flagged))
    swapped, stat = balanced(66, 2), c.Stat.CONFIGURATION_CHANGE * flagged
    async with ScriptedPmu(CONFIG).on("tcp") as device, serving(c37118, lab(f"tcp: {device.port}")) as host:
        await eventually(lambda: device.starts)
        device.send(data(CONFIG, 0, balanced(1)))
        await eventually(lambda: current(host) == 1)
        device.config = changed
        device.send(data(changed, 1, swapped, stat=stat))
        await eventually(lambda: host.health()[0].counters["configurations"] == 2)
        device.send(data(changed, 2, swapped, stat=stat))
        await eventually(lambda: current(host) == 2)
        assert host.relays["R0"].times("51P") == []


async def test_cfg3_is_asked_for_when_set_or_when_the_pmu_has_no_other(clock):
    for keys, first in (("configuration: cfg-3", c.Command.SEND_CFG3), ("", c.Command.SEND_CFG2)):
        async with ScriptedPmu(CONFIG, [c.Kind.CFG3]).on("tcp") as device:
            async with serving(c37118, lab(f"tcp: {device.port}, {keys}")):
                await eventually(clock.hurrying(lambda: device.starts, 0.1))
            assert device.commands[0] == first


async def test_relays_on_one_stream_share_a_connection_and_a_bad_choice_blocks_only_its_relay(caplog):
    config = configuration(pmu(name="North"), pmu(name="South"), idcode=9)
    async with ScriptedPmu(config).on("tcp") as device:
        links = [f"tcp: {device.port}, idcode: 9, pmu: {name}" for name in ("North", "South", "West")]
        async with serving(c37118, lab(*links)) as host:
            await eventually(lambda: device.starts)
            device.send(c.encode_data(config, START, [c.Measurement(balanced(n), 60) for n in (1, 2)]))
            await eventually(lambda: current(host, "R1") == 2)
            assert (current(host), len(device.writers)) == (1, 1)
            assert [each.ok for each in host.health()] == [True, True, False]
            assert (
                "no PMU is 'West'" in host.health()[2].detail and "R2: protection is blocked" in caplog.text
            )


async def test_a_full_queue_holds_frames_back_and_loses_none():
    async with (
        ScriptedPmu(CONFIG).on("tcp") as device,
        serving(c37118, lab(f"tcp: {device.port}", keys="clock: lockstep")) as host,
    ):
        relay = host.relays["R0"]
        await eventually(lambda: device.starts)
        relay.full = True
        device.send(b"".join(data(CONFIG, number, balanced(1)) for number in range(601)))
        await eventually(lambda: host.health()[0].counters["frames"])
        relay.full = False
        await eventually(lambda: relay.snapshot().t == 10)
        assert sum(map(len, relay.batches)) == 602


async def test_unsolicited_streams_share_a_port_and_wait_for_their_configurations(sender):
    other = configuration(idcode=2)
    async with serving(
        c37118, lab("listen: 0, idcode: 1", "listen: 0, idcode: 2", "listen: 0, idcode: 3")
    ) as host:
        address = host.addresses["c37118.R0"]
        sender(address, data(CONFIG, 0, balanced(50)), b"junk", announce(CONFIG), announce(other))
        sender(
            address,
            data(CONFIG, 1, balanced(1)),
            data(other, 1, balanced(2)),
            announce(configuration(idcode=4)),
        )
        await eventually(lambda: host.health()[2].detail == "frames arrive with idcode 4, not 3")
        assert [current(host, name) for name in host.relays] == [1, 2, 0]
        assert [host.health()[0].counters[name] for name in ("unconfigured", "skipped_bytes")] == [1, 4]


async def test_live_a_stamp_that_leaps_ahead_does_not_move_relay_time(sender):
    async with serving(c37118, lab("listen: 0")) as host:
        frames = [data(CONFIG, number, balanced(number / 1e5)) for number in (0, 1, 99999, 100000)]
        sender(host.addresses["c37118.R0"], announce(CONFIG), *frames)
        await eventually(lambda: current(host) == 1)
        assert host.relays["R0"].snapshot().t < 5 and host.health()[0].counters["clock_steps"] == 1


@pytest.mark.parametrize("protocol", ["tcp", "udp"])
async def test_data_can_come_to_a_set_port_after_commands(protocol, sender):
    async with (
        ScriptedPmu(CONFIG).on(protocol) as device,
        serving(c37118, lab(f"{protocol}: {device.port}, listen: 0")) as host,
    ):
        await eventually(lambda: device.starts)
        sender(host.addresses["c37118.R0"], data(CONFIG, 0, balanced(1)))
        await eventually(lambda: current(host) == 1)


async def test_a_port_in_use_is_told():
    async with serving(c37118, lab("listen: 0")) as host:
        with pytest.raises(RunError, match="the port is in use"):
            async with serving(c37118, lab(f"listen: {host.addresses['c37118.R0'].port}")):
                pass
