"""A raw link's tables, filled from its settings; its socket; and its health."""

import contextlib
import math
import os
import socket
import struct
from typing import Any

import numpy as np

from relayemu.daemon.bus.arrays import Arrays
from relayemu.daemon.bus.raw import tables
from relayemu.daemon.bus.raw.tables import PEER_ROOM
from relayemu.engine import rows
from relayemu.engine.program import Program
from relayemu.formats import raw
from relayemu.services.health import Health
from relayemu.settings.raw import RawField, RawSource
from relayemu.settings.relay import RelaySettings
from relayemu.sources.link import udp_receiver
from relayemu.system.native.layout import Records
from relayemu.system.net.address import HostPort
from relayemu.system.net.listeners import bind, listen_error

_ROLES = {name: getattr(tables, name) for name in ("SKIP", "VALUE", "SEQUENCE", "LENGTH", "TIME")}
_COUNTERS = ("records", "lost", "repeated", "restarts", "malformed", "unanswered")


class RawLink:
    def __init__(self, place: int, relay: RelaySettings, wanted: RawSource, patience: float) -> None:
        self.wanted, self._views, self.memory = wanted, relay.by_terminal(), np.zeros(1, tables.LINK)
        self.record = link = self.memory[0]
        self.arrays = arrays = Arrays(link)
        self.peer: Any = None  # of `reply_to`, once its name is known
        link.record_size = self._lay_out(arrays.attach("fields", self._table(wanted.fields)), wanted.fields)
        link.reply_size = self._lay_out(arrays.attach("replies", self._table(wanted.reply)), wanted.reply)
        link.station, link.rate, link.connection, link.sequence = place, wanted.rate, -1, math.nan
        link.kind, link.period = (
            (rows.PHASOR, patience) if wanted.has_phasors else (rows.SAMPLE, 1 / wanted.rate)
        )
        link.is_stream, link.has_fixed_peer = wanted.tcp is not None, wanted.reply_to is not None
        sizes = {"input": link.record_size * tables.MOST_RECORDS, "scratch": 16, "peer": PEER_ROOM + 8}
        for name, size in (sizes | {"output": 2 * link.reply_size * tables.MOST_RECORDS}).items():
            arrays.attach(name, np.zeros(size, np.uint8))
        arrays.attach("values", np.zeros(16 * len(self._views)))
        arrays.attach("terminals", np.zeros(len(self._views), tables.TERMINAL))
        self._find_channels()

    @staticmethod
    def _table(fields: list[RawField]) -> Records:
        table = np.zeros(len(fields), tables.FIELD)
        table["role"] = [_ROLES.get(each.name, tables.SIGNAL) for each in fields]
        table["factor"] = [
            (each.name != "SKIP") * each.scale if each.value is None else each.value for each in fields
        ]
        table["last"] = math.nan
        return table

    def _lay_out(self, table: Records, fields: list[RawField]) -> int:
        big = [(each.byte_order or self.wanted.byte_order) == "big" for each in fields]
        size = raw.lay_out(table, [each.type or self.wanted.type for each in fields], big, self.wanted.align)
        for field, end in zip(table, [*table["offset"][1:], size], strict=False):
            field.factor *= size - end if field.role == tables.LENGTH else 1
        return size

    def _find_channels(self) -> None:
        terminals, names = self.arrays["terminals"], list(self._views)
        for field, given in zip(self.arrays["fields"], self.wanted.fields, strict=True):
            field.role = tables.FREQ if given.name == "FREQ" else field.role
            if channel := given.channel:
                number = names.index(channel.terminal) if channel.terminal != "MAIN" else 0
                field.role = tables.CHANNEL
                field.place = 16 * number + 8 * (channel.part in ("ANG", "IM")) + channel.number
                field.factor /= (
                    1 if channel.part == "ANG" else self._views[names[number]].ratios[channel.number]
                )
                terminals[number].given |= 1 << channel.number
                terminals[number].polar |= (channel.part == "ANG") << channel.number
        for terminal, view in zip(terminals, self._views.values(), strict=True):
            for side, neutral in enumerate((3, 7)):
                if not terminal.given >> neutral & 1:
                    terminal.neutral_shares[side] = view.ratios[neutral - 1] / view.ratios[neutral]

    def wire(self, program: Program) -> None:
        for field, given in zip(self.arrays["fields"], self.wanted.fields, strict=True):
            field.place = program.port(given.name) if field.role == tables.SIGNAL else field.place
        for field, given in zip(self.arrays["replies"], self.wanted.reply, strict=True):
            field.place = program.signal(given.name).slot if field.role == tables.SIGNAL else 0

    def open(self, what: str) -> socket.socket:
        if self.wanted.udp:
            return udp_receiver(what, self.wanted.udp)
        assert self.wanted.tcp
        try:
            listener = bind(self.wanted.tcp.host, self.wanted.tcp.port)
        except OSError as error:
            raise listen_error(what, self.wanted.tcp, error) from None
        listener.listen()
        return listener

    def close(self) -> None:
        if self.record.connection >= 0:
            os.close(self.record.connection)

    def find_peer(self, family: int) -> None:
        """The name may resolve only once its container runs. This can block."""
        with contextlib.suppress(OSError):
            if target := self.wanted.reply_to:
                self.peer = socket.getaddrinfo(target.host, target.port, family, socket.SOCK_DGRAM)[0][4]
                host, is_six = (
                    socket.inet_pton(family, self.peer[0].partition("%")[0]),
                    family == socket.AF_INET6,
                )
                place = bytes(4) + host + struct.pack("=I", self.peer[3]) if is_six else host + bytes(8)
                packed = struct.pack("=H", family) + target.port.to_bytes(2) + place
                self.arrays["peer"][:] = list(packed.ljust(PEER_ROOM, b"\0") + struct.pack("=q", len(packed)))

    def health(self, relay: str, address: HostPort, is_streaming: bool) -> Health:
        link, trouble = self.record, ""
        if not is_streaming:
            trouble = "the simulator is silent" if link.records else "no records yet"
            if link.wrong_size < 0:
                trouble += "; a record came whose constant differs"
            elif link.malformed:
                trouble += (
                    f"; {link.wrong_size} bytes came, and the fields make records of {link.record_size}"
                )
        counters = {name: int(link[name]) for name in _COUNTERS}
        return Health("raw", str(address), not trouble, relay, trouble, counters)
