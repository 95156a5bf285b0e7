import contextlib
import gc
import importlib
import os
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relayemu.errors import UserError
from relayemu.system.files.descriptors import allow_open_files

if TYPE_CHECKING:
    from relayemu.daemon.host import Daemon

MAX_ADDRESSES_SHOWN = 200
OPEN_FILES = 65536


def run(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The settings.")],
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Run this relay and not all; may be repeated.")
    ] = None,
    state_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep events, reports, latches and targets here.")
    ] = None,
) -> None:
    """Run the relays until SIGINT or SIGTERM. SIGHUP reloads the file."""
    # Until the relays run there is nothing to put in order, and compiling cannot be interrupted otherwise.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: os._exit(0))
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    gc.disable()  # a start only builds, and collecting meanwhile takes a fifth of its time
    import asyncio

    from relayemu.compiler import load_lab

    lab = load_lab(file)
    from relayemu.daemon.host import Daemon

    if lab.settings.web:
        _import_aiohttp()
    allow_open_files(OPEN_FILES)
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        daemon = Daemon(lab, only, state_dir)
        daemon.read_again = lambda: load_lab(file)
        runner.run(_serve(daemon))


def _import_aiohttp() -> None:
    """Else it reads the host's CA certificates twice, a tenth of the start, for its unused client."""
    before = os.environ.get("SSL_CERT_FILE")
    os.environ["SSL_CERT_FILE"] = os.devnull
    try:
        importlib.import_module("aiohttp")
    finally:
        del os.environ["SSL_CERT_FILE"]
        os.environ.update({} if before is None else {"SSL_CERT_FILE": before})


async def _serve(daemon: "Daemon") -> None:
    import asyncio

    loop, stopping, reloads = asyncio.get_running_loop(), asyncio.Event(), set[asyncio.Task[None]]()

    def start_reload() -> None:
        reloads.add(task := asyncio.create_task(_reload(daemon)))
        task.add_done_callback(reloads.discard)

    async with daemon:
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stopping.set))
        if hasattr(signal, "SIGHUP"):
            loop.add_signal_handler(signal.SIGHUP, start_reload)
        gc.freeze()  # later collections then skip all that the start has built, and pause for much less
        gc.enable()
        addresses = [f"{name}={address}" for name, address in daemon.addresses.items()][:MAX_ADDRESSES_SHOWN]
        count = len(daemon.relays)
        print(f"relayemu ready: {count} relay{'s' * (count != 1)}", *addresses, flush=True)
        waits = [asyncio.create_task(stopping.wait()), asyncio.create_task(daemon.until_failure())]
        done, pending = await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        for task in (*pending, *reloads):
            task.cancel()
        for task in done:
            task.result()


async def _reload(daemon: "Daemon") -> None:
    try:
        with contextlib.suppress(UserError):  # it is in the log
            await daemon.reload()
    except Exception as error:
        daemon.fail(error)
