"""The sequence of events and the retained bits: one SQLite file, which several daemons may share."""

import contextlib
import heapq
import itertools
import shutil
import sqlite3
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from relayemu.errors import UserError
from relayemu.records.store.formats import NewerFormatError, iso_time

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
_LONGEST_PAGE = 512
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)

Query = Callable[..., list[Any]]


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


@contextlib.contextmanager
def _reading(folder: Path) -> Iterator[Query]:
    """Each query stands alone, so that a slow reader holds nothing up. With no log yet, none finds a row."""
    path = folder / FILE_NAME

    def opened(file: Path) -> Query:
        uri = f"{file.absolute().as_uri()}?mode=ro"
        database = sqlite3.connect(uri, uri=True, timeout=_BUSY_SECONDS, check_same_thread=False)
        stack.callback(database.close)
        return (lambda *query: database.execute(*query).fetchall()) if _version(database, path) else _no_rows

    try:
        with contextlib.ExitStack() as stack:
            try:
                query = opened(path) if path.exists() else _no_rows
            except sqlite3.OperationalError:
                # Even a reader makes an index file beside the log, which a full or read-only disk refuses.
                copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), FILE_NAME)
                with contextlib.suppress(FileNotFoundError):
                    shutil.copyfile(f"{path}-wal", f"{copy}-wal")
                query = opened(shutil.copyfile(path, copy))
            yield query
    except (sqlite3.Error, OSError) as error:
        raise UserError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _no_rows(*_: Any) -> list[Any]:
    return []


def _relays(query: Query) -> list[str]:
    """A hop through the index for each; DISTINCT would read all of it."""
    relays = [""]
    while found := query("SELECT relay FROM events WHERE relay > ? ORDER BY relay LIMIT 1", relays[-1:]):
        relays.append(found[0][0])
    return relays[1:]


def logged_relays(folder: Path) -> list[str]:
    with _reading(folder) as query:
        return _relays(query)


def _events_of(query: Query, relay: str, newest_first: bool) -> Iterator[StoredEvent]:
    beyond, order, place = ("<", "DESC", 2**63 - 1) if newest_first else (">", "ASC", 0)
    select = (
        f"SELECT id, {_COLUMNS} FROM events WHERE relay = ? AND id {beyond} ? ORDER BY id {order} LIMIT ?"
    )
    size = 8
    while True:
        page = query(select, (relay, place, size))
        yield from (StoredEvent._make(row[1:]) for row in page)
        if len(page) < size:
            return
        place, size = page[-1][0], min(4 * size, _LONGEST_PAGE)


def iter_events(
    folder: Path, relays: Iterable[str] | None = None, last: int | None = None
) -> Iterator[StoredEvent]:
    """Oldest first. Relays are merged by UTC, but each keeps its own order even if the clock was set back."""
    with _reading(folder) as query:
        names = _relays(query) if relays is None else relays
        each = [_events_of(query, relay, newest_first=bool(last)) for relay in names]
        if last:
            newest = heapq.merge(*each[::-1], key=lambda event: event.utc, reverse=True)
            yield from reversed(list(itertools.islice(newest, last)))
        else:
            yield from heapq.merge(*each, key=lambda event: event.utc)


def read_events(
    folder: Path, relays: Iterable[str] | None = None, last: int | None = None
) -> list[StoredEvent]:
    return list(iter_events(folder, relays, last))


def read_retained(folder: Path) -> dict[tuple[str, str], int]:
    """The last value of each latch and target, by the relay's name in lower case and the bit's."""
    with _reading(folder) as query:
        found = query("SELECT relay, name, value FROM retained")
    return {(relay.lower(), name): value for relay, name, value in found}


class EventLog:
    """The writer. Raises `sqlite3.Error` or `OSError`, after which it must be closed."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        if not self.path.exists():
            self.path.touch()  # with the mode that the umask leaves; SQLite would let only the owner write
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
