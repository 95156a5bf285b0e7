# Two transformer relays that learn by GOOSE alone whether the other transformer is in service.
# The dial is 0, so the trip instantaneous, while a relay's own transformer is out.
# Run each relay on its own host: relayemu run goose-parallel-transformers.yaml --only T1
version: 1
relays:
  T1:
    source:
      sv: {interface: "${BUS:-eth1}", svid: T1MU}
    ctr: 600:5
    inputs:
      IN101: {initial: 1}
      # If T2 falls silent, take it as out: the slower dial is the safe one.
      IN102: {goose: {gocb: "T2PROT/LLN0$GO$gcb01", member: 0}, on_loss: 0}
    elements:
      51P:
        type: inverse-time
        OQ: IMAX
        PU: 3
        TD: 0.4*(IN101 AND NOT IN102) + 0.2*(IN101 AND IN102)
        curve: IEEE-VI
    iec61850:
      goose:
        interface: ${BUS:-eth1}
        publish: {appid: 0x0001, mac: 01-0C-CD-01-00-01, dataset: [IN101, TRIP, 51P, IN102]}

  T2:
    source:
      sv: {interface: "${BUS:-eth1}", svid: T2MU}
    ctr: 600:5
    inputs:
      IN101: {goose: {gocb: "T1PROT/LLN0$GO$gcb01", member: 0}, on_loss: 0}
      IN102: {initial: 1}
    elements:
      51P:
        type: inverse-time
        OQ: IMAX
        PU: 3
        TD: 0.4*(IN102 AND NOT IN101) + 0.2*(IN101 AND IN102)
        curve: IEEE-VI
    iec61850:
      goose:
        interface: ${BUS:-eth1}
        publish: {appid: 0x0002, mac: 01-0C-CD-01-00-02, dataset: [IN102, TRIP, 51P, IN101]}
