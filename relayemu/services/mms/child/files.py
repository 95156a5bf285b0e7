"""File transfer. A client's name is only ever looked up in the daemon's list, and never becomes a path."""

import asyncio
import contextlib
import itertools
import os
from collections import defaultdict
from typing import Any, NamedTuple

from open61850 import ber

from relayemu.services.mms.child import wire
from relayemu.services.mms.child.connection import Connection
from relayemu.services.mms.child.nodes import moment
from relayemu.services.mms.child.wire import Error, Refusal

MAX_OPEN_FILES = 8  # of one client
_GRAPHIC_STRING = 0x19


class File(NamedTuple):
    name: str
    path: str
    size: int
    modified: float

    def attributes(self) -> bytes:
        when = moment(self.modified)
        modified = f"{when:%Y%m%d%H%M%S}.{when.microsecond // 1000:03}Z".encode()
        return ber.encode_tlv(0xA1, wire.integer(0x80, self.size) + ber.encode_tlv(0x81, modified))

    def entry(self) -> bytes:
        name = ber.encode_tlv(0xA0, ber.encode_tlv(_GRAPHIC_STRING, self.name.encode()))
        return ber.encode_tlv(0x30, name + self.attributes())

    def read(self, position: int, size: int) -> bytes:
        with open(
            self.path, "rb", opener=lambda path, flags: os.open(path, flags | getattr(os, "O_NOFOLLOW", 0))
        ) as file:
            file.seek(position)
            return file.read(size)


class Files:
    def __init__(self) -> None:
        self._files: dict[str, File] = {}  # by name in lower case, in order
        self._open: defaultdict[Connection, dict[int, tuple[File, int]]] = defaultdict(
            dict
        )  # and the position
        self._handles = itertools.count(1)

    def offer(self, files: list[Any]) -> None:
        self._files = dict(sorted((each[0].lower(), File(*each)) for each in files))

    def forget(self, client: Connection) -> None:
        self._open.pop(client, None)

    def directory(self, client: Connection, content: bytes) -> bytes:
        request = wire.fields(content)
        wanted, after = _name(request.get(0, b"")).removesuffix("*").rstrip("/"), _name(request.get(1, b""))
        names = [name for name in self._files if wanted in ("", name, name.partition("/")[0])]
        if not names and wanted not in ("", "comtrade"):
            raise Refusal(Error.NO_SUCH_FILE)
        listed, more = wire.page(
            (self._files[name].entry() for name in names if name > after), client.pdu_size
        )
        return ber.encode_tlv(0xA0, ber.encode_tlv(0x30, listed)) + wire.more_follows(more)

    def open(self, client: Connection, content: bytes) -> bytes:
        request = wire.fields(content)
        file, position = self._files.get(_name(request[0])), ber.decode_unsigned(request[1])
        if not file:
            raise Refusal(Error.NO_SUCH_FILE)
        if position > file.size:
            raise Refusal(Error.FILE_POSITION)
        if len(self._open[client]) >= MAX_OPEN_FILES:
            raise Refusal(Error.NO_ROOM)
        self._open[client][handle := next(self._handles) % 2**31] = file, position
        return wire.integer(0x80, handle) + file.attributes()

    def _handle(self, client: Connection, content: bytes) -> int:
        if (handle := ber.decode_integer(content)) not in self._open[client]:
            raise Refusal(Error.FILE_OTHER)
        return handle

    async def read(self, client: Connection, content: bytes) -> bytes:
        file, position = self._open[client][handle := self._handle(client, content)]
        size = min(file.size - position, max(client.pdu_size - wire.ENVELOPE, 1))
        with contextlib.suppress(OSError):
            if len(data := await asyncio.to_thread(file.read, position, size)) == size:
                self._open[client][handle] = file, position + size
                return ber.encode_tlv(0x80, data) + wire.more_follows(position + size < file.size)
        raise Refusal(Error.NO_SUCH_FILE)  # a newer report has pushed it out

    def close(self, client: Connection, content: bytes) -> bytes:
        del self._open[client][self._handle(client, content)]
        return b""


def _name(content: bytes) -> str:
    """Clients differ in case and in slashes."""
    joined = "/".join(wire.text(part.value) for part in ber.iter_tlvs(content))
    return "/".join(filter(None, joined.replace("\\", "/").lower().split("/")))
