"""Real peers. One that is missing skips the test for a user and fails it in CI."""

import errno
import importlib
import importlib.util
import itertools
import os
import shutil
import socket
from pathlib import Path

import pytest


def missing(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def need_program(name):
    return (
        shutil.which(name)
        or shutil.which(name, path="/usr/sbin:/sbin")
        or missing(f"{name} is not installed")
    )


def need_module(name):
    if importlib.util.find_spec(name) is None:
        missing(f"the Python package {name} is not installed")
    return importlib.import_module(name)


def field_data(*parts):
    folder = os.environ.get("RELAYEMU_FIELD_DATA")
    if not folder:
        pytest.skip("RELAYEMU_FIELD_DATA does not name the folder of field captures and records")
    return Path(folder, *parts)


def _own_ports():
    """Below those that the system gives to port 0 and to clients, and apart from any other worker's."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    ports = list(range(21_000 + worker, 32_768, int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))))
    first = os.getpid() * 101 % len(ports)  # another run of the suite starts elsewhere
    return itertools.cycle(ports[first:] + ports[:first])


_PORTS = _own_ports()


def free_port(kind=socket.SOCK_STREAM):
    """It stays free until the test uses it, and while its server is away."""
    while True:
        with socket.socket(socket.AF_INET, kind) as probe:
            try:
                probe.bind(("127.0.0.1", port := next(_PORTS)))
                return port
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
