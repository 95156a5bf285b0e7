relays:
  F1:
    source: {clock: lockstep}
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 1 - 0.5*LT01, curve: IEEE-VI, reset: electromechanical}
      LT01: {type: latch, set: RB01}
    reports: {length: 6 cycles}
