"""The sequence of events and the retained bits: one SQLite file, which several daemons may share."""

import contextlib
import heapq
import shutil
import sqlite3
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from relayemu.errors import UserError
from relayemu.store.formats import NewerFormatError, iso_time

FILE_NAME = "events.sqlite"
VERSION = 1

_SCHEMA = (
    """CREATE TABLE events (
        id INTEGER PRIMARY KEY, relay TEXT NOT NULL COLLATE NOCASE, seq INTEGER NOT NULL, utc REAL NOT NULL,
        t REAL NOT NULL, name TEXT NOT NULL, value INTEGER NOT NULL, changes INTEGER NOT NULL, since REAL)""",
    "CREATE INDEX events_by_relay ON events (relay, id)",
    """CREATE TABLE retained (
        relay TEXT NOT NULL COLLATE NOCASE, name TEXT NOT NULL, value INTEGER NOT NULL,
        PRIMARY KEY (relay, name)) WITHOUT ROWID""",
    f"PRAGMA user_version = {VERSION}",
)
_COLUMNS = "relay, seq, utc, t, name, value, changes, since"
_BUSY_SECONDS = 5.0
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)

Result = TypeVar("Result")


class StoredEvent(NamedTuple):
    """A change of a bit; or, with `since`, the last of `changes` changes of a chattering one."""

    relay: str
    seq: int
    utc: float
    t: float
    name: str
    value: int
    changes: int = 1
    since: float | None = None

    def as_dict(self) -> dict[str, Any]:
        event = {"relay": self.relay, "seq": self.seq, "time": iso_time(self.utc)}
        event |= {"t": round(self.t, 6), "name": self.name, "value": self.value}
        if self.since is not None:
            event |= {"changes": self.changes, "since": iso_time(self.since)}
        return event


def is_damage(error: BaseException) -> bool:
    return (getattr(error, "sqlite_errorcode", 0) & 0xFF) in _DAMAGE


def _version(database: sqlite3.Connection, path: Path) -> int:
    version = int(database.execute("PRAGMA user_version").fetchone()[0])
    if version > VERSION:
        raise NewerFormatError(path, version, VERSION)
    return version


def _read(folder: Path, query: Callable[[sqlite3.Connection], list[Result]]) -> list[Result]:
    path = folder / FILE_NAME

    def attempt(file: Path) -> list[Result]:
        uri = f"{file.absolute().as_uri()}?mode=ro"
        with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=_BUSY_SECONDS)) as database:
            database.execute("BEGIN")
            return query(database) if _version(database, path) else []

    try:
        if not path.exists():
            return []
        with contextlib.suppress(sqlite3.OperationalError):
            return attempt(path)
        # Even a reader makes an index file beside the log, which a full or read-only disk refuses.
        with tempfile.TemporaryDirectory() as scratch:
            with contextlib.suppress(FileNotFoundError):
                shutil.copyfile(f"{path}-wal", f"{scratch}/{FILE_NAME}-wal")
            return attempt(Path(shutil.copyfile(path, f"{scratch}/{FILE_NAME}")))
    except (sqlite3.Error, OSError) as error:
        raise UserError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _relays(database: sqlite3.Connection) -> list[str]:
    return [relay for (relay,) in database.execute("SELECT DISTINCT relay FROM events")]


def logged_relays(folder: Path) -> list[str]:
    return _read(folder, _relays)


def read_events(
    folder: Path, relays: Iterable[str] | None = None, last: int | None = None
) -> list[StoredEvent]:
    """Oldest first. Relays are merged by UTC, but each keeps its own order even if the clock was set back."""

    def query(database: sqlite3.Connection) -> list[StoredEvent]:
        select = f"SELECT {_COLUMNS} FROM events WHERE relay = ? ORDER BY id DESC LIMIT ?"
        each = [
            map(StoredEvent._make, database.execute(select, (relay, last or -1)).fetchall()[::-1])
            for relay in (_relays(database) if relays is None else relays)
        ]
        return list(heapq.merge(*each, key=lambda event: event.utc))[-(last or 0) :]

    return _read(folder, query)


def read_retained(folder: Path) -> dict[tuple[str, str], int]:
    """The last value of each latch and target, by the relay's name in lower case and the bit's."""
    found = _read(folder, lambda database: database.execute("SELECT * FROM retained").fetchall())
    return {(relay.lower(), name): value for relay, name, value in found}


class EventLog:
    """The writer. Raises `sqlite3.Error` or `OSError`, after which it must be closed."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._database = sqlite3.connect(self.path, timeout=_BUSY_SECONDS, isolation_level=None)
        self._counts: dict[str, int] = {}
        try:
            self._inode = self.path.stat().st_ino
            _version(self._database, self.path)
            for pragma in ("journal_mode = WAL", "synchronous = FULL", "journal_size_limit = 4194304"):
                self._database.execute(f"PRAGMA {pragma}")
            with self._database:
                self._database.execute("BEGIN IMMEDIATE")
                for statement in () if _version(self._database, self.path) else _SCHEMA:
                    self._database.execute(statement)
        except BaseException:
            self.close()
            raise

    @staticmethod
    def set_aside(folder: Path) -> Path:
        """Rename a damaged log, so that a new one can begin and the old can still be recovered."""
        kept = folder / f"{FILE_NAME}.damaged-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}"
        (folder / FILE_NAME).rename(kept)
        for suffix in ("-wal", "-shm"):
            with contextlib.suppress(FileNotFoundError):
                (folder / f"{FILE_NAME}{suffix}").rename(f"{kept}{suffix}")
        return kept

    def close(self) -> None:
        self._database.close()

    def is_in_place(self) -> bool:
        """False once the file has been deleted or replaced: writing on would succeed, and keep nothing."""
        try:
            return self.path.stat().st_ino == self._inode
        except OSError:
            return False

    def write(
        self,
        events: Sequence[StoredEvent],
        superseded: Iterable[StoredEvent],
        retained: Mapping[tuple[str, str], int],
        keep: int,
    ) -> None:
        """All or nothing. `superseded` are stored summaries that some of `events` bring up to date."""
        database = self._database
        with database:
            database.execute("BEGIN IMMEDIATE")
            for old in superseded:
                self._delete(old.relay, "AND seq = ? AND utc = ?", (old.seq, old.utc), 1, "DESC")
            for relay, added in Counter(event.relay for event in events).items():
                self._counts[relay] = self._count(relay) + added
            database.executemany(f"INSERT INTO events ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)", events)
            values = [(*key, value) for key, value in retained.items()]
            database.executemany("INSERT OR REPLACE INTO retained VALUES (?, ?, ?)", values)
            for relay, count in self._counts.items():
                if count > keep:
                    self._prune(relay, keep - keep // 10)

    def _count(self, relay: str) -> int:
        if relay not in self._counts:
            counted = self._database.execute("SELECT count(*) FROM events WHERE relay = ?", (relay,))
            self._counts[relay] = counted.fetchone()[0]
        return self._counts[relay]

    def _delete(self, relay: str, condition: str, values: tuple[Any, ...], count: int, order: str) -> None:
        before = self._count(relay)
        chosen = f"SELECT id FROM events WHERE relay = ? {condition} ORDER BY id {order} LIMIT ?"
        done = self._database.execute(f"DELETE FROM events WHERE id IN ({chosen})", (relay, *values, count))
        self._counts[relay] = before - done.rowcount

    def _prune(self, relay: str, room: int) -> None:
        """The busiest bits lose their oldest events first, so that they cannot push out a rare one."""
        select = "SELECT name, count(*) FROM events WHERE relay = ? GROUP BY name"
        counts: dict[str, int] = dict(self._database.execute(select, (relay,)))
        share = max(_fair_share(sorted(counts.values()), room), 2)
        for name, count in counts.items():
            if count > share:
                self._delete(relay, "AND name = ?", (name,), count - share, "ASC")
        self._delete(relay, "", (), max(self._counts[relay] - room, 0), "ASC")


def _fair_share(rising_counts: list[int], room: int) -> int:
    """The highest cap on every count under which their sum fits the room."""
    for place, count in enumerate(rising_counts):
        if count > (share := room // (len(rising_counts) - place)):
            return share
        room -= count
    return max(rising_counts, default=0)
