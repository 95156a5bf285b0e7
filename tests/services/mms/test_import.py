import contextlib
import random
import re
from pathlib import Path

import pytest

from relayemu.compiler import lab_from_text
from relayemu.errors import UserError
from relayemu.services.mms.icd import icd_text
from relayemu.tools.scl_import import import_scl
from tests.support.daemon import relayemu
from tests.support.peers import field_data

STATION = Path(__file__).with_name("station.scd")
TEXT = STATION.read_text(encoding="utf-8")


@pytest.fixture
def imported(tmp_path):
    def run(*replacements, text=TEXT, encoding="utf-8", ieds=(), stand_in=None, frequency=None):
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        (path := tmp_path / "station.scd").write_bytes(text.encode(encoding))
        result = import_scl(path, ieds=list(ieds), stand_in=stand_in, interface="eth1", frequency=frequency)
        run.notes, run.text = " ".join(result.notes), result.text
        return lab_from_text(result.text).settings.relays

    return run


def places(relay):
    return {name: (each.goose.member, each.goose.quality) for name, each in relay.inputs.items()}


def test_a_dataset_that_is_not_le_gets_its_channels_and_scales(imported):
    relay = imported()["from_MU"]
    sv = relay.source.sv
    assert (relay.frequency, relay.ctr) == (50, 120)
    assert (sv.svid, sv.appid, sv.mac.hex(), sv.confrev, sv.rate) == ("0001", 0x401A, "010ccd040010", 3, 4800)
    assert relay.source.channels == {"VA": "1", "IC": "2", "IA": "3", "IB": "4"}
    scales = {name: (scale.factor, scale.offset) for name, scale in sv.scale.items()}
    assert scales == {"IA": (0.05, 0), "IB": (0.05, -2), "IC": (0.05, 0), "VA": (0.1, 0)}


def test_goose_members_are_found_in_structures_each_with_its_own_quality(imported):
    relay = imported()["from_MU"]
    assert places(relay) == {
        "IN101": ((0, 1), (0, 2)),
        "IN102": ((1,), None),
        "IN103": ((3,), (2,)),
        "RA01": ((4, 0, 0), (4, 1)),
    }
    unjudged = relay.inputs["IN102"].goose
    assert unjudged.ignore_quality, "the quality after it is another signal's"
    assert (unjudged.gocb, unjudged.appid, unjudged.confrev, unjudged.entries) == (
        "Bay1/LLN0$GO$status",
        16,
        7,
        5,
    )


def test_float_samples_are_not_scaled_as_counts(imported):
    sv = imported(('name="i" bType="INT32"', 'name="i" bType="FLOAT32"'))["from_MU"].source.sv
    assert (sv.encoding, sv.scale["IA"].factor, sv.scale["VA"].factor) == ("float32", 1, 1000)


def test_samples_without_quality(imported):
    text = re.sub('.*doName="AmpSv" daName="q".*', "", TEXT)
    source = imported(('Sv" fc="MX"', 'Sv" daName="instMag.i" fc="MX"'), text=text)["from_MU"].source
    assert not source.sv.quality and source.channels["IB"] == "4"


def test_what_is_assumed_is_said(imported):
    relay = imported(('prefix="I01', 'prefix="Q'), ("<Val>50</Val>", ""), ("<Val>0.05</Val>", ""))["from_MU"]
    assert relay.source.channels == {"VA": "1", "IA": "2", "IB": "3", "IC": "4"}
    assert (relay.frequency, relay.source.sv.scale["IA"].factor) == (60, 0.001)
    assert all(words in imported.notes for words in ("taken in order", "60 Hz is assumed", "no scaleFactor"))
    assert imported(frequency=60)["from_MU"].source.sv.rate == 96 * 60


def test_the_substation_section_overrules_a_prefix(imported):
    node = '<LNode iedName="MU" ldInst="MEAS" prefix="U01A" lnClass="TVTR" lnInst="1"/>'
    section = f'<Substation><Bay><SubEquipment phase="N">{node}</SubEquipment></Bay></Substation>'
    assert imported(("<Communication>", section + "<Communication>"))["from_MU"].source.channels["VN"] == "1"


def test_a_stream_that_no_relay_can_read_is_left_out_with_the_reason(imported):
    relay = imported(('bType="INT32"', 'bType="INT16"'))["from_MU"]
    assert relay.source is None and "must be all INT32" in imported.notes


def test_standing_in_for_an_ied_takes_only_what_it_binds(imported):
    ((name, relay),) = imported(stand_in="feeder").items()
    assert (name, relay.source, places(relay)) == ("Feeder", None, {"IN101": ((3,), (2,))})


def test_members_beyond_one_relays_inputs_go_to_the_next(imported):
    member = '<FCDA ldInst="CTRL" lnClass="XCBR" lnInst="1" doName="Pos" fc="ST"/>'
    first, second = imported((member, member * 70)).values()
    assert first.inputs["RB32"].goose.member == (63, 1)
    assert [each.goose.member[0] for each in second.inputs.values()] == [*range(64, 70), 70, 72]


@pytest.mark.parametrize(
    "svid", ["a: b #c", "${HOME}", "$(name)$()", "NO", "null", "x&#10;trip: 1", "{[*&quot;\\", "Süd"]
)
def test_names_stay_text(imported, svid):
    relays = imported(('smvID="0001"', f'smvID="{svid}"'), ('"MU"', f'"{svid}"'), ('"MEAS"', f'"{svid}"'))
    (relay,) = relays.values()
    assert relay.source.sv.svid == svid.replace("&#10;", "\n").replace("&quot;", '"')
    assert relay.trip is None and "${" not in imported.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_again_by_an_editor_reads_the_same(imported, encoding):
    assert imported(("\n", "\r\n"), text="\n" + TEXT, encoding=encoding) == imported()


def test_a_declared_code_page_is_followed(imported):
    relays = imported(("UTF-8", "windows-1251"), ("Süd", ""), ('"0001"', '"Ж"'), encoding="cp1251")
    assert relays["from_MU"].source.sv.svid == "Ж"


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("<SCL ", '<!DOCTYPE SCL [<!ENTITY a "b">]><SCL ', 2, "entities"),
        ("<SCL ", '<!DOCTYPE SCL SYSTEM "other.dtd"><SCL ', 2, "entities"),
        ("Süd", "&a;", 3, "undefined entity"),
        ("</LN0>", "</LN>", 30, "mismatched tag"),
        ('<IED name="Feeder">', '<IED name="MU">', 62, "a second IED"),
        ("<Val>0.05</Val>", "<Val>0,05</Val>", 97, "not a number"),
        ("<SmvOpts/>", "<a>" * 70 + "</a>" * 70, 28, "64 levels"),
    ],
)
def test_an_unsound_file_is_refused_with_the_line_and_the_cause(imported, old, new, line, cause):
    with pytest.raises(UserError, match=rf"station\.scd:{line}: .*{re.escape(cause)}"):
        imported((old, new))


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ('datSet="states"', 'datSet="gone"', 55, "dataset 'gone'"),
        ('lnClass="XCBR" inst="1"', 'lnClass="XCBR" inst="2"', 49, "'CTRL/XCBR1', which its IED does not"),
        ('doName="Ind1"', 'doName="Ind9"', 50, "no 'Ind9.stVal'"),
        ('doName="AnIn1" fc="MX"', 'doName="AnIn1" fc="ST"', 53, "with fc 'ST'"),
        ('lnType="Breaker"', 'lnType="Lost"', 57, "no LNodeType 'Lost'"),
        ("01-00-10", "01-XX-XX", 8, "MAC address"),
    ],
)
def test_a_flawed_block_is_a_note_but_for_an_ied_that_needs_it(imported, old, new, line, cause):
    relay = imported((old, new))["from_MU"]
    assert relay.source.sv and not relay.inputs
    assert re.search(rf"status' is left out: line {line}: .*{re.escape(cause)}", imported.notes)
    with pytest.raises(UserError, match=rf"station\.scd:{line}: .*{re.escape(cause)}"):
        imported((old, new), stand_in="Feeder")


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ('type="Counts"', 'type="Lost"', "line 92: the file has no DAType 'Lost'"),
        ('name="i" bType="INT32"', 'name="i" bType="Struct" type="Counts"', "line 96: this type contains"),
        (">401A<", ">40G0<", "line 11: APPID"),
        (
            "<SmvOpts/>",
            '<SmvOpts/><Protocol mustUnderstand="true">R-SV</Protocol>',
            "'R-SV', which is routed",
        ),
    ],
)
def test_a_block_that_is_left_out_does_not_take_the_others_with_it(imported, old, new, note):
    relay = imported((old, new))["from_MU"]
    assert relay.source is None and relay.inputs and note in imported.notes
    assert places(imported((old, new), stand_in="Feeder")["Feeder"]) == {"IN101": ((3,), (2,))}


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ('cbName="status"', 'cbName="lost"', "line 7: the file has no block 'MU CTRL lost'"),
        ('ConnectedAP iedName="MU"', 'ConnectedAP iedName="M"', "no block 'M CTRL status'"),
        ('srcCBName="status"', 'srcCBName="other"', "'MU' does not publish it"),
        ('ExtRef iedName="MU"', 'ExtRef iedName="Far"', "'Far' is not in the file"),
    ],
)
def test_a_reference_to_what_the_file_lacks_is_a_note(imported, old, new, note):
    assert list(imported((old, new), stand_in="Feeder")) == ["Feeder"] and note in imported.notes


def test_the_dataset_and_the_goid_are_checked_from_the_first_frame(imported):
    wanted = (
        imported(('name="status"', 'name="status" appID="$(n)"'), (' appID="Bay1"', ""))["from_MU"]
        .inputs["IN101"]
        .goose
    )
    assert (wanted.dataset, wanted.goid) == ("Bay1/LLN0$states", "$(n)")


def test_a_wrong_ied_is_refused(imported):
    with pytest.raises(UserError, match="no IED 'Feedr'; did you mean Feeder"):
        imported(ieds=["Feedr"])
    with pytest.raises(UserError, match=r"no Sampled Values or GOOSE of 'Feeder'.*--as"):
        imported(ieds=["Feeder"])


def test_a_damaged_file_is_imported_or_refused_but_never_crashes(imported):
    chance, values = random.Random(5), list(re.finditer(r'(?<==")[^"]*|(?<=<Val>)[^<]*', TEXT))
    for _ in range(150):
        hit = chance.choice(values)
        other = chance.choice(["", "-1", "1e999", "0", "(", "9" * 50, chance.choice(values)[0]])
        with contextlib.suppress(UserError):
            assert imported(text=TEXT[: hit.start()] + other + TEXT[hit.end() :])


def test_our_own_icd_imports_to_a_subscription_to_our_goose(imported):
    lab = lab_from_text(
        "relays: {T-2: {iec61850: {goose: {interface: eth1, publish: {dataset: [IA, TRIP]}}}}}"
    )
    relay = imported(text=icd_text(lab, "T-2"))["from_T_2"]
    assert places(relay) == {"IN101": ((2,), (3,)), "RA01": ((0,), (1,))}
    assert relay.inputs["IN101"].goose.gocb == "T_2PROT/LLN0$GO$gcb01"


def test_the_command_prints_settings_that_pass_check(tmp_path):
    (settings := tmp_path / "lab.yaml").write_text(relayemu("import", STATION, "--interface", "eth7").stdout)
    assert "interface: eth7" in settings.read_text() and relayemu("check", settings).returncode == 0
    refused = relayemu("import", settings)
    assert (refused.returncode, refused.stdout) == (2, "") and "not well-formed XML" in refused.stderr


@pytest.mark.parametrize("stand_in", [None, "SIEMENS_7UT85_001"])
def test_the_siemens_station(imported, stand_in):
    text = field_data("scl", "siemens_7ut85_6mu85.scd").read_text(encoding="utf-8")
    (relay,) = imported(text=text, stand_in=stand_in).values()
    assert (relay.frequency, relay.source.sv.rate, relay.source.sv.svid) == (50, 4000, "24576")
    assert list(relay.source.channels.values()) == ["1", "2", "3", "4", "9", "10", "11"]
    assert len({each.goose.gocb for each in relay.inputs.values()}) == 4


def test_a_rate_of_thousands_without_smpmod_is_per_second(imported):
    relay = imported(('smpRate="96"', 'smpRate="4000"'))["from_MU"]
    assert (relay.source.sv.rate, relay.frequency) == (4000, 50)


def test_a_stream_too_slow_for_a_relay_leaves_the_rest(imported):
    relay = imported(('smpRate="96"', 'smpRate="1"'))["from_MU"]
    assert relay.source is None and "IN101" in relay.inputs and "samples a second" in imported.notes


@pytest.mark.parametrize("mac", ["010ccd040010", "01:0c:cd:04:00:10"])
def test_a_mac_address_may_have_other_separators(imported, mac):
    assert imported(("01-0C-CD-04-00-10", mac))["from_MU"].source.sv.mac.hex() == "010ccd040010"


def test_streams_that_are_bound_to_one_ied_become_its_terminals(imported):
    unit = re.search(r'<IED name="MU">.*?</IED>', TEXT, re.DOTALL)[0]
    second = unit.replace('"MU"', '"CT"').replace('"0001"', '"0002"').replace("Bay1", "Bay2")
    sensors = [("MU", "U01A", "TVTR", 1, "VolSv")]
    sensors += [("CT", f"I01{phase}", "TCTR", number, "AmpSv") for number, phase in enumerate("CAB", 1)]
    form = '<ExtRef iedName="{}" ldInst="MEAS" prefix="{}" lnClass="{}" lnInst="{}" doName="{}"/>'
    wired = ('<ExtRef intAddr="spare"/>', "".join(form.format(*each) for each in sensors))
    (relay,) = imported((unit, unit + second), wired, stand_in="Feeder").values()
    assert (relay.source.sv.svid, relay.ctr, relay.voltage_terminal) == ("0002", 120, "W2")
    assert relay.terminals["W2"].source.channels == {"VA": "1"}
