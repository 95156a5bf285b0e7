"""py1815's session between one master and one outstation. All use of its private parts is here."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from py1815.application import IIN, IIN2Bit, ObjectHeader, Request, null_response
from py1815.events import Event, EventBuffers, EventClass
from py1815.objects import AnalogPoint, BinaryEventVariation, BinaryPoint
from py1815.session import Session, _Block

from relayemu.services.dnp3 import objects
from relayemu.services.dnp3.database import Database
from relayemu.services.telecontrol.journal import Journal, Master, Reading
from relayemu.services.telecontrol.station import Station
from relayemu.settings.telecontrol import Dnp3Settings
from relayemu.system import clock

_BINARY_EVENTS = objects.EVENT_GROUPS["binary-input"]


@dataclass(frozen=True, kw_only=True)
class _Bit(BinaryPoint):
    change: Reading


@dataclass(frozen=True, kw_only=True)
class _Other(AnalogPoint):
    change: Reading


def _change(event: Any) -> Reading:
    change: Reading = event.point.change
    return change


def _group(event: Event) -> int:
    return objects.EVENT_GROUPS[_change(event).point.type]


class _Unconfirmed(EventBuffers):
    """One connection's copy of what its master is owed."""

    def __init__(self, journal: Journal, master: Master, capacity: int) -> None:
        super().__init__(capacity=capacity)
        self._journal, self._master = journal, master
        self._buffers[EventClass.CLASS_1].overflowed = journal.has_missed(master)
        self.add(journal.after(master.confirmed))

    def add(self, changes: Iterable[Reading]) -> None:
        for change in changes:
            point, time = change.point, objects.milliseconds(change)
            event_class = EventClass(point.event_class)
            if point.type == "binary-input":
                self._last_binary.clear()  # the station has already judged that this is a change
                bit = _Bit(bool(change.value), objects.flags_of(change), change=change)
                self.record_binary(point.address, bit, event_class=event_class, timestamp_ms=time)
            else:
                other = _Other(0.0, change=change)
                self.record_analog(
                    point.address, other, event_class=event_class, deadband=-1, timestamp_ms=time
                )

    def drop(self, events: Iterable[Event]) -> None:
        super().drop(events)
        for each in EventClass:
            left = self.peek(each, 1)
            self._journal.confirm(
                self._master, each, _change(left[0]).order - 1 if left else self._journal.order
            )


class OutstationSession(Session):
    def __init__(
        self, station: Station, settings: Dnp3Settings, address: int, master_address: int, master: Master
    ) -> None:
        self.events = _Unconfirmed(station.journal, master, settings.max_events)
        self._station, self._line, database = station, station.line, Database(station)
        super().__init__(
            database,
            control_provider=database,
            freeze_provider=database,
            events=self.events,
            outstation_address=address,
            master_address=None,
            select_timeout=settings.select_timeout.amount,
            clock=clock.now,
            time_sink=lambda _: None,
            restart_handler=lambda: 0,  # only this session restarts, and at once
            confirm_timeout=settings.confirm_timeout.amount,
            unsolicited=settings.unsolicited,
            unsolicited_confirm_timeout=settings.confirm_timeout.amount,
        )
        # Its constructor refuses a master with the outstation's address, and 1 is the default of both.
        self._peer = master_address
        self._restart = not master.knows_restart
        self._enabled.update(map(EventClass, master.unsolicited))

    def _indications(self, extra: IIN | None = None, reporting: Sequence[Event] = ()) -> IIN:
        busy = IIN(second=IIN2Bit.ALREADY_EXECUTING if self._line.mode == "busy" else 0)
        return super()._indications(extra, reporting) | busy

    def _handle_read(self, request: Request, fragment: bytes) -> bytes:
        if self._line.mode == "busy":
            return null_response(sequence=request.control.sequence, iin=self._indications())
        self._station.scan_numbers(self._station.view())
        return super()._handle_read(request, fragment)

    def _reads_events(self, header: ObjectHeader) -> bool:
        is_ours = header.group in objects.EVENT_GROUPS.values()
        known = is_ours and header.variation in (0, *objects.LAYOUTS[header.group])
        return known or super()._reads_events(header)

    def _held(self, header: ObjectHeader, limit: int) -> list[Event]:
        if header.event_class is not None:
            return super()._held(header, limit)
        return [each for each in self.events.peek_kind(object) if _group(each) == header.group][:limit]

    def _event_blocks(
        self, chosen: Sequence[tuple[Event, int]], headers: Sequence[ObjectHeader]
    ) -> list[_Block]:
        def kind(pair: tuple[Event, int]) -> tuple[int, int]:
            event, header = pair[0], headers[pair[1]]
            group, asked = _group(event), header.variation if header.event_class is None else 0
            return group, asked or objects.default_variation(group, _change(event).point)

        blocks = []
        for (group, variation), pairs in itertools.groupby(chosen, kind):
            if (group, variation) == (_BINARY_EVENTS, BinaryEventVariation.RELATIVE_TIME):
                blocks += super()._event_blocks(list(pairs), headers)
            else:
                members = [(e, header, objects.encode(_change(e), group, variation)) for e, header in pairs]
                blocks.append(_Block(group, variation, members))
        return blocks
