"""Tells each server which event reports its relay has on disk."""

import asyncio
import contextlib
import stat
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from relayemu.records.store.reports import comtrade_files
from relayemu.services.mms.feed import Feed

LOOK_EVERY = 0.25  # seconds
_COARSEST_TIME = 3.0  # seconds within which a file system may give two changes one time


async def follow_reports(state_dir: Path, feeds: Callable[[], list[Feed]]) -> None:
    seen: dict[str, tuple[Feed, float]] = {}  # with the folder's time

    def look(watched: list[Feed]) -> dict[Feed, tuple[int, list[Any]]]:
        news = {}
        for feed in watched:
            folder = state_dir / feed.relay.name
            with contextlib.suppress(OSError):  # there is no report yet
                changed = folder.stat().st_mtime
                if seen.get(folder.name) != (feed, changed) or abs(time.time() - changed) < _COARSEST_TIME:
                    news[feed], seen[folder.name] = _listing(folder), (feed, changed)
        return news

    while True:
        for feed, listing in (await asyncio.to_thread(look, feeds())).items():
            feed.offer_reports(*listing)
        await asyncio.sleep(LOOK_EVERY)


def _listing(folder: Path) -> tuple[int, list[Any]]:
    newest, files = 0, []
    for number, path in comtrade_files(folder):
        with contextlib.suppress(FileNotFoundError):
            if stat.S_ISREG((status := path.lstat()).st_mode):
                newest = number
                files.append((f"COMTRADE/{path.name}", str(path.absolute()), status.st_size, status.st_mtime))
    return newest, files
