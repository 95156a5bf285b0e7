# Bus protection by blocking. The feeder relay says by GOOSE that it sees a fault, which holds back the
# incomer's fast element. A fault that no feeder sees is on the bus, and the incomer trips in 80 ms.
# Run each relay on its own host: relayemu run goose-blocking.yaml --only FEEDER
version: 1
relays:
  FEEDER:
    source:
      sv: {interface: "${BUS:-eth1}", svid: FEEDER}
    ctr: 600:5
    elements:
      50P1: {type: instantaneous, OQ: IMAX, PU: 6, monitor: true}
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.2, curve: IEEE-VI}
    iec61850:
      goose:
        interface: ${BUS:-eth1}
        publish: {appid: 0x0001, mac: 01-0C-CD-01-00-01, dataset: [50P1, TRIP]}

  INCOMER:
    source:
      sv: {interface: "${BUS:-eth1}", svid: INCOMER}
    ctr: 600:5
    inputs:
      # Without the feeder's word the fast element stays blocked, and 51P clears bus faults.
      IN101: {goose: {gocb: "FEEDERPROT/LLN0$GO$gcb01", member: 0}, initial: 1, on_loss: 1}
    elements:
      50P1: {type: instantaneous, OQ: IMAX, PU: 8, delay: 80 ms, TC: NOT IN101}
      51P: {type: inverse-time, OQ: IMAX, PU: 4, TD: 0.4, curve: IEEE-VI}
    iec61850:
      goose:
        interface: ${BUS:-eth1}
        publish: {appid: 0x0002, mac: 01-0C-CD-01-00-02, dataset: [TRIP, 50P1T, IN101]}
