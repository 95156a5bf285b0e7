"""A transformer differential on OpenDSS's own transformer."""

import pytest

from relayemu.rigs.plant.streams import plan_feeds
from tests.support.plant import FEEDER, load, play

BANK = f"""{FEEDER}
New Transformer.T1 phases=3 buses=[Far Low] conns=[delta wye] kvs=[12.47 0.48] kvas=[1500 1500] xhl=6
New Line.Out bus1=Low bus2=Shop r1=0.001 x1=0.002 r0=0.002 x0=0.004 c1=0 c0=0
"""
RELAY = """
relays:
  TR:
    ctr: 100
    source: {sv: {udp: 6185, svid: HV}}
    terminals: {W2: {ctr: 2000, source: {sv: {udp: 6185, svid: LV}}}}
    elements:
      87T: {type: differential, MVA: 1.5, vector_group: Dyn1, PU: 0.3,
        terminals: {main: {kV: 12.47}, W2: {kV: 0.48}}}
"""
BOUND = "relays: {TR: {branch: Transformer.T1, terminals: {W2: {branch: Line.Out, reverse: true}}}}"


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
def test_a_fault_beyond_the_cts_stays_and_one_inside_opens_both_sides(tmp_path, kind):
    faults = f"[{{at: 0.1, fault: Shop, type: {kind}, duration: 0.1}}, {{at: 0.5, fault: Low, type: {kind}}}]"
    entries = play(tmp_path, BOUND, f"schedule: {faults}", seconds=0.7, feeder=BANK, relays=RELAY)
    for breaker in ("TR", "TR_W2"):
        (opened,) = entries.all(breaker, "opened")
        assert 3 / 60 < opened["t"] - 0.5 <= 4.5 / 60


def test_live_each_terminal_has_a_stream(tmp_path):
    feeds = plan_feeds(load(tmp_path, BOUND, feeder=BANK, relays=RELAY))
    assert [feed.channels for feed in feeds] == [slice(0, 8), slice(8, 16)]
