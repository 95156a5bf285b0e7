from relayemu.compiler import lab_from_text
from relayemu.formats.pcap import read_packets
from relayemu.records.replay import Replay
from relayemu.sources import goose_capture, sv_capture
from relayemu.tools.sniff import as_settings
from tests.support.daemon import relayemu
from tests.support.peers import field_data
from tests.support.streams import GOOD, as_packets, goose_frame, sv_frames


def test_what_is_heard_becomes_settings_in_which_names_stay_text():
    odd_name = 'a "b": ${HOME} #c'
    frames = sv_frames((1.1, 1), svid=odd_name, frequency=50, rate=4000, appid=0x4007, simulated=True)
    frames += [(0, goose_frame([True, GOOD, [[2.5], GOOD], "10", *[False] * 40]))]
    packets = [as_packets(frames)]
    text = as_settings(sv_capture.survey(packets), goose_capture.survey(packets), ("udp", "127.0.0.1:6185"))
    stream, block = lab_from_text(text).settings.relays.values()
    assert (stream.frequency, stream.source.sv.svid, stream.source.sv.appid) == (50, odd_name, 0x4007)
    assert stream.iec61850.simulation
    members = {name: given.goose.member for name, given in block.inputs.items()}
    assert (members["IN101"], members["RA01"], members["IN102"], len(members)) == ((0,), (2, 0, 0), (3,), 33)


def test_every_control_block_of_a_real_lab_is_decoded():
    capture = field_data("goose", "lab_ekra_rtds.pcap")
    blocks = goose_capture.survey(read_packets(capture))
    assert sum(block.frames for block in blocks) == sum(len(each.index) for each in read_packets(capture))
    lab = lab_from_text(relayemu("sniff", capture).stdout)
    assert len(lab.programs) == 14
    outcomes = Replay(lab, capture).run()
    assert all(any(e.name.endswith(".OK") and e.value for e in each.events) for each in outcomes.values())
    assert lab.settings.relays["ENMU_107IO_gcb01"].inputs["IN102"].goose.member == (3,)
    assert next(e.value for e in outcomes["ENMU_107IO_gcb01"].events if e.name == "IN102") == 1
