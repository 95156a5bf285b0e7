"""Serves what the daemon says on stdin, and ends when the daemon does."""

import ctypes
import os
import signal
import socket
import sys
import time
import traceback
from typing import Any

from relayemu.services.mms.child.link import Link
from relayemu.services.mms.child.server import RelayServer

_PR_SET_PDEATHSIG = 1
NICENESS = 5  # however busy clients keep this process, the daemon comes first


def _serve(link: Link, name: str, address: list[Any], *description: Any) -> RelayServer | None:
    try:
        server = RelayServer(link, name, (address[0], address[1]), *description)
    except OSError as error:
        link.tell("failed", name, error.errno, isinstance(error, socket.gaierror))
        return None
    link.tell("listening", name, address, server.port)
    return server


def main() -> None:
    if sys.platform == "linux":  # the end of stdin is not noticed by a process that hangs
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if sys.platform != "win32":
        os.nice(NICENESS)
    link, servers, last_heard = Link(), dict[str, RelayServer](), 0.0
    for kind, *fields in link.messages():
        if kind == "change" and fields[0] in servers:
            servers[fields[0]].values.change(*fields[1:])
        elif kind == "answer":
            link.answered(*fields)
        elif kind == "failure":
            name, mode, delay = fields
            link.failures[name] = mode, delay
            if mode == "disconnect" and name in servers:
                servers[name].disconnect()
            link.tell("obeying")
        elif kind in ("serve", "close"):
            if old := servers.pop(fields[0], None):
                old.stop()
            if kind == "serve" and (server := _serve(link, *fields)):
                servers[fields[0]] = server
        if kind == "ping" or time.monotonic() - last_heard > 2:  # a ping may be far back in the queue
            for server in servers.values():
                server.check_in()
            link.tell("alive")
            last_heard = time.monotonic()


try:
    main()
except Exception:
    traceback.print_exc()
    os._exit(1)
os._exit(0)  # without waiting for the clients' threads
