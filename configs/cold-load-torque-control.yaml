# Cold load by torque control, with the upstream relay told of it.
#
# IN101 is the breaker's 52a contact. The timers are short to suit a bench; a feeder needs tens of minutes.
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  FEEDER:
    source:
      sv: {udp: "127.0.0.1:6185"}
    inputs:
      IN101: {initial: 1}
    elements:
      OUTAGE: {type: timer, input: NOT IN101, PU: 2 s, DO: 15 s}
      50C: {type: instantaneous, OQ: IMAX, PU: 8, monitor: true}
      51P: {type: inverse-time, OQ: IMAX, PU: 6, TD: 0.05, curve: IEC-SI, TC: NOT OUTAGET OR 50C}
    outputs:
      OUT101: TRIP
  MAIN:                                        # carries the same current
    source:
      sv: {udp: "127.0.0.1:6185"}
    elements:
      50C: {type: instantaneous, OQ: IMAX, PU: 8.5, monitor: true}
      51P: {type: inverse-time, OQ: IMAX, PU: 6.5, TD: 0.1, curve: IEC-SI, TC: NOT FEEDER.OUTAGET OR 50C}
    outputs:
      OUT101: TRIP
