# A pickup that follows the thermal demand, and so stays just above the load.
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  FEEDER:
    demand: {time: 15 min, initial: 2}         # from 0, a load of 2 A would trip at start-up
    source:
      sv: {udp: "127.0.0.1:6185"}
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: IDEMMAX + 0.5, TD: 0.5, curve: U3}
    outputs:
      OUT101: TRIP
