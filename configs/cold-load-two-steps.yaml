# Cold load by a pickup raised in two timed steps, with the upstream relay told of it.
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
      INRUSH: {type: timer, input: NOT IN101, PU: 2 s, DO: 2 s}
      HEATING: {type: timer, input: NOT IN101, PU: 2 s, DO: 6 s}
      51P: {type: inverse-time, OQ: IMAX, PU: 6 + 3*HEATINGT + 6*INRUSHT, TD: 0.05, curve: IEC-SI}
    outputs:
      OUT101: TRIP
  MAIN:                                        # carries the same current
    source:
      sv: {udp: "127.0.0.1:6185"}
    elements:
      51P:
        type: inverse-time
        OQ: IMAX
        PU: 6.5 + 3*FEEDER.HEATINGT + 6*FEEDER.INRUSHT
        TD: 0.1
        curve: IEC-SI
    outputs:
      OUT101: TRIP
