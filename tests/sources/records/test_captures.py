import json

import pytest
from pytest import approx

from relayemu.compiler import lab_from_text
from relayemu.errors import UserError
from relayemu.formats import pcap
from relayemu.formats.sv import SvStream
from relayemu.records.replay import Replay
from tests.support import captures as c
from tests.support import pmu

ONE, TWO = SvStream("MU1"), SvStream("MU2", appid=0x4001, asdus=2)
GOOSE_INPUT = "inputs: {IN101: {goose: {gocb: block, member: 0}, on_loss: 0}}"


@pytest.fixture
def saved(tmp_path):
    return lambda *parts: c.write_capture(tmp_path / "c.pcapng", sorted(p for part in parts for p in part))


def test_a_lone_stream_needs_no_choice_and_two_do(saved, play):
    run = play(saved(c.sv_packets(ONE, 600, 0.1)), "{ctr: 120, source: {sv: {svid: other}}}")
    assert run.final["IA"] == approx(5, 1e-3) and run.warned("source.sv names another")
    both = saved(c.sv_packets(ONE, 600, 0.1), c.sv_packets(TWO, 200, 0.1))
    with pytest.raises(UserError, match=r"2 streams fit R(?s:.*)svid MU1(?s:.*)svid MU2"):
        play(both)
    with pytest.raises(UserError, match="no stream fits R"):
        play(both, "source: {sv: {svid: MU3}}")
    assert play(both, "source: {sv: {appid: 0x4001}}").final["IA"] == approx(200, 1e-3)


def test_each_relay_gets_its_own_stream_and_never_its_neighbours(saved, command, tmp_path):
    relays = "".join(f"  R{n}: {{source: {{sv: {{svid: MU{n}}}}}}}\n" for n in (1, 2))
    (tmp_path / "lab.yaml").write_text(f"relays:\n{relays}")

    def currents(*streams):
        result = json.loads(command("replay", tmp_path / "lab.yaml", saved(*streams), "--json").out)
        return [relay["final"]["IA"] for relay in result["relays"].values()]

    assert currents(c.sv_packets(ONE, 600, 0.1), c.sv_packets(TWO, 200, 0.2)) == approx([600, 200], 1e-3)
    assert currents(c.sv_packets(ONE, 600, 0.1)) == approx([600, 0], 1e-3)


def test_a_stream_that_starts_late_keeps_its_place_in_time(saved, command, tmp_path):
    relays = "".join(f"  R{n}: {{source: {{sv: {{svid: MU{n}}}}}}}\n" for n in (1, 2))
    (tmp_path / "lab.yaml").write_text(f"relays:\n{relays}")
    path = saved(c.sv_packets(ONE, 600, 0.1), c.sv_packets(TWO, 200, 0.1, start=1000.501))
    early, late = json.loads(command("replay", tmp_path / "lab.yaml", path, "--json").out)["relays"].values()
    assert late["events"][0]["t"] - early["events"][0]["t"] == approx(0.501, abs=1 / 480)


def test_map_picks_members_of_datagrams(saved, play):
    path = saved([(time, c.udp(frame[14:])) for time, frame in c.sv_packets(ONE, 600, 0.1)])
    final = play(path, IA="IB", IB="IA").final
    assert (final["IA"], final["IB.ANG"], final["IC"]) == approx((600, 120, 0), 1e-3)
    with pytest.raises(UserError, match="a channel of Sampled Values is one of"):
        play(path, IA="feeder")


def test_another_systems_stream_is_refused_but_an_unusual_rate_is_followed(saved, play):
    with pytest.raises(UserError, match="50 Hz system"):
        play(saved(c.sv_packets(ONE, 600, 1.1, 4000, 50)))
    assert play(saved(c.sv_packets(ONE, 600, 1.1, 4000, 60))).final["FREQ"] == approx(60, abs=0.01)


@pytest.mark.parametrize("chunk", [pcap.CHUNK_PACKETS, 100])
def test_goose_drives_an_input_among_samples_and_through_their_silence(saved, play, monkeypatch, chunk):
    monkeypatch.setattr(pcap, "CHUNK_PACKETS", chunk)
    samples = [packet for packet in c.sv_packets(ONE, 600, 0.9) if not 1000.3 < packet[0] < 1000.8]
    changes = [(998.0, 1), (998.5, 0), (999.0, 1), (1000.101, 0), (1000.601, 1), (1000.851, 0), (1001.501, 1)]
    run = play(
        saved(samples, [(t, c.goose("block", n + 1, v)) for n, (t, v) in enumerate(changes)]), GOOSE_INPUT
    )
    assert run.times("IN101") == approx([0, 0.601, 1.501], abs=1 / 480)
    assert run.times("IN101", 0) == approx([0.101, 0.851], abs=1 / 480)


def test_goose_keeps_its_place_among_samples_sent_slower_than_real_time(saved, play):
    samples = [(1000 + 40 * (time - 1000), frame) for time, frame in c.sv_packets(ONE, 600, 0.2)]
    path = saved(samples, [(1004.04, c.goose("block", 1, 1))])
    run = play(path, f"{GOOSE_INPUT}\nsource: {{clock: lockstep}}")
    assert run.times("IN101") == approx([0.101], abs=1 / 480)


def test_goose_alone_runs_on_the_captures_clock_and_can_expire(saved, play):
    frames = [(50.0, c.goose("block", 1, 0)), (50.501, c.goose("block", 2, 1, 1000)), (59.0, c.udp(b"other"))]
    run = play(saved(frames), GOOSE_INPUT)
    assert run.times("IN101") == approx([0.501], abs=1 / 480) and run.final.t == approx(9, abs=0.003)
    assert 1.5 < run.times("IN101", 0)[0] < 2.51


def test_a_capture_of_something_else(saved, play):
    with pytest.raises(UserError, match="has no Sampled Values, GOOSE or C37"):
        play(saved([(1.0, c.udp(b"other"))]))


def test_synchrophasors_with_goose_among_them(saved, play):
    config = pmu.configuration()
    frames = [pmu.announce(config), *(pmu.data(config, n, pmu.balanced(600)) for n in range(30))]
    packets = [(7 + (n - 1) / config.rate, c.udp(frame)) for n, frame in enumerate(frames)]
    run = play(saved(packets, [(7.101, c.goose("block", 1, 1))]), f"{GOOSE_INPUT}\nctr: 120")
    assert (run.final["IA"], run.final.t) == approx((5, 29 / config.rate), abs=0.003)
    assert run.times("IN101") == approx([0.101], abs=1 / config.rate)


def test_a_stream_that_starts_long_after_another_is_found_when_asked_for_and_named_when_not(tmp_path, caplog):
    early = c.sv_packets(SvStream("EARLY"), 2.0, 9.5)
    late = c.sv_packets(SvStream("LATE"), 7.0, 0.2, start=1009.2)
    c.write_capture(path := tmp_path / "two.pcap", sorted(early + late))

    def amperes(source):
        return Replay(lab_from_text(f"relays: {{R: {{source: {source}}}}}"), path).run()["R"].final["IA"]

    assert amperes("{sv: {svid: LATE}}") == approx(7, rel=1e-3)
    assert amperes("{}") == approx(2, rel=1e-3)
    assert "several streams fit the settings, and EARLY is the one in use" in caplog.text
