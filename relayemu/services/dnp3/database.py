"""What py1815's session asks of a relay: static values, freezes and controls."""

from collections.abc import Iterable, Iterator, Sequence

from py1815.application import FunctionCode, ObjectHeader, QualifierCode
from py1815.control import AnalogOutput, CommandStatus, ControlRelayOutputBlock, OperationType, TripCloseCode
from py1815.session import Control, ParameterError, UnknownObject

from relayemu.compiler.catalogue import PULSE
from relayemu.services.dnp3.objects import FROZEN_COUNTERS, LAYOUTS, STATIC_TYPES, static_blocks
from relayemu.services.telecontrol.commands import Refusal
from relayemu.services.telecontrol.points import Point
from relayemu.services.telecontrol.station import Station
from relayemu.settings.telecontrol import INPUT_ROLES

_MOST_REPEATS = 4  # how often over one request may ask for every point
_STATUS = {
    None: CommandStatus.SUCCESS,
    Refusal.READ_ONLY: CommandStatus.NOT_AUTHORIZED,
    Refusal.BUSY: CommandStatus.ALREADY_ACTIVE,
    Refusal.NOT_SELECTED: CommandStatus.NO_SELECT,
    Refusal.OUT_OF_RANGE: CommandStatus.OUT_OF_RANGE,
    Refusal.BLOCKED: CommandStatus.BLOCKED,
}


def _chosen(points: dict[int, Point], header: ObjectHeader) -> list[Point]:
    """A range may span gaps, but not hold only those."""
    if header.qualifier is QualifierCode.ALL_OBJECTS:
        return list(points.values())
    if header.indices is not None:
        if not points.keys() >= set(header.indices):
            raise ParameterError
        return [points[index] for index in header.indices]
    if header.start is None or header.stop is None:
        return list(points.values())[: header.count]
    if not (found := [each for index, each in points.items() if header.start <= index <= header.stop]):
        raise ParameterError
    return found


def _switching(block: ControlRelayOutputBlock, point: Point) -> tuple[float, float | None] | None:
    """The state that a control code asks for, and for how long; None if it makes no sense here."""
    code, pulsed = block.trip_close, point.source.command == PULSE
    if block.count != 1 or block.clear or block.queued:
        return None
    if code is TripCloseCode.NUL:
        if block.operation in (OperationType.LATCH_ON, OperationType.LATCH_OFF):
            return block.operation == OperationType.LATCH_ON, None
        is_pulse = block.operation == OperationType.PULSE_ON and not point.is_position
        return (1, block.on_time_ms / 1000) if is_pulse else None
    if block.operation not in (OperationType.NUL, OperationType.PULSE_ON, OperationType.LATCH_ON):
        return None
    if code is TripCloseCode.TRIP:
        return (1, None) if point.signal == "CMD.OPEN" else None if pulsed else (0, None)
    return (1, None) if code is TripCloseCode.CLOSE else None


class Database:
    def __init__(self, station: Station) -> None:
        self._station = station

    def read(self, headers: Sequence[ObjectHeader]) -> bytes:
        return b"".join(self.read_blocks(headers))

    def read_blocks(self, headers: Sequence[ObjectHeader]) -> list[bytes]:
        station, blocks = self._station, list[bytes]()
        view, room = station.view(), _MOST_REPEATS * len(station.points) + 1000
        for group, variation, points in self._asked(headers):
            if (room := room - len(points)) < 0:
                raise ParameterError
            found = view.readings(points)
            if group == FROZEN_COUNTERS:
                held = station.frozen_counts
                found = [held.get(each.point.address, each._replace(value=0)) for each in found]
            elif points and points[0].role not in INPUT_ROLES:
                found = [each._replace(value=self._commanded(each.point, each.value)) for each in found]
            blocks += static_blocks(found, group, variation)
        return blocks

    def _commanded(self, point: Point, present: float) -> float:
        """So that a master that reads an output back at once does not race the next interval."""
        return present if point.is_position else point.value(self._station.relay.commanded(point.signal))

    def _asked(self, headers: Iterable[ObjectHeader]) -> Iterator[tuple[int, int, list[Point]]]:
        by_type = self._station.by_type
        for header in headers:
            if header.event_class == 0:
                if header.qualifier is not QualifierCode.ALL_OBJECTS:
                    raise ParameterError
                yield from ((group, 0, list(by_type[kind].values())) for group, kind in STATIC_TYPES.items())
                continue
            kind = "counter" if header.group == FROZEN_COUNTERS else STATIC_TYPES.get(header.group)
            if not kind or header.variation not in (0, *LAYOUTS[header.group]):
                raise UnknownObject
            yield header.group, header.variation, _chosen(by_type[kind], header)

    def freeze(self, headers: Sequence[ObjectHeader], *, clear: bool) -> None:
        station = self._station
        if any(STATIC_TYPES.get(header.group) != "counter" for header in headers):
            raise UnknownObject
        if clear or station.line.mode == "busy":  # the counts are the relay's own
            raise ParameterError
        station.freeze({each for header in headers for each in _chosen(station.by_type["counter"], header)})

    def select(self, controls: Sequence[Control]) -> list[CommandStatus]:
        return [self._carry_out(control) for control in controls]

    operate = select  # each control carries its function

    def _carry_out(self, control: Control) -> CommandStatus:
        command, commands = control.command, self._station.commands
        kind = "analog-output" if isinstance(command, AnalogOutput) else "binary-output"
        if not (point := self._station.by_type[kind].get(control.index)):
            return CommandStatus.NOT_SUPPORTED
        wanted = (command.value, None) if isinstance(command, AnalogOutput) else _switching(command, point)
        if not wanted:
            return CommandStatus.NOT_SUPPORTED
        value, pulse = wanted
        if control.function is FunctionCode.SELECT:
            return _STATUS[commands.refusal(point, value)]
        return _STATUS[commands.operate(point, value, control.function is FunctionCode.OPERATE, pulse)]
