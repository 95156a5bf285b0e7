"""Interrogation of a station, a group or the counters. Values are taken at once, and encoded later."""

from collections.abc import Callable, Iterable, Iterator

from relayemu.services.iec104 import asdu as a
from relayemu.services.telecontrol.journal import Reading
from relayemu.services.telecontrol.station import Station
from relayemu.settings.telecontrol import BIT, DOUBLE, NUMBER

VALUE_ROLES = (BIT, DOUBLE, NUMBER)
_GROUPS = {0: VALUE_ROLES, 1: (BIT, DOUBLE), 2: (NUMBER,)}  # 0 is the station; the rest are empty
_LAST_GROUP = 16
_ALL_COUNTERS = 5  # after the groups 1 to 4
_READ, _FREEZE = 0, 1  # the other two would reset a count, which is the relay's own


def _reported(request: a.Request, cause: int, readings: Callable[[], list[Reading]]) -> Iterator[bytes]:
    yield request.mirrored(a.CONFIRMATION)
    for unit, _ in a.packed(readings(), cause, request.station, request.originator):
        yield unit
    yield request.mirrored(a.TERMINATION)


def of_values(request: a.Request, station: Station) -> Iterable[bytes]:
    cause = request.element[0]  # a qualifier has the number of its answers' cause
    if not 0 <= (group := cause - a.INTERROGATED) <= _LAST_GROUP:
        return [request.mirrored(a.CONFIRMATION | a.NEGATIVE)]
    view, points, roles = station.view(), station.points, _GROUPS.get(group, ())
    return _reported(request, cause, lambda: view.readings(each for each in points if each.role in roles))


def of_counters(request: a.Request, station: Station) -> Iterable[bytes]:
    action, group = divmod(request.element[0], 64)
    if action not in (_READ, _FREEZE) or not 1 <= group <= _ALL_COUNTERS:
        return [request.mirrored(a.CONFIRMATION | a.NEGATIVE)]
    counters, counts = station.by_type["counter"].values() if group in (1, _ALL_COUNTERS) else (), []
    if action == _READ:
        counts = [
            station.frozen_counts.get(each.point.address, each) for each in station.view().readings(counters)
        ]
    elif not request.is_test:
        station.freeze(counters)
    return _reported(request, a.COUNTED + group % _ALL_COUNTERS, lambda: counts)
