import asyncio
import contextlib
import logging
import subprocess
import textwrap
import threading

import pytest

from relayemu.compiler import lab_from_text
from relayemu.daemon.host import Daemon
from tests.support.daemon import PATIENCE
from tests.support.mosquitto import Mosquitto
from tests.support.peers import need_program


class DaemonThread:
    """A daemon beside the test, which is then free to wait on Mosquitto's clients."""

    def __init__(self, lab, only):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._stack = contextlib.AsyncExitStack()
        self._daemon = Daemon(lab, only)

    def start(self):
        self.host = self._run(self._stack.enter_async_context(self._daemon))
        self.port = getattr(self._daemon.addresses.get("mqtt"), "port", None)
        return self

    def _run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(PATIENCE)

    def call(self, function, *arguments):
        async def call():
            return function(*arguments)

        return self._run(call())

    def read(self, relay, signal):
        return self.host.relays[relay].snapshot()[signal]

    def write(self, relay, signal, value):
        self.call(self.host.relays[relay].write, signal, value)

    def health(self, name, kind="mqtt"):
        return next(each for each in self.call(self.host.health) if (each.kind, each.name) == (kind, name))

    def stop(self):
        if not self._loop.is_closed():
            self._run(self._stack.aclose())
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()


@pytest.fixture
def start(tmp_path, caplog):
    with contextlib.ExitStack() as stack:

        def start(settings, only=None):
            daemon = DaemonThread(lab_from_text(textwrap.dedent(settings), folder=tmp_path), only)
            stack.callback(daemon.stop)
            return daemon.start()

        yield start
    records = caplog.get_records("call") + caplog.records
    assert not [record.getMessage() for record in records if record.levelno >= logging.ERROR]


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def certificates(tmp_path):
    """NAME.pem and NAME.key, each signed by itself, for a broker on 127.0.0.1, a client and a stranger."""
    for name in ("broker", "client", "stranger"):
        command = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} "
        command += f"-addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.pem"
        subprocess.run(
            [need_program("openssl"), *command.split()], cwd=tmp_path, check=True, capture_output=True
        )
    return tmp_path
