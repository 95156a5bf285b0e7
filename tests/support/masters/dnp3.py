"""opendnp3 as a master. Arguments: the port, then the outstations' addresses."""

import sys

import opendnp3 as o

from tests.support.masters import obey, say


class Values(o.ISOEHandler):
    def __init__(self, station):
        super().__init__()
        self.station = station

    def BeginFragment(self, info):
        self.unsolicited = info.unsolicited

    def EndFragment(self, info):
        pass

    def Process(self, info, values):
        for each in values:
            reading = each.value
            say(
                station=self.station,
                object=info.gv.name.replace("Group", "g").replace("Var", "v"),
                index=each.index,
                value=getattr(reading.value, "name", reading.value),
                flags=reading.flags.value,
                time=reading.time.value,
                unsolicited=self.unsolicited,
            )


class Tasks(o.IMasterApplication):
    def __init__(self, station):
        super().__init__()
        self.station = station

    def OnTaskComplete(self, info):
        say(station=self.station, task=info.type.name, result=info.result.name)


class Master:
    def __init__(self, port, *stations):
        self.manager, self.masters, self.handlers = o.DNP3Manager(1), {}, {}
        retry = o.ChannelRetry(o.TimeDuration.Milliseconds(20), o.TimeDuration.Milliseconds(100))
        place = [o.IPEndpoint("127.0.0.1", port)]
        self.channel = self.manager.AddTCPClient("tcp", o.LogLevels(0), retry, place, "127.0.0.1", None)
        for station in stations:
            config = o.MasterStackConfig()
            config.link.LocalAddr, config.link.RemoteAddr = 1, station
            self.handlers[station] = Values(station), Tasks(station)
            self.masters[station] = self.channel.AddMaster(str(station), *self.handlers[station], config)
            self.masters[station].Enable()

    def _operate(self, station, command, index, select):
        master = self.masters[station]
        (master.SelectAndOperate if select else master.DirectOperate)(
            command, index, lambda result: say(command=index, status=result.to_list()[0].status.name)
        )

    def switch(self, station, index, operation, code="NUL", select=False):
        block = o.ControlRelayOutputBlock(getattr(o.OperationType, operation), getattr(o.TripCloseCode, code))
        self._operate(station, block, index, select)

    def set(self, station, index, value, select=False):
        self._operate(station, o.AnalogOutputFloat32(value), index, select)

    def read(self, station, group, variation, first, last):
        kind = o.GroupVariationID(group, variation)
        self.masters[station].ScanRange(kind, first, last, self.handlers[station][0])


if __name__ == "__main__":
    obey(Master(*map(int, sys.argv[1:])))
