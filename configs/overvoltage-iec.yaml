# Overvoltage on the IEC standard inverse curve, given by its constants.
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  BUS:
    source:
      sv: {udp: "127.0.0.1:6185"}
    elements:
      59P: {type: inverse-time, OQ: VAFIM, PU: 50, TD: 1, A: 0.14, B: 0, N: 0.02}
    outputs:
      OUT101: TRIP
