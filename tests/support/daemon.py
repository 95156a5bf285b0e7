"""The real commands."""

import io
import logging
import queue
import signal
import subprocess
import sys
import textwrap
import threading
import time
from unittest import mock

import pytest

from relayemu.cli import main
from relayemu.settings.values import parse_endpoint

RELAYEMU = [sys.executable, "-m", "relayemu"]
PATIENCE = 240  # seconds; a first start compiles, perhaps on a busy host
# The others take signals over, freeze the garbage collector, or have their imports tested.
_IN_PROCESS = ("check", "curves", "events", "export", "import", "init", "replay", "sniff")
_IN_PROCESS += ("status", "get", "set", "watch", "reload", "fail", "mend", "force", "release", "restart")


def _in_this_process(arguments):
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with (
        mock.patch.multiple(sys, argv=["relayemu", *map(str, arguments)], stdout=out, stderr=err),
        mock.patch.object(logging.root, "handlers", []),  # so that the command logs to its own stderr
        pytest.raises(SystemExit) as stop,
    ):
        main()
    return subprocess.CompletedProcess(
        arguments, stop.value.code, out.buffer.getvalue().decode(), err.getvalue()
    )


def relayemu(*arguments, prefix=(), **options):
    """Run a command to its end: in a new interpreter only if it needs one, as that takes a second or two."""
    if arguments[0] in _IN_PROCESS and not (prefix or options):
        return _in_this_process(arguments)
    command = [*prefix, *RELAYEMU, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def wait_for(condition, seconds=30):
    """The first true result of `condition`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition did not come true"
        time.sleep(0.01)
    return result


class RunningDaemon:
    """`relayemu run` on the given settings, ready inside the `with`. Port 0 in them takes a free port."""

    def __init__(self, folder, settings, *arguments, prefix=(), name="lab", env=None):
        self.file, self.log_file = folder / f"{name}.yaml", folder / f"{name}.log"
        self.file.write_text(textwrap.dedent(settings))
        self.command = [*prefix, *RELAYEMU, "run", str(self.file), *map(str, arguments)]
        self.env = env

    def __enter__(self):
        with self.log_file.open("w") as log:
            self.process = subprocess.Popen(
                self.command, stdout=subprocess.PIPE, stderr=log, text=True, env=self.env
            )
        lines = queue.Queue()
        threading.Thread(target=lambda: lines.put(self.process.stdout.readline()), daemon=True).start()
        try:
            self.ready_line = lines.get(timeout=PATIENCE)
            assert self.ready_line.startswith("relayemu ready"), self.log
        except BaseException:
            self.process.kill()
            self.process.wait()
            raise
        pairs = (word.split("=") for word in self.ready_line.split() if "=" in word)
        self.addresses = {service: parse_endpoint(address) for service, address in pairs}
        return self

    @property
    def log(self):
        return self.log_file.read_text()

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(how)
        try:
            return self.process.wait(30)
        finally:
            self.process.kill()
            self.process.stdout.close()

    def __exit__(self, failure, *_):
        if self.process.returncode is None:
            status = self.stop()
            assert failure or (status == 0 and "Traceback" not in self.log), self.log
        if failure:
            print(self.log)
