# An induction disk written as a free-form program, beside the built-in element.
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  FEEDER:
    source:
      sv: {udp: "127.0.0.1:6185"}
    logic: |
      MULTIPLE := IMAX / 3
      # M^N - 1 above pickup and 0 below it. MAX keeps LN away from 0.
      EXCESS := EXP(2 * LN(MAX(MULTIPLE, 1))) - 1
      # 1 / (TD * (A / EXCESS + B)), turned over so that nothing divides by 0 at pickup.
      FORWARD := EXCESS / (0.4 * (19.61 + 0.491 * EXCESS))
      BACKWARD := MAX(1 - MULTIPLE * MULTIPLE, 0) / (0.4 * 21.6)
      # The program runs 480 times a second at 60 Hz, and 400 times at 50 Hz.
      DISK := MIN(MAX(DISK + (FORWARD - BACKWARD) / 480, 0), 1)
      CONTACT := DISK >= 1 AND MULTIPLE >= 1
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4, curve: IEEE-VI, reset: electromechanical}
    trip: 51PT OR CONTACT
    outputs:
      OUT101: TRIP
