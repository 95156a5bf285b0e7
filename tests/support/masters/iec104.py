"""c104 as a master. Arguments: the port, then the stations' addresses."""

import datetime
import os
import sys
import threading
import time

import c104

from tests.support.masters import obey, say


class Master:
    def __init__(self, port, *stations):
        self.client = c104.Client(tick_rate_ms=50)
        self.connection = self.client.add_connection("127.0.0.1", port, c104.Init.MUTED)
        self.stations = {address: self.connection.add_station(address) for address in stations}
        self.client.on_new_point(self._new_point)
        self.client.on_station_initialized(self._initialized)
        self.connection.on_receive_raw(self._raw)
        self.client.start()
        while not self.connection.is_connected:
            time.sleep(0.01)
        self.connection.unmute()
        threading.Thread(target=self._start_new_connections, daemon=True).start()

    def _start_new_connections(self):
        while True:
            time.sleep(0.2)
            if self.connection.state == c104.ConnectionState.OPEN_MUTED:
                self.connection.unmute()

    def _raw(self, connection: c104.Connection, data: bytes) -> None:
        if len(data) > 6 and data[6] >= 45:  # `transmit` can return true for a refused command
            told = c104.explain_bytes_dict(data)
            say(type=told["type"].name, cause=told["cot"].name, negative=told["negative"])
        elif data[2] == 0x0B:
            say(started=True)

    def _initialized(self, client: c104.Client, station: c104.Station, cause: c104.Coi) -> None:
        say(initialized=station.common_address)

    def _new_point(
        self, client: c104.Client, station: c104.Station, io_address: int, point_type: c104.Type
    ) -> None:
        station.add_point(io_address, point_type).on_receive(self._value)

    def _value(
        self, point: c104.Point, previous_info: c104.Information, message: c104.IncomingMessage
    ) -> c104.ResponseState:
        say(
            station=point.station.common_address,
            address=point.io_address,
            type=message.type.name,
            cause=message.cot.name,
            value=getattr(point.value, "name", point.value),
            good=point.quality.is_good(),
            time=point.recorded_at and point.recorded_at.replace(tzinfo=datetime.UTC).timestamp(),
        )
        return c104.ResponseState.NONE

    def interrogate(self, station):
        self.connection.interrogation(station, wait_for_response=False)

    def command(self, station, address, kind, value, select=False):
        point = self.stations[station].get_point(address)
        point = point or self.stations[station].add_point(address, getattr(c104.Type, kind))
        point.command_mode = c104.CommandMode.SELECT_AND_EXECUTE if select else c104.CommandMode.DIRECT
        point.value = getattr(c104.Double, value) if isinstance(value, str) else value
        point.transmit(c104.Cot.ACTIVATION)


if __name__ == "__main__":
    os.environ["TZ"] = "UTC"  # it takes a time tag for local time
    time.tzset()
    obey(Master(*map(int, sys.argv[1:])))
