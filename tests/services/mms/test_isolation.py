"""Clients that misbehave, and a server process that fails."""

import asyncio
import contextlib
import random
import signal
import socket

import psutil
import pytest
from open61850 import ber
from open61850.data import BoolData
from open61850.mms import association, pdu
from open61850.mms.association import association_request
from open61850.mms.transport import IsoConnection
from pytest import approx

from relayemu.errors import RunError
from relayemu.services.mms.child import connection
from tests.support.daemon import RunningDaemon, wait_for
from tests.support.libiec61850 import MmsClient, Refused
from tests.support.mms_bay import (
    BUFFERED,
    UNBUFFERED,
    Bay,
    dissected,
    feeder,
    recording_proxy,
    server_processes,
)

TRIP_TIME = approx(0.2 * (19.61 / (5**2 - 1) + 0.491), abs=1.01 / 480)


def trip_time(bay):
    pickup, trip = bay.fault()
    return trip.t - pickup.t


def tripped(report):
    return report["members"].get("PTRC1.Tr", {"value": [False]})["value"][0]


def associate(bay):
    connection = IsoConnection.connect(bay.address().host, bay.address().port)
    bay.callback(connection.close)
    connection.send(association.association_request(association.AssociationParameters()))
    connection.recv()
    return connection


def request(service):
    return pdu.wrap(pdu.confirmed_request(1, service))


def write_true(item):
    return request(pdu.write_request([pdu.ObjectName(item, "T1PROT")], [BoolData(True)]))


def test_a_frozen_client_holds_up_nobody_and_is_dropped(caplog):
    with Bay(feeder()) as bay:
        frozen, healthy = associate(bay), bay.client()
        healthy.enable(UNBUFFERED)
        frozen.send(write_true("LLN0$RP$urcbEvents02$RptEna"))
        listing = request(pdu.get_name_list_request(pdu.OBJECT_CLASS_NAMED_VARIABLE, "T1PROT"))
        for _ in range(70):  # 65 kB each: more than the sockets hold, and less than the server allows
            frozen.send(listing)
        assert trip_time(bay) == TRIP_TIME
        healthy.until(tripped)
        with contextlib.suppress(OSError):
            for _ in range(300):
                frozen.send(listing)
        wait_for(lambda: "stopped reading" in caplog.text)
        assert bay.health().counters["restarts"] == 0 and healthy.read("T1PROT/GGIO3.Ind1.stVal")


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "hung"])
def test_a_failed_process_leaves_the_trip_time_and_comes_back_with_the_events(how, clock):
    with Bay(feeder()) as bay:
        before = bay.switch("IN107", 1)
        (process,) = server_processes()
        process.send_signal(how)
        assert trip_time(bay) == TRIP_TIME
        wait_for(clock.hurrying(lambda: bay.health().counters["restarts"], 1))
        wait_for(lambda: bay.health().ok)
        client = bay.client()
        client.enable(BUFFERED)
        reports = client.until(tripped)
        assert reports[-1]["time"] == approx(bay.event("TRIP").utc, abs=1.1e-3)
        assert client.read("T1PROT/GGIO1.Ind7")[::2] == [True, approx(before.utc, abs=1e-5)]
    assert not server_processes()


def test_a_new_process_says_when_older_events_are_lost(monkeypatch):
    monkeypatch.setattr("relayemu.services.mms.feed.JOURNAL_LENGTH", 2)
    with Bay(feeder()) as bay:
        events = [bay.switch(f"IN11{number}", 1) for number in range(4)]
        server_processes()[0].kill()
        wait_for(lambda: bay.health().counters["restarts"] and bay.health().ok)
        client = bay.client()
        client.enable(BUFFERED)
        first = client.next()
        assert first["overflow"] and list(first["members"]) == ["GGIO1.Ind12"]
        assert client.read("T1PROT/GGIO1.Ind10")[::2] == [True, approx(events[0].utc, abs=1e-5)]


def test_many_relays_share_one_process_which_dies_with_the_daemon(tmp_path):
    relays = ", ".join(f"R{number}: {{iec61850: {{mms: {{listen: 0}}}}}}" for number in range(5))
    with RunningDaemon(tmp_path, f"relays: {{{relays}}}") as daemon:
        with MmsClient(daemon.addresses["mms.R4"]) as client:
            assert client.read("R4PROT/LLN0.Mod.stVal") == 1
        (process,) = server_processes(daemon.process.pid)
        process.suspend()
        daemon.stop(signal.SIGKILL)

    def gone():
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    wait_for(gone)


def test_the_connection_limit_holds_until_a_client_leaves(caplog):
    with Bay(feeder("max_clients: 1")) as bay:
        with MmsClient(bay.address()), pytest.raises(Refused):
            bay.client()
        wait_for(lambda: bay.health().gauges["clients"] == 0 and bay.health().counters["refused"] == 1)
        assert bay.client().read("T1PROT/LLN0.Mod.stVal") == 1 and "max_clients is 1" in caplog.text


def test_only_allowed_addresses_connect():
    with Bay(feeder("allow: [127.0.0.8/30]")) as bay:
        with pytest.raises(Refused):
            bay.client()
        assert bay.client(source="127.0.0.9").read("T1PROT/LLN0.Mod.stVal") == 1


async def test_a_connection_that_says_nothing_is_dropped(monkeypatch):
    monkeypatch.setattr(connection, "ASSOCIATION_TIMEOUT", 0.05)
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        socket.create_connection(listener.getsockname(), timeout=30) as silent,
    ):
        streams = await asyncio.open_connection(sock=listener.accept()[0])
        cause = await connection.Connection(*streams, "127.0.0.1").run(None)
        assert (silent.recv(1), cause) == (b"", "did not associate in time")


def test_a_port_in_use_is_said_in_one_sentence():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        settings = feeder().replace("listen: 0", f"listen: {taken.getsockname()[1]}")
        with pytest.raises(RunError, match=r"T1's MMS server cannot listen .* the port is in use"):
            Bay(settings).__enter__()
    assert not server_processes()


def test_malformed_requests_harm_only_their_own_connection(capfd):
    chance, nested = random.Random(3), b""
    for _ in range(3000):
        nested = ber.encode_tlv(0xA2, nested)
    sound = (
        write_true("LLN0$BR$brcbEvents01$RptEna"),
        request(pdu.read_request([pdu.ObjectName("LLN0", "T1PROT")])),
    )
    requests = [
        b"",
        request(ber.encode_tlv(0xA5, b"\xa0\x00" + ber.encode_tlv(0xA0, nested))),
        bytes(300_000),
    ]
    for _ in range(60):
        damaged = bytearray(chance.choice(sound))
        damaged[chance.randrange(len(damaged))] = chance.randrange(256)
        requests.append(bytes(damaged))
    with Bay(feeder()) as bay:
        client = bay.client()
        for data in requests:
            with contextlib.suppress(OSError), contextlib.closing(associate(bay)) as connection:
                connection.send(data)
                connection.recv()
        assert client.read("T1PROT/LLN0.Mod.stVal") == 1
        wait_for(lambda: bay.health().counters["dropped"] >= 3 and bay.health().gauges["clients"] == 1)
        assert bay.health().counters["restarts"] == 0
    assert "Traceback" not in capfd.readouterr().err


def test_tshark_finds_nothing_malformed(tmp_path):
    packets = []
    with (
        Bay(feeder("control: sbo-enhanced", "live_settings: true")) as bay,
        recording_proxy(bay.address(), packets) as address,
        MmsClient(address) as client,
    ):
        client.browse()
        client.read_dataset("T1PROT/LLN0.dsMeas")
        client.write("T1PROT/PTOC1.TmMult.setMag.f", "SP", 0.1)
        client.enable(BUFFERED)
        client.write("T1PROT/LLN0.brcbEvents01.GI", "BR", True)
        assert [client.control("T1PROT/CSWI1.Pos", False)["ok"] for _ in range(2)] == [True, False]
        bay.fault()
        client.until(tripped)
    text = dissected(tmp_path, packets)
    assert all(word in text for word in ("initiate-ResponsePDU", "informationReport", "LastApplError"))


def test_a_release_is_answered(tmp_path):
    packets, finish = [], bytes.fromhex("0910c10e610c300a020101a0056203800100")
    with Bay(feeder()) as bay, recording_proxy(bay.address(), packets) as address:
        with contextlib.closing(IsoConnection.connect(address.host, address.port, timeout=30)) as link:
            for request in (association_request(), pdu.wrap(pdu.conclude_request()), finish):
                link.send(request)
                assert link.recv()
        wait_for(lambda: bay.health().gauges["clients"] == 0)
        assert bay.health().counters["dropped"] == 0
    text = dissected(tmp_path, packets)
    assert all(word in text for word in ("conclude-ResponsePDU", "DISCONNECT (DN)", "rlre"))
