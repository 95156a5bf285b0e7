"""The listener, and what every request passes through."""

import ipaddress
import logging
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from relayemu.errors import RunError, UserError, quoted
from relayemu.services.host import Health, Host
from relayemu.services.web.assets import asset_routes
from relayemu.services.web.disk_work import DiskWork
from relayemu.services.web.elements import ElementRoutes
from relayemu.services.web.events import EventRoutes
from relayemu.services.web.guard import READING, Guard
from relayemu.services.web.health import HealthRoutes
from relayemu.services.web.messages import MAX_BODY, Refusal, answer
from relayemu.services.web.pacing import Pacer
from relayemu.services.web.reports import ReportRoutes
from relayemu.services.web.signals import SignalRoutes
from relayemu.services.web.stimulus import StimulusRoutes
from relayemu.services.web.upsets import UpsetRoutes
from relayemu.services.web.views import ViewRoutes
from relayemu.settings.web import WebSettings
from relayemu.system.net.address import HostPort
from relayemu.system.net.listeners import Gate
from relayemu.system.net.server import Listener

MAX_CONNECTIONS = 256  # a browser opens up to six
_IDLE_SECONDS = 75.0
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A client that talks nonsense or hangs up has had its answer, and gets no traceback in the log."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | web.RequestPayloadError | ConnectionError)


log = logging.getLogger(__name__)
log.addFilter(_is_our_fault)


class WebServer:
    def __init__(self, host: Host, settings: WebSettings) -> None:
        self._host, self._settings = host, settings
        self._counters = {"requests": 0, "refused": 0}
        # Commands and liveness probes have a queue of their own, and never wait behind readers.
        self._reads, self._urgent = Pacer(), Pacer()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        # Vanished clients can neither pile up nor lock others out. A live one simply connects again.
        self._listener = Listener("the front panel", self._settings.listen, Gate(MAX_CONNECTIONS), idle=0)
        async with self._listener.speaking(lambda _: self._server(), start_serving=False):
            await self._start()
            try:
                yield
            finally:
                self._listener.server.close()
                self._views.stop()
                self._stimulus.stop()
                await self._runner.cleanup()

    async def _start(self) -> None:
        host = self._host
        bound = [each.getsockname() for each in self._listener.server.sockets]
        on_loopback = all(ipaddress.ip_address(each[0]).is_loopback for each in bound)
        self._guard = Guard(self._settings, on_loopback=on_loopback)
        self._address = HostPort(*bound[0][:2])
        self._stimulus = StimulusRoutes(host, self._settings)
        self._views = ViewRoutes(host, self._reads, self._guard, self._stimulus)
        disk = DiskWork()
        events = EventRoutes(host, self._reads, disk)
        await events.recall()
        app = web.Application(middlewares=[self._handle], client_max_size=MAX_BODY)
        app.on_response_prepare.append(self._add_headers)
        app.add_routes(asset_routes())
        for part in (
            SignalRoutes(host, self._reads),
            ElementRoutes(host, self._reads),
            ReportRoutes(host, disk),
            UpsetRoutes(host),
            events,
            HealthRoutes(host, self._reads, self._urgent),
            self._stimulus,
            self._views,
        ):
            app.add_routes(part.routes())
        self._runner = web.AppRunner(
            app, access_log=None, logger=log, keepalive_timeout=_IDLE_SECONDS, shutdown_timeout=0.5
        )
        await self._runner.setup()
        assert self._runner.server
        self._server = self._runner.server
        await self._listener.server.start_serving()
        host.add_health(self._health)
        host.listening("web", self._address)
        if self._guard.writes == "off" and not self._settings.read_only:
            log.warning("the front panel on %s refuses writes until web.token is set", self._address)

    @web.middleware
    async def _handle(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._counters["requests"] += 1
        urgent = request.method not in READING or request.path == "/healthz"
        try:
            await (self._urgent if urgent else self._reads).run(lambda: self._guard.check(request))
            return await handler(request)
        except Refusal as refusal:
            response = answer({"error": str(refusal)}, refusal.status)
        except UserError as error:
            response = answer({"error": str(error)}, 400)
        except RunError as error:
            response = answer({"error": str(error)}, 503)
        except web.HTTPMethodNotAllowed as error:
            allowed = error.headers["Allow"]
            response = answer({"error": f"{quoted(request.path)} takes {allowed}, not {error.method}"}, 405)
            response.headers["Allow"] = allowed
        except web.HTTPNotFound:
            response = answer({"error": f"there is nothing at {quoted(request.path)}"}, 404)
        if response.status == 401:
            response.headers["WWW-Authenticate"] = "Bearer"
        self._counters["refused"] += 1
        return response

    async def _add_headers(self, _: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    def _health(self) -> list[Health]:
        gauges = {"clients": len(self._listener.clients), "watched_relays": self._views.watched}
        counters = self._counters | {"dropped_clients": self._listener.counters["evicted"]}
        return [Health("web", str(self._address), True, counters=counters, gauges=gauges)]


def serve(host: Host) -> AbstractAsyncContextManager[None]:
    assert host.lab.settings.web
    return WebServer(host, host.lab.settings.web).running()
