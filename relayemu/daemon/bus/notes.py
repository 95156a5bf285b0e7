"""Writes that the bus itself makes to a relay, kept in order until their time has come."""

import math

from relayemu.daemon.bus.tables import NOTE
from relayemu.engine.quality import GOOD
from relayemu.sources import goose
from relayemu.system.native.compiled import array_at, kernel
from relayemu.system.native.layout import Record, Records

AT_ONCE = -math.inf
SPARE_NOTES = 192  # beyond one for each port


@kernel
def _move(notes: Records, source: int, target: int) -> None:
    notes[target].due, notes[target].arrival = notes[source].due, notes[source].arrival
    notes[target].port, notes[target].value = notes[source].port, notes[source].value
    notes[target].quality = notes[source].quality


@kernel
def remove(station: Record, place: int) -> None:
    notes = array_at(station.notes_at, station.notes_length, NOTE)
    station.notes_waiting -= 1
    for later in range(place, station.notes_waiting):
        _move(notes, later + 1, later)


@kernel
def _first_superseded(notes: Records) -> int:
    for place in range(len(notes)):
        for later in range(place + 1, len(notes)):
            if notes[later].port == notes[place].port:
                return place
    return 0


@kernel
def add(station: Record, due: float, arrival: float, port: int, value: float, quality: int = GOOD) -> None:
    notes = array_at(station.notes_at, station.notes_length, NOTE)
    if station.notes_waiting == len(notes):
        remove(station, _first_superseded(notes))  # so each port still ends on its last value
    place = station.notes_waiting
    while place > 0 and (notes[place - 1].due, notes[place - 1].arrival) > (due, arrival):
        if notes[place - 1].port == port:
            break
        _move(notes, place - 1, place)
        place -= 1
    notes[place].due, notes[place].arrival, notes[place].port, notes[place].value = due, arrival, port, value
    notes[place].quality = quality
    station.notes_waiting += 1


@kernel
def add_from_goose(station: Record, subscription: Record, arrival: float) -> None:
    if not math.isnan(subscription.value):
        add(station, AT_ONCE, arrival, subscription.port, subscription.value)
    add(station, AT_ONCE, arrival, subscription.ok_port, 1.0 if subscription.status == goose.GOOD else 0.0)
