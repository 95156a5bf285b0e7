"""A `relayemu fixture` process. One serves every lab of a test run, so only the first waits for its start."""

import atexit
import contextlib
import itertools
import os
import shlex
import shutil
import subprocess
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from relayemu.client import wire
from relayemu.errors import RunError, UserError

Command = str | Sequence[str | os.PathLike[str]]

_EXIT_PATIENCE = 60.0  # labs that are still open finish their records
_REMEDY = "set RELAYEMU_COMMAND to a command that runs relayemu"
_running: dict[tuple[str, ...], "Process"] = {}
_starting = threading.Lock()


def process_for(command: Command) -> "Process":
    words = _words(command)
    with _starting:
        if words not in _running or _running[words].failure:
            _running[words] = Process(words)
        return _running[words]


def _words(command: Command) -> tuple[str, ...]:
    if isinstance(command, os.PathLike) or (isinstance(command, str) and os.path.isfile(command)):
        return (os.fspath(command),)
    if not isinstance(command, str):
        return tuple(os.fspath(word) for word in command)
    try:
        # On Windows a backslash parts folders, and escapes nothing.
        words = shlex.split(command.replace("\\", "\\\\") if os.sep == "\\" else command)
    except ValueError as error:
        raise UserError(f"the command {command!r} cannot be read: {str(error).lower()}") from None
    return tuple(words or ["relayemu"])


class Process:
    def __init__(self, words: tuple[str, ...]) -> None:
        self._name, self.failure = shlex.join([*words, "fixture"]), ""
        program = shutil.which(os.path.expanduser(words[0])) or words[0]
        try:
            self._child = subprocess.Popen(
                [program, *words[1:], "fixture"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
        except OSError as error:
            raise RunError(f"`{self._name}` cannot be run: {error.strerror}; {_REMEDY}") from None
        assert self._child.stdin and self._child.stdout
        self._input, self._output = self._child.stdin, self._child.stdout
        self._numbers, self._sending = itertools.count(1), threading.Lock()
        self._waiting: dict[int, Future[Any]] = {}
        self.unused_labs: deque[int] = deque()  # filled by the garbage collector, which may take no lock
        threading.Thread(target=self._read, name="relayemu-client", daemon=True).start()
        atexit.register(self._end)

    @contextlib.contextmanager
    def asking(self, *request: object) -> Iterator[Future[Any]]:
        """Leaving before the answer, as after Ctrl-C or a test's timeout, stops the work."""
        number, answer = next(self._numbers), Future[Any]()
        line = wire.encode(number, *request)
        self._waiting[number] = answer
        try:
            if self.failure:
                raise RunError(self.failure)
            self._send(line)
            yield answer
        finally:
            if self._waiting.pop(number, None):
                self._send(wire.encode(number, "cancel"))

    def ask(self, *request: object) -> Any:
        with self.asking(*request) as answer:
            return answer.result()

    def _send(self, line: bytes) -> None:
        with self._sending, contextlib.suppress(OSError, ValueError):  # the reader reports the process's end
            while self.unused_labs:
                self._input.write(wire.encode(0, "forget", self.unused_labs.popleft()))
            self._input.write(line)
            self._input.flush()

    def _read(self) -> None:
        with self._output:
            trouble = self._take_answers()
        self._end()
        self.failure = f"`{self._name}` " + trouble.format(status=self._child.returncode)
        for number in list(self._waiting):
            self._answer(number, RunError(self.failure))

    def _take_answers(self) -> str:
        """Returns why no more will come."""
        # A launcher may print lines of its own first.
        greeting = next((line for line in self._output if line.startswith(wire.GREETING)), None)
        if greeting is None:
            return f"ended with status {{status}} before it answered; see its error output, or {_REMEDY}"
        if greeting.split()[-1] != wire.VERSION:
            return "is of another release than this client; install the same on both sides"
        try:
            for line in self._output:
                self._answer(*wire.decode(line))
        except (ValueError, TypeError, KeyError):
            return "gave an answer that cannot be read"
        return "ended with status {status}; see its error output"

    def _answer(self, number: int, result: object) -> None:
        if (answer := self._waiting.pop(number, None)) and answer.set_running_or_notify_cancel():
            if isinstance(result, Exception):
                answer.set_exception(result)
            else:
                answer.set_result(result)

    def _end(self) -> None:
        with contextlib.suppress(OSError):
            self._input.close()
        try:
            self._child.wait(_EXIT_PATIENCE)
        except subprocess.TimeoutExpired:
            self._child.kill()
