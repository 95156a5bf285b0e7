# Two transformers in parallel: the time dial follows which of them are in service.
#
# IN101 is on while T1 is in service, and IN102 while T2 is.
# T1's dial is 0 while IN101 is off, so T1 then trips at once above pickup. So does T2 while IN102 is off.
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  T1:
    ctr: 600:5
    ptr: 120
    source:
      sv: {udp: "127.0.0.1:6185", svid: T1MU}
    inputs:
      IN101: {initial: 1}
      IN102: {initial: 1}
    elements:
      51P:
        type: inverse-time
        OQ: IMAX
        PU: 3
        TD: 0.4*(IN101 AND NOT IN102) + 0.2*(IN101 AND IN102)
        curve: IEEE-VI
    outputs:
      OUT101: TRIP
  T2:
    ctr: 600:5
    ptr: 120
    source:
      sv: {udp: "127.0.0.1:6185", svid: T2MU}
    inputs:
      IN101: {initial: 1}
      IN102: {initial: 1}
    elements:
      51P:
        type: inverse-time
        OQ: IMAX
        PU: 3
        TD: 0.4*(IN102 AND NOT IN101) + 0.2*(IN101 AND IN102)
        curve: IEEE-VI
    outputs:
      OUT101: TRIP
