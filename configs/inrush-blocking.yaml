# Inrush blocking: the second harmonic holds a transformer's overcurrent elements back while it is energised.
#
# A saturated CT makes a second harmonic too, so one element is set above any inrush and is never blocked.
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  T1:
    source:
      sv: {udp: "127.0.0.1:6185"}
    logic: |
      # A phase counts only above the lowest pickup, so that a distorted load cannot block a fault on another.
      INRUSH := IA > 3 AND IA.H2 > 0.15 OR IB > 3 AND IB.H2 > 0.15 OR IC > 3 AND IC.H2 > 0.15
    elements:
      50P: {type: definite-time, OQ: IMAX, PU: 8, delay: 2 cycles, TC: NOT INRUSH}
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.1, curve: IEEE-VI, TC: NOT INRUSH}
      50H: {type: instantaneous, OQ: IMAX, PU: 40}
      # For comparison only: 51P without the block.
      51U: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.1, curve: IEEE-VI, monitor: true}
    outputs:
      OUT101: TRIP
