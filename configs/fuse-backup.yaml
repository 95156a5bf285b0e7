# Backup over a fuse: the relay follows the fuse's curve at a constant margin.
#
# The table is not a real fuse's. It holds five points of the IEEE extremely inverse curve.
# Replace it with your fuse's total clearing times, against multiples of the current in PU.
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  FEEDER:
    source:
      sv: {udp: "127.0.0.1:6185"}
    elements:
      51B:
        type: inverse-time
        OQ: IMAX
        PU: 2.4                                # only detects the fault
        backup:
          curve: &fuse {points: [[1.5, 22.68], [2, 9.522], [5, 1.297], [10, 0.4065], [20, 0.1924]]}
          PU: 1.6
          TD: 0.2
          CTI: 0.3 s
      # For comparison only: the fuse itself, and a conventional relay with the same margin at 32 A.
      FUSE: {type: inverse-time, OQ: IMAX, PU: 1.6, TD: 0.2, curve: *fuse, monitor: true}
      51C: {type: inverse-time, OQ: IMAX, PU: 2.4, TD: 0.56, curve: IEEE-VI, monitor: true}
    outputs:
      OUT101: TRIP
