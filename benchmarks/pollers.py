"""Clients that poll a daemon as fast as it answers, until their input closes."""

import asyncio
import sys
import threading

import aiohttp

from relayemu.settings.values import parse_endpoint
from relayemu.system.net.address import HostPort
from tests.support.libiec61850 import MmsClient

MODBUS_CLIENTS = 20
READ_METERS = bytes.fromhex("00010000000601040064002e")
answers = {"Modbus": 0, "MMS": 0, "HTTP": 0}


async def poll_modbus(address: HostPort) -> None:
    reader, writer = await asyncio.open_connection(address.host, address.port)
    while True:
        writer.write(READ_METERS)
        await reader.readexactly(9 + 2 * READ_METERS[-1])
        answers["Modbus"] += 1


async def poll_http(address: HostPort) -> None:
    async with aiohttp.ClientSession(raise_for_status=True) as session:
        while True:
            async with session.get(f"http://{address}/api/relays") as answer:
                await answer.read()
            answers["HTTP"] += 1


def poll_mms(address: HostPort, stop: threading.Event) -> None:
    with MmsClient(address) as client:
        while not stop.is_set():
            client.read("RPROT/MMXU1.A", "MX")
            answers["MMS"] += 1


async def main(modbus: HostPort, web: HostPort, mms: HostPort) -> None:
    stop = threading.Event()
    polls = [poll_http(web), *(poll_modbus(modbus) for _ in range(MODBUS_CLIENTS))]
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(poll) for poll in polls]
        group.create_task(asyncio.to_thread(poll_mms, mms, stop))
        print("polling", flush=True)
        await asyncio.to_thread(sys.stdin.read)
        stop.set()
        for task in tasks:
            task.cancel()
    print(", ".join(f"{count} {name}" for name, count in answers.items()))


if __name__ == "__main__":
    asyncio.run(main(*map(parse_endpoint, sys.argv[1:])))
