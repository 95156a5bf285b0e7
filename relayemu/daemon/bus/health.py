"""A bus's counters, read as the health of the bus, its streams and its subscriptions."""

import math
import time
from collections.abc import Iterator

import numpy as np

from relayemu.daemon.bus import strays
from relayemu.daemon.bus.rounds import OVERRUN_HOLD
from relayemu.daemon.bus.tables import STRAY
from relayemu.daemon.bus.thread import Bus
from relayemu.daemon.bus.wiring import Station
from relayemu.engine import rows
from relayemu.formats import ethernet
from relayemu.services.health import Health
from relayemu.sources import goose as goose_source
from relayemu.sources.link import dropped_by_host
from relayemu.sources.simulation import IGNORED_SIMULATION
from relayemu.sources.sv_health import SV_COUNTERS, SV_COUNTERS_OF_REFUSALS, followed_name, sv_remarks
from relayemu.system.native.layout import Record, Records, address, copied

_GOOSE_COUNTERS = ("frames", "stale", "missed", "restarts", "timeouts", "refused", "simulated_ignored")


def _counters(record: Record, names: tuple[str, ...]) -> dict[str, int]:
    return {name: int(getattr(record, name)) for name in names}


class BusHealth:
    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._drops = [0] * len(bus.sockets.receivers)
        self._dropped_before = self._dropped_by_host()
        self._dropped = self._rounds = 0
        self._lag = 0.0
        self.idle_checks = 0  # in a row, in which the thread has made no round

    def _dropped_by_host(self) -> int:
        self._drops = list(map(dropped_by_host, self._bus.sockets.receivers, self._drops))
        return sum(self._drops)

    def check(self) -> None:
        """Call it at a steady pace: it notices what only shows between two looks."""
        record = self._bus.record
        self.idle_checks = self.idle_checks + 1 if record.rounds == self._rounds else 0
        self._rounds, self._lag, record.lag = int(record.rounds), float(record.lag), 0.0
        if (dropped := self._dropped_by_host() - self._dropped_before) > self._dropped:
            self._dropped, record.overrun_until = dropped, time.monotonic() + OVERRUN_HOLD

    def report(self) -> Iterator[Health]:
        bus, record = self._bus, self._bus.record
        alive = bus.is_running and self.idle_checks < 4
        overloaded = time.monotonic() < record.overrun_until
        detail = (
            "overloaded: work is late or frames were dropped; give it more CPU, or see the runtime settings"
        )
        frames = {name: int(bus.sockets.records[name].sum()) for name in ("frames", "malformed", "unclaimed")}
        yield Health(
            "bus",
            f"thread {bus.number + 1}",
            alive,
            detail="the engine thread has stopped" if not alive else detail if overloaded else "",
            counters=frames | {"dropped_by_host": self._dropped, "overruns": int(record.overruns)},
            gauges={
                "lag_seconds": max(self._lag, float(record.lag)),
                "overrun": float(overloaded),
                "queue_depth": sum(station.backlog for station in bus.stations.values()),
            },
        )
        for station in bus.stations.values():
            yield from (_stream_health(station, terminal) for terminal in range(len(station.sv)))
            if station.raw:
                yield station.raw.health(
                    station.name, bus.sockets.addresses[f"raw.{station.name}"], bool(station.record.streaming)
                )
            yield from _phasor_health(station)
            yield from _subscription_health(station)
            for wanted, publisher in zip(station.publications, station.publishers, strict=True):
                went = not publisher.is_failing
                cause = "" if went else "frames cannot be sent: the interface is down, or an address unknown"
                name = wanted.gocb if station.settings.scl else wanted.name
                counters = _counters(publisher, ("sent", "failed"))
                yield Health(
                    "goose-out", name, went, station.name, cause, counters, {"stnum": int(publisher.state)}
                )


def _phasor_health(station: Station) -> Iterator[Health]:
    """Of phasors that clients write. Until the first, or with no timeout, silence is no failure."""
    source, record = station.settings.source, station.record
    if not (source and source.timeout and source.feed.held) or (source.modbus and source.modbus.tcp):
        return
    if station.machine.record.mode != rows.SAMPLE and record.timeout < math.inf:
        cause = "" if record.heard < math.inf else f"none have come for over {record.timeout:g} s"
        yield Health("phasors", "from clients", not cause, station.name, cause)


def _strays(station: Station, subscriptions: Records, place: int, kind: int) -> Records:
    heard = station.strays.get(address(subscriptions[place:]), np.zeros(0, STRAY))
    return strays.recent(heard, kind, time.monotonic())


def _stream_health(station: Station, terminal: int) -> Health:
    subscription, metering = copied(station.sv[terminal]), station.machine.program.terminals[terminal]
    source = station.settings.by_terminal()[metering.name].source
    bad = metering.needed_channels & ~int(subscription.valid) & (0x0F if metering.voltage_terminal else 0xFF)
    remarks, unmatched, is_streaming = sv_remarks(subscription), "", station.record.streaming
    if not is_streaming or (station.aligner and station.aligner.is_silent(terminal)):
        refusals = [remarks[name] for name in SV_COUNTERS_OF_REFUSALS if name in remarks]
        if source and (sv := source.sv):
            others = _strays(station, station.sv, terminal, ethernet.SV)
            if unmatched := strays.mismatch(others, "svID", sv.svid, sv.appid, sv.mac):
                refusals.append(unmatched)
        trouble = "; ".join(
            ["the stream is silent" if subscription.last_count >= 0 else "no samples yet", *refusals]
        )
    else:
        names = [name for channel, name in enumerate(rows.CHANNELS) if bad >> channel & 1]
        trouble = f"needed channels are invalid or absent: {', '.join(names)}" if names else ""
        if station.aligner and station.aligner.is_adrift(terminal):
            trouble = (
                trouble or "it is not synchronised, or is more than terminal_wait from the other streams"
            )
        if subscription.t < subscription.distrust_until:
            trouble = remarks.get("twins", trouble)
    wanted = source.sv.svid if source and source.sv else None
    return Health(
        "sv",
        wanted or followed_name(subscription) or metering.name or "any stream",
        not trouble,
        station.name,
        trouble,
        _counters(subscription, SV_COUNTERS + SV_COUNTERS_OF_REFUSALS)
        | {"bridged": int(station.machine.record.bridged)}
        | ({"late": int(station.aligner.streams[terminal].late)} if station.aligner else {}),
        {
            "rate": int(subscription.rate),
            "simulated": int(subscription.simulating),
            "active": int(is_streaming),
            "needs_commissioning": int(subscription.is_mismatched),
            "unmatched": int(bool(unmatched)),
        },
    )


def _subscription_health(station: Station) -> Iterator[Health]:
    """One entry for each control block, however many inputs it drives."""
    by_block: dict[str, list[tuple[str, Record]]] = {}
    for (name, wanted), subscription in zip(station.settings.subscriptions, station.goose, strict=True):
        by_block.setdefault(wanted.gocb, []).append((name or "no input", subscription))
    for gocb, inputs in by_block.items():
        name, worst = max(
            inputs,
            key=lambda each: (each[1].status in goose_source.MISMATCHES, each[1].status != goose_source.GOOD),
        )
        trouble = goose_source.explain(worst)
        gauges = {"stnum": int(worst.state), "simulated": int(worst.simulating), "unmatched": 0}
        if worst.status == goose_source.UNHEARD:
            wanted = next(each for _, each in station.settings.subscriptions if each.gocb == gocb)
            others = _strays(station, station.goose, 0, ethernet.GOOSE)  # a relay's share one socket
            if unmatched := strays.mismatch(others, "gocb", gocb, wanted.appid, wanted.mac):
                trouble, gauges["unmatched"] = f"{trouble}; {unmatched}", 1
        gauges["needs_commissioning"] = int(worst.status in goose_source.MISMATCHES)
        gauges["active"] = int(worst.alive and worst.status not in goose_source.MISMATCHES)
        counters = _counters(worst, _GOOSE_COUNTERS)
        yield Health(
            "goose", gocb, not trouble, station.name, trouble and f"{name}: {trouble}", counters, gauges
        )


def remarks(station: Station) -> dict[str, str]:
    """What should be said once in the log, by topic."""
    found = {topic: text for each in station.sv for topic, text in sv_remarks(copied(each)).items()}
    if len(station.goose) and station.goose["simulated_ignored"].any():
        found["simulated goose"] = f"GOOSE frames {IGNORED_SIMULATION}"
    return found
