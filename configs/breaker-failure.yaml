# Breaker failure: a feeder's breaker sticks, and its relay clears the whole bus.
#
# In one process:  relayemu plant breaker-failure.yaml --lockstep
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  F1..F2:
    ctr: 400:5
    source:
      sv: {udp: "127.0.0.1:6185", svid: $(name)MU}
      clock: lockstep
    elements:
      50P: {type: instantaneous, OQ: IMAX, PU: 15}
      50BF: {type: breaker-failure, PU: 0.5, delay: 9 cycles}
    outputs:
      OUT101: TRIP
      OUT102: 50BFT
plant:
  feeder: breaker-failure.dss
  asdus: 8
  duration: 2 s
  relays:
    F1..F2: Line.$(name)
  breakers:
    MAIN: {branch: Line.Incomer, trip: [F1.OUT102, F2.OUT102]}
    F1: {trip: [F1, F2.OUT102]}
    F2: {trip: [F2, F1.OUT102]}
  schedule:
    - {at: 0.5 s, fault: End1, duration: 0.2 s}
    - {at: 0.9 s, close: F1}
    - {at: 1.2 s, stick: F1}
    - {at: 1.2 s, fault: End1}
