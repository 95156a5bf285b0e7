# Overvoltage on a very inverse curve, with an extremely inverse one beside it.
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  BUS:
    source:
      sv: {udp: "127.0.0.1:6185"}
    elements:
      59V: {type: inverse-time, OQ: VAFIM, PU: 50, TD: 0.5, curve: U3}
      # Only reports when it would have tripped.
      59E: {type: inverse-time, OQ: VAFIM, PU: 50, TD: 0.5, curve: U4-400, monitor: true}
    outputs:
      OUT101: TRIP
