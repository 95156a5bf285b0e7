# Cold load pickup: after an outage the element sees half of any current under 8 A.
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
    logic: |
      COLD_LOAD := OUTAGET
    elements:
      # PU: the time until the loads have lost their diversity. DO: how long they stay high afterwards.
      OUTAGE: {type: timer, input: NOT IN101, PU: 2 s, DO: 15 s}
      51P:
        type: inverse-time
        OQ: IMAX * (1 - 0.5*(COLD_LOAD AND IMAX < 8))
        PU: 6
        TD: 0.2
        A: 0.14
        B: 0
        N: 0.02
    outputs:
      OUT101: TRIP
