# Voltage-restrained overcurrent: pickup and dial fall with the voltage.
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  GEN:
    source:
      sv: {udp: "127.0.0.1:6185"}
    elements:
      51V:
        type: inverse-time
        OQ: LIAFM
        PU: 0.5 + V1FIM/63.51
        TD: 0.5 + V1FIM/63.51 - 3V2FIM/(3*63.51)
        A: 0.14
        B: 0
        N: 0.02
    outputs:
      OUT101: TRIP
