"""The demo: the parallel-transformer lab in the real daemon, fed by a built-in test set."""

import contextlib
import itertools
import secrets
import tempfile
from collections.abc import Mapping
from pathlib import Path

from relayemu.compiler import lab_from_text
from relayemu.daemon.host import Daemon
from relayemu.errors import RunError
from relayemu.system.net.address import HostPort
from relayemu.tools.demo.display import Display
from relayemu.tools.demo.rig import Rig
from relayemu.tools.demo.script import CASES, play_case
from relayemu.tools.demo.settings import demo_settings


async def run_demo(keep: bool, display: Display, listeners: Mapping[str, HostPort]) -> None:
    """Raises `RunError` if a trip is not on time. With `keep`, goes on until cancelled."""
    # Off loopback the panel takes writes only with a token.
    token = None if listeners["web"].host in ("127.0.0.1", "::1", "localhost") else secrets.token_hex(8)
    async with contextlib.AsyncExitStack() as stack:
        state_dir = (
            Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="relayemu-"))) if keep else None
        )
        daemon = Daemon(lab_from_text(demo_settings(keep, listeners, token), "<demo>"), state_dir=state_dir)
        daemon.test_set = rig = Rig(daemon, display.tick)
        await stack.enter_async_context(daemon)
        await stack.enter_async_context(rig.connected())
        display.introduce(daemon.addresses, token)
        with display.showing(daemon.relays), rig.reserved():
            results = [await play_case(rig, case, display.say) for case in CASES]
        display.conclude(results)
        if wrong := sum(not result.on_time for result in results):
            raise RunError(f"{wrong} of {len(results)} trips were not on time")
        if keep:
            display.keep_going(daemon.addresses["web"])
            with display.showing(daemon.relays, quietly=True):
                for case in itertools.cycle(CASES):
                    await play_case(rig, case, lambda _: None, pause=2.0)
