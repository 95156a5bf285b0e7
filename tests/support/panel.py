"""A daemon in the test's own loop whose relays' time the test moves, with an HTTP client and a browser."""

import asyncio
import contextlib
import os
import textwrap

import aiohttp

from relayemu.compiler import lab_from_text
from relayemu.daemon.host import Daemon
from relayemu.engine import rows
from tests.support.bench import balanced
from tests.support.peers import need_module, need_program

STEPPED = "source: {mqtt: {}, clock: lockstep}"
TRANSFORMER = f"""
    {STEPPED}
    ctr: 600:5
    live_settings: true
    breaker: {{}}
    inputs:
      IN101: {{initial: 1}}
      IN102: {{initial: 0}}
    elements:
      51P:
        type: inverse-time
        OQ: IMAX
        PU: 3
        TD: 0.4*(IN101 AND NOT IN102) + 0.2*(IN101 AND IN102)
        curve: IEEE-VI
"""
_QUIET = (
    "--disable-background-networking --disable-quic --no-first-run --disable-component-update --disable-sync"
)


def very_inverse(multiple, dial):
    return dial * (19.61 / (multiple**2 - 1) + 0.491)


async def until(condition, seconds=30):
    """The first true result of `condition`, which may be async."""
    async with asyncio.timeout(seconds):
        while True:
            result = condition()
            if result := (await result if asyncio.iscoroutine(result) else result):
                return result
            await asyncio.sleep(0.01)


class Panel:
    def __init__(self, host, port, session):
        self.host, self.port, self.session = host, port, session
        self.url = f"http://127.0.0.1:{port}"
        self._clocks = {}

    async def ask(self, method, path, **options):
        """The status, and the body as JSON or else as bytes."""
        async with self.session.request(method, self.url + path, **options) as response:
            is_json = response.content_type == "application/json"
            return response.status, await (response.json() if is_json else response.read())

    async def get(self, path):
        status, body = await self.ask("GET", path)
        assert status == 200, body
        return body

    async def feed(self, seconds, amperes=1.0, relay="T1"):
        """Move a lockstep relay on under a balanced current."""
        running, start = self.host.relays[relay], self._clocks.get(relay, 0.0)
        self._clocks[relay] = end = start + seconds
        phasors = rows.from_polar(balanced(amperes, 66.4, lag=30))
        assert running.submit(rows.phasors([start + 1e-9 * bool(start), end], phasors))
        await self.host.settled()


@contextlib.asynccontextmanager
async def running_panel(relays=None, web="listen: 0", state_dir=None):
    """`relays` has each relay's keys by its name."""
    text = f"mqtt: {{broker: embedded, listen: 0}}\nweb: {{{web}}}\nrelays:\n"
    for name, body in (relays or {"T1": TRANSFORMER}).items():
        text += f"  {name}:\n{textwrap.indent(textwrap.dedent(body), '    ')}\n"
    daemon = Daemon(lab_from_text(text), state_dir=state_dir)
    async with daemon as host, aiohttp.ClientSession() as session:
        yield Panel(host, daemon.addresses["web"].port, session)


@contextlib.asynccontextmanager
async def chromium():
    executable, playwright = need_program("chromium"), need_module("playwright.async_api")
    options = _QUIET.split() + ["--no-sandbox"] * (os.geteuid() == 0)
    async with playwright.async_playwright() as driver:
        browser = await driver.chromium.launch(executable_path=executable, args=options)
        try:
            yield browser
        finally:
            await browser.close()
