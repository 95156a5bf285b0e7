"""Real peers. One that is missing skips the test for a user and fails it in CI."""

import importlib
import importlib.util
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


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
