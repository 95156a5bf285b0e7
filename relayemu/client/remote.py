"""Stand-ins for the classes of `relayemu.daemon.api`, which pass each call to another process."""

import asyncio
import contextlib
import functools
import os
import weakref
from collections.abc import Callable, Iterator
from typing import Any, Self

from relayemu.client.process import Command, Process, process_for


class _StandIn:
    """Methods are passed on by name, so those of the other side's release are the ones that work."""

    def __init__(self, process: Process, lab: int, relay: str | None, methods: list[str]) -> None:
        self._process, self._target, self._methods = process, (lab, relay), methods

    def _call(self, method: str, /, *arguments: object, **options: object) -> Any:
        return self._process.ask("call", *self._target, method, arguments, options)

    async def _call_async(self, method: str, /, *arguments: object, **options: object) -> Any:
        with self._process.asking("call", *self._target, method, arguments, options) as answer:
            return await asyncio.wrap_future(answer)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_") or name not in self._methods:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return functools.partial(self._call_async if name.endswith("_async") else self._call, name)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._methods})


class RunningLab(_StandIn):
    def __init__(self, command: Command, settings: str | os.PathLike[str], **options: object) -> None:
        process = process_for(command)
        number, relays, methods, relay_methods = process.ask("start", os.getcwd(), settings, options)
        super().__init__(process, number, None, methods)
        self._relays = {name: RunningRelay(self, name, relay_methods) for name in relays}
        # A closed lab can still be read, so the other side keeps it for as long as this one is held.
        weakref.finalize(self, process.unused_labs.append, number)
        _OPEN.add(self)

    def __getitem__(self, relay: str) -> "RunningRelay":
        return self._relays.get(relay) or self._relays[self._call("__getitem__", relay)]

    def __iter__(self) -> Iterator["RunningRelay"]:
        return iter(self._relays.values())

    @property
    def time(self) -> float:
        return float(self._call("time"))

    def address(self, service: str) -> tuple[str, int]:
        host, port = self._call("address", service)
        return host, port

    def close(self) -> None:
        if self in _OPEN:
            _OPEN.discard(self)
            self._call("close")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


_OPEN: set[RunningLab] = set()  # they run until closed, even if nothing else holds them


class RunningRelay(_StandIn):
    def __init__(self, lab: RunningLab, name: str, methods: list[str]) -> None:
        super().__init__(lab._process, lab._target[0], name, methods)
        self.name, self._lab = name, lab

    def __getitem__(self, signal: str) -> Any:
        return self._call("__getitem__", signal)

    def fail(self, protocol: str, *arguments: object, **options: object) -> contextlib.ExitStack:
        return self._until("mend", "fail", protocol, *arguments, **options)

    def force(self, signal: str, *arguments: object, **options: object) -> contextlib.ExitStack:
        return self._until("release", "force", signal, *arguments, **options)

    def _until(
        self, end: str, begin: str, name: str, /, *arguments: object, **options: object
    ) -> contextlib.ExitStack:
        self._call(begin, name, *arguments, **options)
        stack = contextlib.ExitStack()
        stack.callback(self._call, end, name)
        return stack
