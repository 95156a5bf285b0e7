"""What a station answers to each request."""

import struct
from collections.abc import Iterable

from relayemu.services.iec104 import asdu as a
from relayemu.services.iec104 import interrogation
from relayemu.services.telecontrol.points import Point
from relayemu.services.telecontrol.station import Station
from relayemu.system import clock

_READ, _CLOCK, _TEST = 102, 103, 107
_INTERROGATIONS = {100: interrogation.of_values, 101: interrogation.of_counters}
_COMMANDS = {45: "single-command", 46: "double-command", 50: "setpoint"}
_SIZES = {45: 1, 46: 1, 50: 5}  # of the element
_TIMED = {58: 45, 59: 46, 63: 50}
_SIZES |= {timed: _SIZES[plain] + a.TIME_SIZE for timed, plain in _TIMED.items()}
_SIZES |= dict.fromkeys(_INTERROGATIONS, 1) | {_READ: 0, _CLOCK: a.TIME_SIZE, _TEST: 2 + a.TIME_SIZE}
_COMMANDS |= {timed: _COMMANDS[plain] for timed, plain in _TIMED.items()}
FOR_EVERY_STATION = (*_INTERROGATIONS, _CLOCK)
_SELECT = 0x80
_PULSES = {1: 0.1, 2: 1.0}  # seconds, for the qualifiers "short" and "long"

Wish = tuple[float, float | None]  # a value, and for how long


class Selections:
    """Who has selected which point. Executing needs no selection, but must honour one."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._held: dict[tuple[Station, int], tuple[object, Wish, float]] = {}

    def is_anothers(self, station: Station, point: Point, owner: object) -> bool:
        held = self._held.get((station, point.address))
        return bool(held and held[0] is not owner and clock.now() <= held[2])

    def select(self, station: Station, point: Point, owner: object, wish: Wish) -> None:
        self._held[station, point.address] = owner, wish, clock.now() + self._timeout

    def spend(self, station: Station, point: Point, owner: object, wish: Wish) -> bool | None:
        """Whether the owner's selection still stood, and for this; None if it had none."""
        held = self._held.pop((station, point.address), None)
        return held[1] == wish and clock.now() <= held[2] if held and held[0] is owner else None

    def release(self, owner: object, station: Station | None = None) -> None:
        for key, held in list(self._held.items()):
            if held[0] is owner and station in (None, key[0]):
                del self._held[key]


def answers(request: a.Request, station: Station, selections: Selections, owner: object) -> Iterable[bytes]:
    """Acts at once, and encodes as the answers are taken. Raises `ValueError` for a malformed request."""
    if request.type not in _SIZES:
        return [request.mirrored(a.UNKNOWN_TYPE | a.NEGATIVE)]
    if request.structure & 0x7F != 1 or len(request.objects) != 3 + _SIZES[request.type]:
        raise ValueError("its length is not that of its type")
    is_command = request.type in _COMMANDS
    causes = (a.REQUEST,) if request.type == _READ else (a.ACTIVATION, a.DEACTIVATION)[: 1 + is_command]
    if request.cause not in causes:
        return [request.mirrored(a.UNKNOWN_CAUSE | a.NEGATIVE)]
    if is_command:
        point = station.by_type[_COMMANDS[request.type]].get(request.address)
        if point:
            return _command(request, station, point, selections, owner)
    elif request.type == _READ:
        return _read(request, station)
    elif not request.address:
        return _system(request, station)
    return [request.mirrored(a.UNKNOWN_OBJECT | a.NEGATIVE)]


def _read(request: a.Request, station: Station) -> Iterable[bytes]:
    found = (points.get(request.address) for points in station.by_type.values())
    if not (inputs := [point for point in found if point and point.role in interrogation.VALUE_ROLES]):
        return [request.mirrored(a.UNKNOWN_OBJECT | a.NEGATIVE)]
    if station.line.mode == "busy":
        return [request.mirrored(a.REQUEST | a.NEGATIVE)]
    present = station.view().readings(inputs)
    return [unit for unit, _ in a.packed(present, a.REQUEST, request.station, request.originator)]


def _system(request: a.Request, station: Station) -> Iterable[bytes]:
    if station.line.mode == "busy":
        return [request.mirrored(a.CONFIRMATION | a.NEGATIVE)]
    if request.type in _INTERROGATIONS:
        return _INTERROGATIONS[request.type](request, station)
    if request.type == _CLOCK:
        request = request._replace(objects=bytes(3) + a.time_tag(station.view().utc))
    return [request.mirrored(a.CONFIRMATION)]


def _wish(point: Point, element: bytes) -> tuple[Wish | None, bool]:
    """What a command asks, if that is permitted, and whether it only selects."""
    if point.type == "setpoint":
        value, qualifier = struct.unpack_from("<fB", element)
        return (value, None), bool(qualifier & _SELECT)
    octet = element[0]
    state = octet & 1 if point.type == "single-command" else (octet & 3) - 1
    return (state, _PULSES.get(octet >> 2 & 0x1F)) if state in (0, 1) else None, bool(octet & _SELECT)


def _command(
    request: a.Request, station: Station, point: Point, selections: Selections, owner: object
) -> list[bytes]:
    wish, selects = _wish(point, request.element)
    reply = a.DEACTIVATED if request.cause == a.DEACTIVATION else a.CONFIRMATION
    accepted, refused = [request.mirrored(reply)], [request.mirrored(reply | a.NEGATIVE)]
    if not wish or selections.is_anothers(station, point, owner):
        return refused
    (value, pulse), selection = wish, selections.spend(station, point, owner, wish)
    if request.cause == a.DEACTIVATION:
        return refused if selection is None else accepted
    if selects:
        if station.commands.refusal(point, value):
            return refused
        if not request.is_test:
            selections.select(station, point, owner, wish)
        return accepted
    if selection is False:
        return refused
    if request.is_test:  # it must not reach the process
        refusal = station.commands.refusal(point, value)
    else:
        refusal = station.commands.operate(point, value, bool(selection), pulse)
    return refused if refusal else [*accepted, request.mirrored(a.TERMINATION)]
