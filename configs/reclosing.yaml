# Reclosing made of timers and a counter. The disk has no time to reset, and ratchets.
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  FEEDER:
    source:
      sv: {udp: "127.0.0.1:6185"}
    iec61850: {mms: {listen: "127.0.0.1:10102"}}
    breaker: {open_time: 3 cycles, close_time: 5 cycles}
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4, curve: IEEE-VI, reset: electromechanical}
      SHOTS: {type: counter, input: TRIP, PU: 3, reset: RECLAIMT}
      ARMED: {type: latch, set: TRIP, reset: CLOSE OR CMD.OPEN OR SHOTST}
      DEAD1: {type: timer, input: ARMED AND NOT 52A AND SHOTS.COUNT = 1, PU: 1 s}
      DEAD2: {type: timer, input: ARMED AND NOT 52A AND SHOTS.COUNT = 2, PU: 3 s}
      RECLAIM: {type: timer, input: 52A AND NOT 51P AND NOT TRIP, PU: 10 s}
    close: DEAD1T OR DEAD2T
    outputs:
      OUT101: TRIP
      OUT102: CLOSE
      OUT103: SHOTST                           # lockout
