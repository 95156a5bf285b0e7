"""An element's quality on MQTT is the worst of its signals, so none may stay unknown in health."""

import relayemu

SETTINGS = """
relays:
  T:
    source: {sv: {udp: 6185}}
    breaker: {}
    elements:
      50P: {type: instantaneous, OQ: IMAX, PU: 10}
      51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 0.4, curve: IEEE-VI}
      21: {type: distance, Z1: 7.8 @ 84, Z0: 24.8 @ 81.5, zones: {Z1: {reach: 6.24}}}
      79: {type: recloser, shots: [0.5 s], reclaim: 10 s}
      50BF: {type: breaker-failure, PU: 0.5, delay: 9 cycles}
      25: {type: synch-check, angle: 20, slip: 0.1, voltage: 5}
      49: {type: thermal, OQ: IMAX, PU: 5, time_constant: 10 min}
      32: {type: directional}
      TM: {type: timer, input: 50P}
      LT: {type: latch, set: 50P, reset: RB01}
      CT: {type: counter, input: 50P}
"""


def test_every_signal_is_known_with_a_sound_source_and_no_quantity_before():
    with relayemu.start(SETTINGS) as lab:
        relay = lab["T"]
        assert not any(relay.is_known(f"{name}.OQ") for name in ("50P", "51P", "21", "25", "49", "32"))
        relay.apply(I=1, V=66.4, VN=66.4)
        for _ in range(2):
            lab.advance(2)
            assert [name for name in relay.signals() if not relay.is_known(name)] == []
            relay.restart()
