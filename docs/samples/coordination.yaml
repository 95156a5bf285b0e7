# A feeder relay, backed up by the relay of one of two parallel transformers.
version: 1
relays:
  F1:
    ctr: 400:5
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 5, TD: 0.15, curve: IEEE-VI}
      50P: {type: instantaneous, OQ: IMAX, PU: 50}
      51G: {type: inverse-time, OQ: 3I0, PU: 1.5, TD: 0.3, curve: IEEE-VI}
  T1:
    ctr: 1200:5
    inputs:
      IN102: {initial: 1}    # the other transformer is in service
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 4, TD: 0.5 - 0.25*IN102, curve: IEEE-VI}
      51G: {type: inverse-time, OQ: 3I0, PU: 1, TD: 0.8 - 0.2*IN102, curve: IEEE-VI}
coordination:
  CTI: 0.3 s
  pairs:
    - primary: F1
      backup: T1
      faults: [three-phase, ground]
      states:
        one transformer: {inputs: {T1.IN102: 0}, max_current: 6000}
        two transformers: {inputs: {T1.IN102: 1}, share: 0.5, max_current: 10000}
