mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
relays:
  T1:
    source: {mqtt: {}}
    live_settings: true
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4 - 0.2*IN102, curve: IEEE-VI}
