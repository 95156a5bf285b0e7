# Fuse saving: a fast first trip outruns the lateral's fuse, and a slow second one lets it blow.
#
# In one process:  relayemu plant fuse-saving.yaml --lockstep
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  FEEDER:
    ctr: 400:5
    source:
      sv: {udp: "127.0.0.1:6185", svid: FEEDER}
      clock: lockstep
    logic: 52A := IN101
    inputs: {IN101: 1}
    elements:
      51F: {type: inverse-time, OQ: IMAX, PU: 5, TD: 0.02, curve: IEEE-VI, TC: 79.FAST}
      51S: {type: inverse-time, OQ: IMAX, PU: 5, TD: 1, curve: IEEE-VI}
      79: {type: recloser, shots: [0.5 s, 2 s], reclaim: 2 s}
plant:
  feeder: fuse-saving.dss
  asdus: 8
  duration: 6 s
  relays:
    FEEDER: {branch: Line.Trunk, inputs: {IN101: FEEDER}}
  schedule:
    # A branch touches the lateral, and falls away while the line is dead.
    - {at: 0.5 s, fault: Farm, type: AG, duration: 0.3 s}
    # A conductor comes down.
    - {at: 4 s, fault: Farm, type: AG}
