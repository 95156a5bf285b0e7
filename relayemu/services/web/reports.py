"""Stored event reports: the list, each one's waveforms, and its files."""

import heapq
import io
import math
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from aiohttp import web

from relayemu.errors import UserError
from relayemu.records.store.reports import (
    SUFFIXES,
    ReportSummary,
    Waveforms,
    list_reports,
    read_waveforms,
    reading,
    report_file,
)
from relayemu.services.host import Host
from relayemu.services.web.disk_work import DiskWork
from relayemu.services.web.messages import (
    Refusal,
    encoded,
    real_number,
    relay_of,
    relays_asked_for,
    whole_number,
)
from relayemu.system.native.layout import Records

MAX_LIMIT = 1000
MAX_POINTS = 4000
_JSON = "application/json"


def _described(summary: ReportSummary) -> dict[str, Any]:
    return {key: value for key, value in summary.as_dict().items() if key != "file"}


def thinned(values: Records, step: int) -> Records:
    """The least and the greatest of every `step` values, in their order, so that no peak is lost."""
    if step <= 2:
        return values
    runs = np.pad(values, (0, -len(values) % step), "edge").reshape(-1, step)
    places = np.sort(np.stack([runs.argmin(axis=1), runs.argmax(axis=1)], axis=1))
    return np.take_along_axis(runs, places, axis=1).ravel()


def _rounded(values: Records, decimals: int) -> Any:
    return np.nan_to_num(values.astype(float)).round(decimals).tolist()


def _drawn(waveforms: Waveforms, start: float, end: float) -> dict[str, Any]:
    times = waveforms.t
    part = slice(np.searchsorted(times, start), np.searchsorted(times, end, "right"))
    step = math.ceil(2 * len(times[part]) / MAX_POINTS)
    return {
        **_described(waveforms.summary),
        "phasors": waveforms.phasors,
        "times": _rounded(thinned(times[part], step), 7),
        "analogs": {
            name: {"unit": waveforms.units[name], "values": _rounded(thinned(values[part], step), 4)}
            for name, values in waveforms.analogs.items()
        },
        "bits": {
            name: {"initial": int(values[0]), "changes": _rounded(times[1:][values[1:] != values[:-1]], 7)}
            for name, values in waveforms.bits.items()
        },
    }


class ReportRoutes:
    def __init__(self, host: Host, disk: DiskWork) -> None:
        self._host, self._disk = host, disk
        self._listed: dict[str, tuple[object, list[ReportSummary]]] = {}

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/reports", self._list),
            web.get(r"/api/reports/{relay}/{name:[0-9A-Za-z_]+}.zip", self._download),
            web.get("/api/reports/{relay}/{name}", self._waveforms),
        ]

    async def _list(self, request: web.Request) -> web.StreamResponse:
        folder, relays = self._host.state_dir, relays_asked_for(self._host, request)
        limit = whole_number(request, "limit", 100, MAX_LIMIT)

        def listed() -> bytes:
            each = [self._newest(folder, relay, limit) for relay in relays] if folder and limit else []
            summaries = list(heapq.merge(*each, key=lambda summary: summary.utc))[-limit:]
            return encoded([_described(summary) for summary in summaries]).encode()

        return await self._disk.answer(request, listed, _JSON)

    def _newest(self, folder: Path, relay: str, limit: int) -> list[ReportSummary]:
        """Listing opens every report, so a relay's list is kept while its file names stay the same."""
        try:
            state = (limit, hash(frozenset(os.listdir(folder / relay))))
        except OSError:
            return []
        if relay not in self._listed or self._listed[relay][0] != state:
            self._listed[relay] = state, list_reports(folder, [relay], limit)
        return self._listed[relay][1]

    def _folder(self) -> Path:
        if self._host.state_dir is None:
            raise Refusal(404, "no event reports are kept; run relayemu with --state-dir")
        return self._host.state_dir

    async def _waveforms(self, request: web.Request) -> web.StreamResponse:
        folder, relay, name = self._folder(), relay_of(self._host, request).name, request.match_info["name"]
        start, end = real_number(request, "from", 0.0), real_number(request, "to", math.inf)

        def drawn() -> bytes:
            _configuration(folder, relay, name)
            return encoded(_drawn(read_waveforms(folder, relay, name), start, end)).encode()

        return await self._disk.answer(request, drawn, _JSON)

    async def _download(self, request: web.Request) -> web.StreamResponse:
        folder, relay, name = self._folder(), relay_of(self._host, request).name, request.match_info["name"]

        def archived() -> bytes:
            cfg, packed = _configuration(folder, relay, name), io.BytesIO()
            with reading(cfg), zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                for file in filter(Path.exists, map(cfg.with_suffix, SUFFIXES)):
                    archive.write(file, file.name)
            return packed.getvalue()

        return await self._disk.answer(request, archived, "application/zip", f"{relay}_{name}.zip")


def _configuration(folder: Path, relay: str, name: str) -> Path:
    try:
        return report_file(folder, relay, name)
    except UserError as error:
        raise Refusal(404, str(error)) from None
