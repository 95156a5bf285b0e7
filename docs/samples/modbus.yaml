modbus: {listen: "127.0.0.1:5020"}
relays:
  T1:
    source: {modbus: {}}
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4, curve: IEEE-VI}
