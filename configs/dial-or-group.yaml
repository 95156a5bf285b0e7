# A dial changed by an equation, beside the same change made by a settings group.
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  BY_EQUATION:
    source:
      sv: {udp: "127.0.0.1:6185"}
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4 - 0.2*IN102, curve: IEEE-VI}
    outputs:
      OUT101: TRIP
  BY_GROUP:
    source:
      sv: {udp: "127.0.0.1:6185"}
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4, curve: IEEE-VI}
    groups:
      1: {select: NOT IN102}
      2: {select: IN102, elements: {51P: {TD: 0.2}}}
    group_dead_time: 1 s
    outputs:
      OUT101: TRIP
