# Undervoltage load shedding at 50 Hz: the deeper the sag, the sooner the load goes.
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  FEEDER:
    frequency: 50
    nominal_voltage: 63.51
    source:
      sv: {udp: "127.0.0.1:6185"}
    elements:
      27P:
        type: inverse-time
        OQ: 63.51 - V1FIM                      # the voltage that is missing
        PU: 0.15*63.51
        TD: 0.18
        A: 0.3
        B: 11.111
        N: 0.017
        TC: V1FIM > 0.2*63.51 AND NOT LOP      # neither a dead line nor a blown fuse is a sag
    outputs:
      OUT101: TRIP
