# Transformer differential on two merging units: inrush and a through fault hold, and a fault inside trips.
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  TR1:
    frequency: 50
    ctr: 300:1
    source:
      sv: {udp: "127.0.0.1:6185", svid: MU1}
    terminals:
      W2:
        ctr: 1200:1
        source:
          sv: {udp: "127.0.0.1:6185", svid: MU2}
    elements:
      87T:
        type: differential
        MVA: 40
        vector_group: Dyn11
        terminals: {main: {kV: 110}, W2: {kV: 20}}
        PU: 0.3
      51L: {type: inverse-time, OQ: W2.IMAX, PU: 1.2, TD: 0.2, curve: IEC-SI}
    outputs:
      OUT101: TRIP
