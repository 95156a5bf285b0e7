"""Relays on a thread of their own, so that plain and asyncio programs can both work them and talk to them."""

import asyncio
import atexit
import concurrent.futures
import contextlib
import os
import threading
from collections.abc import Callable, Coroutine, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

from relayemu.compiler import Lab
from relayemu.daemon.api.bench import Bench
from relayemu.daemon.api.isolation import isolated, read_lab, with_sharers
from relayemu.daemon.api.phasors import Phasor, held_row
from relayemu.daemon.host import Daemon
from relayemu.engine.readings import Event
from relayemu.errors import RunError, UserError, quoted, suggestion
from relayemu.settings.upsets import parse_failure, parse_forced

Result = TypeVar("Result")


def start(
    settings: str | os.PathLike[str],
    *,
    realtime: bool = False,
    broker: str | None = None,
    state_dir: str | os.PathLike[str] | None = None,
) -> "RunningLab":
    """`relayemu.start`, in this process."""
    lab = read_lab(settings)
    return RunningLab(lab, isolated(lab, realtime, broker), realtime, Path(state_dir) if state_dir else None)


def _run(serving: Coroutine[Any, Any, None]) -> None:
    # The bus and MQTT watch sockets, which the default event loop of Windows cannot do.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(serving)


class RunningLab:
    """What `start` returns. Use it in a `with`, or `close` it. `lab["T1"]` is a relay."""

    def __init__(self, filed: Lab, lab: Lab, realtime: bool, state_dir: Path | None) -> None:
        self._closed, self._filed = False, filed
        started: concurrent.futures.Future[None] = concurrent.futures.Future()
        serving = self._serve(filed, lab, realtime, state_dir, started)
        self._thread = threading.Thread(target=_run, args=(serving,), name="relayemu", daemon=True)
        self._thread.start()
        started.result()
        self._relays = {name: RunningRelay(self, name) for name in lab.programs}
        atexit.register(self.close)

    async def _serve(
        self,
        filed: Lab,
        lab: Lab,
        realtime: bool,
        state_dir: Path | None,
        started: concurrent.futures.Future[None],
    ) -> None:
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        try:
            self._bench = Bench(Daemon(lab, state_dir=state_dir), filed, realtime)
            async with self._bench.daemon as daemon, daemon.spawn(self._bench.tend_wires()):
                await self._bench.begin()
                started.set_result(None)
                await self._stop.wait()
        except BaseException as error:
            if started.done():
                raise
            started.set_exception(error)

    def _later(self, work: Coroutine[Any, Any, Result]) -> concurrent.futures.Future[Result]:
        if self._closed:
            work.close()
            raise RunError("the lab is closed")
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def _now(self, work: Coroutine[Any, Any, Result]) -> Result:
        future = self._later(work)
        try:
            return future.result()
        finally:
            future.cancel()  # after Ctrl-C or a test's timeout

    def __getitem__(self, relay: str) -> "RunningRelay":
        return self._relays[self._bench.daemon.lab.relay_name(relay)]

    def __iter__(self) -> Iterator["RunningRelay"]:
        return iter(self._relays.values())

    def address(self, service: str) -> tuple[str, int]:
        """The host and port of `modbus`, `mqtt`, `web`, `mms.<relay>` or `modbus.<relay>`."""
        addresses = with_sharers(self._bench.daemon.addresses, self._filed.settings)
        for name, address in addresses.items():
            if name.casefold() == service.casefold():
                return address.host, address.port
        hint = suggestion(service, addresses) or f"; these settings start {', '.join(addresses) or 'none'}"
        raise UserError(f"there is no listener {quoted(service)}{hint}")

    @property
    def time(self) -> float:
        """Relay time: seconds since the start."""
        return self._bench.time

    def advance(self, seconds: float) -> None:
        """Let this much relay time pass on every relay."""
        self._now(self._bench.advance(seconds))

    async def advance_async(self, seconds: float) -> None:
        """Like `advance`, while the caller's event loop goes on."""
        await asyncio.wrap_future(self._later(self._bench.advance(seconds)))

    def events(self) -> list[Event]:
        """Every change of a bit so far, in order of time."""
        return sorted(self._bench.events.copy(), key=lambda event: event.t)

    def close(self) -> None:
        """Stop the relays and free their ports. Signals and events can still be read."""
        if not self._closed:
            self._closed = True
            atexit.unregister(self.close)
            self._loop.call_soon_threadsafe(self._stop.set)
            self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _ended_by(end: Callable[[str], None], name: str) -> contextlib.ExitStack:
    stack = contextlib.ExitStack()
    stack.callback(end, name)
    return stack


class RunningRelay:
    """One relay of a `RunningLab`. `relay["51P.TRAVEL"]` reads a signal."""

    def __init__(self, lab: RunningLab, name: str) -> None:
        self.name = name
        self._lab, self._bench, self._live = lab, lab._bench, lab._bench.daemon.relays[name]
        self._upsets = lab._bench.daemon.upsets

    def apply(
        self,
        *,
        frequency: float | None = None,
        invalid: str | Sequence[str] = (),
        terminal: str = "main",
        **phasors: Phasor,
    ) -> None:
        """Hold these secondary RMS phasors from the next interval on; the other channels read 0.

        Each is a magnitude, a magnitude and degrees, or a complex number. `I` and `V` are balanced sets.
        The frequency is nominal unless given. `invalid` names channels as a state sequence does.
        Each `terminal` keeps its phasors until it is given others.
        """
        program = self._live.program
        row = held_row(
            phasors, program.metering.acb, program.frequency if frequency is None else frequency, invalid
        )
        self._lab._now(self._bench.apply(self.name, program.terminal_number(terminal), row))

    def set(self, values: Mapping[str, float | str] | None = None, /, **more: float) -> None:
        """Write inputs, remote bits, remote analogs or commands, from the next interval on.

        A reference such as `LD0/SIMG1.InsAlm.stVal` sets a point of `iec61850.scl` that is not bound.
        """
        self._lab._now(self._bench.write(self.name, {**(values or {}), **more}))

    def fail(
        self, protocol: str, mode: str, *, time: float | str | None = None
    ) -> contextlib.AbstractContextManager[object]:
        """Make one protocol, or `all`, fail until `mend` or the end of the `with`. Protection goes on.

        The modes are `silent`, `delay` (by `time` seconds), `busy`, `frozen` and `disconnect`.
        """
        self._lab._now(self._upsets.fail(self.name, protocol, parse_failure({"mode": mode, "time": time})))
        return _ended_by(self.mend, protocol)

    def mend(self, protocol: str = "all") -> None:
        self._lab._now(self._upsets.fail(self.name, protocol, None))

    def force(
        self, signal: str, value: float | None = None, *, quality: str | None = None
    ) -> contextlib.AbstractContextManager[object]:
        """Publish this value, or the quality `good` or `invalid`, until `release` or the end of the `with`.

        The relay's own logic, and reading it from Python, still have the true signal.
        """
        forced = parse_forced({"value": value, "quality": quality})
        self._lab._now(self._upsets.force(self.name, {signal: forced}))
        return _ended_by(self.release, signal)

    def release(self, *signals: str) -> None:
        """Stop forcing these signals, or all."""
        names = signals or list(self._bench.daemon.failures.forced(self.name))
        self._lab._now(self._upsets.force(self.name, dict.fromkeys(names)))

    def restart(self) -> None:
        """Drop the relay's connections, and clear its remote bits, timers and counts."""
        self._lab._now(self._upsets.restart(self.name))

    def __getitem__(self, signal: str) -> float:
        return self._live.snapshot()[signal]

    def point(self, reference: str) -> float | str:
        """An attribute of the IED in `iec61850.scl`, bound or not."""
        return self._live.points.read(reference, self._live.snapshot())

    def is_known(self, signal: str) -> bool:
        """False while the signal rests on a channel, a frequency or another relay's bit that is not there."""
        return self._live.snapshot().is_known(signal)

    def signals(self) -> dict[str, float]:
        """Every signal of the last interval."""
        return self._live.snapshot().as_dict()

    def events(self, bit: str | None = None) -> list[Event]:
        """This relay's events, or those of one bit."""
        name = bit and self._live.program.signal(bit).name
        return [e for e in self._bench.events.copy() if e.relay == self.name and name in (None, e.name)]

    def wait_for(self, bit: str, value: int = 1, *, timeout: float = 30.0) -> float:
        """Let relay time pass until the bit has the value, and return the relay time at which it took it.

        Raises `TimeoutError` after `timeout` seconds of relay time.
        """
        return self._lab._now(self._bench.wait_for(self.name, bit, value, timeout))

    async def wait_for_async(self, bit: str, value: int = 1, *, timeout: float = 30.0) -> float:
        """Like `wait_for`, while the caller's event loop goes on."""
        return await asyncio.wrap_future(
            self._lab._later(self._bench.wait_for(self.name, bit, value, timeout))
        )
