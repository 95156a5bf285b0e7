# A substation in closed loop: two transformers in parallel, ten feeders, and OpenDSS behind them.
#
# In one process:  relayemu plant substation.yaml --lockstep
# Live:            relayemu run substation.yaml, and beside it relayemu plant substation.yaml
#
# IN101 is on while T1 is in service, and IN102 while T2 is. A transformer's dial is 0 while it is out.
# With `clock: lockstep` a relay's time stands still until the plant runs, and the plant waits for a relay
# that falls behind. Leave it out for relays that keep the wall clock.
version: 1
modbus: {listen: "127.0.0.1:5020"}
mqtt: {broker: embedded, listen: "127.0.0.1:1883"}
web: {listen: "127.0.0.1:8080"}
relays:
  T1:
    ctr: 1200:5
    ptr: 108
    source:
      sv: {udp: "127.0.0.1:6185", svid: $(name)MU}
      clock: lockstep
    inputs: {IN101: 1, IN102: 1}
    elements:
      51P:
        type: inverse-time
        OQ: IMAX
        PU: 3
        TD: 0.4*(IN101 AND NOT IN102) + 0.2*(IN101 AND IN102)
        curve: IEEE-VI
  T2:
    like: T1
    elements:
      51P:
        TD: 0.4*(IN102 AND NOT IN101) + 0.2*(IN101 AND IN102)
  F01..F10:
    ctr: 400:5
    ptr: 108
    source:
      sv: {udp: "127.0.0.1:6185", svid: $(name)MU}
      clock: lockstep
    elements:
      51P: {type: inverse-time, OQ: IMAX, PU: 4, TD: 0.2, curve: IEEE-VI}
plant:
  feeder: substation.dss
  asdus: 8
  relays:
    T1: &low-side
      branch: Transformer.T1
      end: 2
      reverse: true
      inputs: {IN101: T1, IN102: T2}
    T2: {<<: *low-side, branch: Transformer.T2}
    F01..F10: Line.$(name)
  schedule:
    # The feeder's own relay clears its fault.
    - {at: 1 s, fault: End03, type: ABC, duration: 0.5 s}
    - {at: 1.6 s, close: F03}
    # Its breaker sticks, so both transformer relays trip.
    - {at: 2 s, stick: F03}
    - {at: 2 s, fault: End03, type: ABC, duration: 1.3 s}
    # The same with T1 alone: twice the current, and twice the dial.
    - {at: 3.4 s, close: T1}
    - {at: 4 s, fault: End03, type: ABC, duration: 1.1 s}
    # Back to normal.
    - {at: 5.2 s, free: F03}
    - {at: 5.2 s, close: T1}
    - {at: 5.2 s, close: T2}
