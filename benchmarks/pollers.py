"""Clients that poll a daemon as fast as it answers, until their input closes."""

import asyncio
import sys
import threading
from collections import Counter
from types import SimpleNamespace

import aiohttp
import aiomqtt

from relayemu.settings.values import parse_endpoint
from relayemu.system.net.address import HostPort
from tests.support.libiec61850 import MmsClient
from tests.support.telecontrol import Dnp3Client, Iec104Client

MODBUS_CLIENTS = 20
READ_METERS = bytes.fromhex("00010000000601040064002e")
READ_EVERY_CLASS = "01 3c0206 3c0306 3c0406 3c0106"
INTERROGATION = (100, 0, [20])
answers: Counter[str] = Counter()
stop = threading.Event()


async def poll_modbus(address: HostPort) -> None:
    reader, writer = await asyncio.open_connection(address.host, address.port)
    while not stop.is_set():
        writer.write(READ_METERS)
        await reader.readexactly(9 + 2 * READ_METERS[-1])
        answers["Modbus"] += 1


async def poll_http(address: HostPort) -> None:
    async with aiohttp.ClientSession(raise_for_status=True) as session:
        while not stop.is_set():
            async with session.get(f"http://{address}/api/relays") as answer:
                await answer.read()
            answers["HTTP"] += 1


async def poll_mqtt(address: HostPort) -> None:
    """It hears every topic, and asks for a retained one over and over."""
    async with aiomqtt.Client(address.host, address.port) as client:
        await client.subscribe("#")
        while not stop.is_set():
            await client.subscribe("relayemu/R/status")
            async for message in client.messages:
                if message.topic.matches("relayemu/R/status"):
                    break
            answers["MQTT"] += 1


async def poll_dnp3(daemon: SimpleNamespace) -> None:
    async with Dnp3Client(daemon) as client:
        while not stop.is_set():
            client.request(READ_EVERY_CLASS)
            control = 0
            while control & 0x50 != 0x40:  # the last fragment, and not an unsolicited one
                if (control := (fragment := await client.fragment())[0]) & 0x20:
                    await client.confirm(fragment)
            client.frames.clear()
            answers["DNP3"] += 1


async def poll_iec104(daemon: SimpleNamespace) -> None:
    async with Iec104Client(daemon) as client:
        await client.start()
        while not stop.is_set():
            answers["IEC 104"] += bool(await client.ask(*INTERROGATION))
            client.frames.clear()


def poll_mms(address: HostPort) -> None:
    with MmsClient(address) as client:
        while not stop.is_set():
            client.read("RPROT/MMXU1.A", "MX")
            answers["MMS"] += 1


async def main(addresses: dict[str, HostPort]) -> None:
    daemon = SimpleNamespace(addresses=addresses)
    polls = [poll_modbus(addresses["modbus"]) for _ in range(MODBUS_CLIENTS)]
    polls += [
        poll_http(addresses["web"]),
        poll_mqtt(addresses["mqtt"]),
        poll_dnp3(daemon),
        poll_iec104(daemon),
    ]
    async with asyncio.TaskGroup() as group:
        for poll in (*polls, asyncio.to_thread(poll_mms, addresses["mms.R"])):
            group.create_task(poll)
        print("polling", flush=True)
        await asyncio.to_thread(sys.stdin.read)
        stop.set()
    print(", ".join(f"{count} {name}" for name, count in sorted(answers.items())))


if __name__ == "__main__":
    pairs = (word.split("=") for word in sys.argv[1:])
    asyncio.run(main({name: parse_endpoint(address) for name, address in pairs}))
