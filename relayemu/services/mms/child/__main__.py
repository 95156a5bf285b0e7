"""Serves what the daemon says on stdin, and ends when the daemon does."""

import asyncio
import ctypes
import os
import signal
import socket
import sys
import time
from typing import Any

from relayemu.services.mms.child.ied import Ied
from relayemu.services.mms.child.link import Link
from relayemu.services.mms.child.server import RelayServer
from relayemu.services.mms.child.tree import Tree
from relayemu.system.net.listeners import bind

_PR_SET_PDEATHSIG = 1
NICENESS = 5  # however busy clients keep this process, the daemon comes first


async def _serve(
    link: Link, name: str, address: list[Any], definition: dict[str, Any], history: dict[str, Any]
) -> RelayServer | None:
    try:
        listener = await asyncio.to_thread(bind, *address)
    except OSError as error:
        link.tell("failed", name, error.errno, isinstance(error, socket.gaierror))
        return None
    tree = await asyncio.to_thread(Tree, definition["scl"], definition["ied"])
    ied = Ied(tree, definition, lambda *question: link.ask(name, *question))
    ied.catch_up(**history)
    server = RelayServer(link, name, ied, definition)
    await server.start(listener)
    link.tell("listening", name, address, listener.getsockname()[1])
    return server


def _give_up(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A server that has lost a timer must not seem sound. The daemon starts another."""
    loop.default_exception_handler(context)
    if not isinstance(context.get("exception"), OSError):  # out of descriptors, for now
        os._exit(1)


async def main() -> None:
    asyncio.get_running_loop().set_exception_handler(_give_up)
    link, servers, last_heard = Link(), dict[str, RelayServer](), 0.0
    async for kind, *fields in link.messages():
        if kind == "change" and fields[0] in servers:
            servers[fields[0]].ied.values.change(*fields[1:])
        elif kind == "points" and fields[0] in servers:
            servers[fields[0]].ied.unbound.set(*fields[1:])
        elif kind == "files" and fields[0] in servers:
            servers[fields[0]].ied.files.offer(fields[1])
        elif kind == "answer":
            link.answered(*fields)
        elif kind == "failure":
            name, mode, delay = fields
            link.failures[name] = mode, delay
            if mode == "disconnect" and name in servers:
                servers[name].disconnect()
            link.tell("obeying")
        elif kind in ("serve", "close"):
            if fields[0] in servers:
                servers.pop(fields[0]).stop()  # a name for it would keep its whole model
            if kind == "serve" and (server := await _serve(link, *fields)):
                servers[fields[0]] = server
        if kind == "ping" or time.monotonic() - last_heard > 2:  # a ping may be far back in the queue
            for server in servers.values():
                server.check_in()
            link.tell("alive")
            last_heard = time.monotonic()
    os._exit(0)  # without waiting for the clients


if sys.platform == "linux":  # the end of stdin is not noticed by a process that hangs
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
if sys.platform != "win32":
    os.nice(NICENESS)
asyncio.run(main())
