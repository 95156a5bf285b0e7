# yaml-language-server: $schema=settings.schema.json
#
# Take the # off the lines that you need, and run `relayemu check settings.yaml` after each change.
# Try it with `relayemu replay settings.yaml sequence.yaml`, and start it with `relayemu run settings.yaml`.
version: 1

# A protocol is off without its section. These addresses can be reached from this host only.
# web: {listen: "127.0.0.1:8080"}
# modbus: {listen: "127.0.0.1:5020"}
# dnp3: {listen: "127.0.0.1:20000"}
# iec104: {listen: "127.0.0.1:2404"}
# mqtt: {broker: embedded, listen: "127.0.0.1:1883"}

relays:
  R1:
    frequency: 60
    # Ratios are primary:secondary. A value is secondary unless it says otherwise.
    # ctr: 600:5
    # ptr: 7200:120

    # Where currents and voltages come from. Without a source, every measurement is 0.
    # source:
    #   sv: {udp: "127.0.0.1:6185", svid: R1MU}

    # Each element picks up when its quantity, OQ, passes its pickup, PU. Both may be equations.
    # elements:
    #   51P: {type: inverse-time, OQ: IMAX, PU: 600 A primary, TD: 0.1, curve: IEC Normal Inverse}
    #   50P: {type: instantaneous, OQ: IMAX, PU: 40 A}
    #   27P: {type: definite-time, OQ: VMIN, PU: 50 V, mode: under, delay: 2 s, TC: NOT LOP}

    # 51P is the pickup and 51PT the time-out. Without this key, every element's time-out trips.
    # trip: 51PT OR 50PT OR 27PT

    # A breaker opens on TRIP, and drives 52A.
    # breaker: {open_time: 3 cycles}
    # inputs:
    #   IN101: {initial: 0, description: Spare}
    # outputs:
    #   OUT101: TRIP
