"""A received frame to the relays that subscribe to it."""

from relayemu.daemon.bus import notes, station, strays
from relayemu.daemon.bus.tables import ROUTE, STATION
from relayemu.engine import rows
from relayemu.formats import ethernet, goose, sv
from relayemu.formats.ber import Bytes
from relayemu.sources import aligner
from relayemu.sources import goose as goose_source
from relayemu.sources import sv as sv_source
from relayemu.system.native.compiled import array_at, kernel, record_at
from relayemu.system.native.layout import Record

# Compiled code takes a record type only from a plain global.
_ENVELOPE, _ASDU, _MESSAGE, _ROW = ethernet.ENVELOPE, sv.ASDU, goose.MESSAGE, rows.ROW
_SV, _GOOSE = sv_source.SUBSCRIPTION, goose_source.SUBSCRIPTION


@kernel
def take_frame(bus: Record, receiver: Record, data: Bytes, arrival: float) -> None:
    envelope = record_at(bus.envelope_at, _ENVELOPE)
    ethernet.open_frame(data, 0, len(data), receiver.is_datagram, envelope)
    envelope.arrival = receiver.last_arrival = arrival
    receiver.frames += 1
    claims = -1
    if envelope.kind == ethernet.SV:
        claims = _take_samples(bus, receiver, data, envelope)
    elif envelope.kind == ethernet.GOOSE:
        claims = _take_goose(bus, receiver, data, envelope)
    receiver.malformed += claims < 0
    receiver.unclaimed += claims == 0


@kernel
def _take_samples(bus: Record, receiver: Record, data: Bytes, envelope: Record) -> int:
    """Returns how often a subscription wanted one of its ASDUs, or -1 if the frame is broken."""
    asdus = array_at(bus.asdus_at, bus.asdus_length, _ASDU)
    stations = array_at(bus.stations_at, bus.stations_length, STATION)
    count, claims = sv.parse(data, envelope, asdus), 0
    for place in range(count):
        asdu, claimed_before = asdus[place], claims
        for route in array_at(receiver.routes_at, receiver.routes_length, ROUTE):
            if route.svid != asdu.svid and route.svid != sv_source.ANY:
                continue
            subscription = record_at(route.subscription_at, _SV)
            if route.kind != ethernet.SV or not sv_source.is_addressed(subscription, envelope, asdu):
                continue
            claims += 1
            subscriber = stations[route.station]
            subscription.started &= subscriber.streaming or subscriber.lockstep
            row = record_at(bus.sample_at, _ROW)
            if sv_source.take_asdu(subscription, data, envelope, asdu, count, station.modes(subscriber), row):
                station.catch_up(bus, subscriber, envelope.arrival)
                if subscription.aligner_at:
                    aligner.put(subscription, row)
                    while aligner.take(subscription.aligner_at, row):
                        station.run_row(bus, subscriber, bus.sample_at)
                else:
                    station.run_row(bus, subscriber, bus.sample_at)
                station.hear_stream(subscriber, envelope.arrival)
        if claims == claimed_before:
            strays.note(receiver, envelope, data, asdu.svid, asdu.svid_at, asdu.svid_length)
    return claims if count else -1


@kernel
def _take_goose(bus: Record, receiver: Record, data: Bytes, envelope: Record) -> int:
    message = record_at(bus.message_at, _MESSAGE)
    if not goose.parse(data, envelope, message):
        return -1
    stations, claims = array_at(bus.stations_at, bus.stations_length, STATION), 0
    for route in array_at(receiver.routes_at, receiver.routes_length, ROUTE):
        subscription = record_at(route.subscription_at, _GOOSE)
        if route.kind == ethernet.GOOSE and goose_source.is_addressed(subscription, envelope, message):
            claims += 1
            subscriber = stations[route.station]
            if goose_source.take_message(
                subscription, data, message, envelope.arrival, station.modes(subscriber)
            ):
                notes.add_from_goose(subscriber, subscription, envelope.arrival)
                bus.next_tick = bus.now
    if not claims:
        strays.note(receiver, envelope, data, message.gocb, message.gocb_at, message.gocb_length)
    return claims
