"""A running relay, as the services see it."""

from relayemu.daemon.bus.thread import Bus
from relayemu.engine import rows
from relayemu.engine.machine import Machine
from relayemu.engine.program import PULSE, Program
from relayemu.engine.quality import GOOD
from relayemu.engine.readings import Snapshot
from relayemu.errors import UserError
from relayemu.settings.relay import RelaySettings
from relayemu.system.native.layout import Records


class LiveRelay:
    """See `services.host.Relay`."""

    def __init__(self, name: str, bus: Bus) -> None:
        self.name, self.bus, self.station = name, bus, bus.stations[name]
        self.points = self.station.points
        self._queued: dict[int, float] = {}  # by port: writes that the bus may not have taken yet

    @property
    def settings(self) -> RelaySettings:
        return self.station.settings

    @property
    def machine(self) -> Machine:
        return self.station.machine

    @property
    def program(self) -> Program:
        return self.station.machine.program

    def snapshot(self) -> Snapshot:
        return self.station.machine.snapshot()

    def write(self, name: str, value: float) -> None:
        self._write(self.program.checked_write(name, value), value)

    def drive(self, name: str, value: float, quality: int = GOOD) -> None:
        self._write(self.program.port(name), value, quality)

    def _write(self, port: int, value: float, quality: int = GOOD) -> None:
        if not self.submit(rows.write(port, value, quality=quality)):
            raise UserError(f"{self.name} is getting more than it can take; try again")

    def commanded(self, name: str) -> float:
        port, ports = self.program.port(name), self.machine.arrays["ports"]
        if ports["mode"].item(port) == PULSE:
            return 0.0
        if port in self._queued and self.station.backlog:
            return self._queued[port]
        return float(ports["wanted"].item(port))

    def submit(self, batch: Records) -> bool:
        if self._queued and not self.station.backlog:
            self._queued.clear()
        if not self.station.put(batch):
            return False
        kinds = batch["kind"].tolist()
        if kinds != [rows.HELD] or not self.bus.tends_each_interval(self.station):
            self.bus.wake_soon()
        if rows.WRITE in kinds:
            writes = batch[batch["kind"] == rows.WRITE]
            self._queued.update(zip(writes["port"].tolist(), writes["values"][:, 0].tolist(), strict=True))
        return True
