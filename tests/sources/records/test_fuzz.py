"""Damaged records give a `UserError` or a result; never another error or one of NumPy's warnings."""

import contextlib
import gzip
import json
import random

import numpy as np
import pytest

from relayemu.compiler import lab_from_text
from relayemu.errors import UserError
from relayemu.formats import packet_walk, pcap
from relayemu.formats.sv import SvStream
from relayemu.records.replay import Replay
from relayemu.records.replay.summary import as_json, as_tables
from tests.support import captures as c
from tests.support import records as r
from tests.support.damage import CASES, damaged

T = np.arange(32) / 960
WAVES, BITS = r.three_phase(T, 5.0) | {"VA": r.sine(T, 66)}, {"IN101": T > 0.01}
PACKETS = [*c.sv_packets(SvStream("MU"), 5, 0.002), (1000.003, c.goose("block", 1, 1))]
PACKETS += [
    (1000.004, c.udp(b"\xaa\x01" * 9)),
    (1000.005, c.tcp(b"\xaa" * 9, 1, source="::1", destination="::2")),
]


def pair(**options):
    text, data = r.comtrade(WAVES, T, BITS, skew={"IB": 40}, **options)
    return {"r.cfg": text.encode(), "r.dat": data}


SEEDS = {
    "ascii": pair(revision="1991", rates=[(960, 16), (960, 32)]),
    "stamped": pair(rates=[]),
    "binary": pair(form="BINARY", rates=[(960, 16), (960, 32)]),
    "float": pair(form="FLOAT32", revision="2013"),
    "cff": {"r.cff": r.single_file(*r.comtrade(WAVES, T, BITS, form="BINARY32"), "BINARY32")},
    "filtered": {"r.cev": r.cev(WAVES | {"FREQ": 60 + T}, 4, BITS)},
    "raw": {"r.cev": r.cev(WAVES, 16, BITS, {"IA": 5})},
    "columns": {"r.csv": r.columns(WAVES | BITS, T).encode()},
    "pcap": {"r": c.pcap(PACKETS)},
    "pcapng": {"r": c.pcapng(PACKETS)},
    "gzip": {"r": gzip.compress(c.pcap(PACKETS), mtime=0)},
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SEEDS)
def test_damage_gives_only_our_own_errors(tmp_path, kind):
    lab = lab_from_text("relays: {R: {elements: {50P: {type: instantaneous, OQ: IMAX, PU: 4}}}}")
    chance, files, played = random.Random(kind), SEEDS[kind], 0
    for _ in range(CASES):
        victim = chance.choice(list(files))
        for name, data in files.items():
            (tmp_path / name).write_bytes(damaged(data, chance) if name == victim else data)
        with contextlib.suppress(UserError):
            outcomes = Replay(lab, tmp_path / next(iter(files)), warn=lambda _: None).run()
            json.dumps([as_json(outcomes), as_tables(outcomes)], allow_nan=False)
            played += 1
    assert 0 < played < CASES


@pytest.mark.parametrize("link", [c.ETHERNET, c.COOKED, c.COOKED_2, c.LOOPBACK, c.RAW_IP])
def test_the_walk_through_a_capture_stays_within_its_data(tmp_path, monkeypatch, link):
    """Compiled code checks no index, so the walk runs as plain Python here."""
    for name in ("walk_pcap", "walk_pcapng"):
        walker = getattr(packet_walk, name)
        monkeypatch.setattr(packet_walk, name, getattr(walker, "py_func", walker))
    chance, checked = random.Random(link), 0
    frames = [c.relinked(frame, link) for _, frame in PACKETS[-3:]]
    for _ in range(CASES):
        packets = [(1.0, damaged(frame, chance)[: chance.randrange(90)]) for frame in frames]
        data = chance.choice([c.pcap(packets, link), c.pcapng(packets, [link])])
        (tmp_path / "r").write_bytes(chance.choice([data, damaged(data, chance)]))
        with contextlib.suppress(UserError):
            for run in pcap.read_packets(tmp_path / "r", lambda _: None):
                assert all(0 <= p.start <= p.start + p.length <= len(run.data) for p in run.index)
                checked += 1
    assert checked
