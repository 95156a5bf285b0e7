"""What is legal, but almost surely not meant."""

import pytest

from relayemu.compiler import lab_from_text
from relayemu.errors import UserError
from tests.support.bench import Bench, balanced, element, one_relay


def warnings(body):
    return [problem.cause for problem in lab_from_text(one_relay(body)).warnings]


@pytest.mark.parametrize(("name", "quantity"), [("27P", "VMIN"), ("81U", "FREQ"), ("37", "IMAX")])
def test_an_under_element_that_is_left_to_pick_up_on_over(name, quantity):
    (warning,) = warnings(element(name, "definite-time", OQ=quantity, PU=50))
    assert name in warning and "mode: under" in warning
    assert warnings(element(name, "definite-time", OQ=quantity, PU=50, mode="over")) == []
    assert warnings(element(name, "definite-time", OQ=f"66 - {quantity}", PU=5)) == []


@pytest.mark.parametrize(
    ("slip", "mended", "cause"),
    [
        ("trip: 51P", "trip: 51PT", "the time-out is 51PT"),
        ("trip: 50P OR 51P", "trip: 50P OR (51P AND IN101)", "the time-out is 51PT"),
        ("logic: TR := 50G + 51PT\ntrip: TR", "logic: TR := 50GT + 51PT\ntrip: TR", "the time-out is 50GT"),
        ("ctr: 5:600", "ctr: 600:5", "turned round it is 120"),
        ("ptr: 100\nnominal_voltage: 7200", "ptr: 100\nnominal_voltage: 72", "primary is 72"),
        ("terminals: {W2: {ptr: 1/100}}", "terminals: {W2: {ptr: 1}}", "W2.ptr"),
    ],
)
def test_slips_of_a_relay(slip, mended, cause):
    elements = """elements:
  51P: {type: inverse-time, OQ: IMAX, PU: 5, TD: 1, curve: IEC-SI}
  50P: {type: instantaneous, OQ: IMAX, PU: 40}
  50G: {type: definite-time, OQ: IG, PU: 1, delay: 1 s}
"""
    (warning,) = warnings(elements + slip)
    assert cause in warning
    assert warnings(elements + mended) == []


@pytest.mark.parametrize(
    ("keys", "slip", "mended", "cause"),
    [
        ("51P: {type: inverse-time, curve: U3, TD: 1, OQ: IA, PU: %s}", "720", "6", "86,400 A primary"),
        ("51P: {type: inverse-time, curve: U3, TD: 1, OQ: IA, PU: %s}", "80 A", "80 A sec", "is secondary"),
        ("50P: {type: instantaneous, OQ: IA, PU: %s}", "2400", "80", "write 2400 A primary"),
        ("59P: {type: instantaneous, OQ: VA, PU: %s}", "7200", "72", "write 7200 V primary"),
        ("50P: {type: instantaneous, OQ: IA, PU: %s}", "52A", "52 A", "52A is a bit"),
        ("50P: {type: instantaneous, OQ: IA, PU: %s}", "IN101", "5 + IN101", "IN101 is a bit"),
        ("50P: {type: instantaneous, OQ: %s, PU: 2400}", "IA", "IA * 120", "is secondary"),
        (
            "81U: {type: definite-time, OQ: FREQ, PU: 49, mode: under}%s",
            "",
            "\nfrequency: 50",
            "50 Hz system",
        ),
        (
            "51F: {type: inverse-time, OQ: IA, PU: 5, TD: 1, curve: {points: [[1200, 9], [6000, 1]]%s}}",
            "",
            ", base: 600",
            "starts at 1200 times pickup",
        ),
        ("81D1: {type: definite-time, OQ: FREQ, PU: %s}", "59", "61", "mode: under"),
        ("UV1: {type: definite-time, OQ: 'MIN(VA, VB)', PU: 50%s}", "", ", mode: under", "mode: under"),
        ("27P: {type: inverse-time, curve: U3, TD: 1, %s}", "OQ: VA, PU: 50", "OQ: 50/VA, PU: 1", "no mode"),
    ],
)
def test_slips_of_an_element(keys, slip, mended, cause):
    relay = "ctr: 600:5\nptr: 100\nelements:\n  " + keys
    (warning,) = warnings(relay % slip)
    assert cause in warning
    assert warnings(relay % mended) == []


@pytest.mark.parametrize("ratio", ["11000V/110V", "11 kV:110 V", "11/0.11 kV", "11000/110 V"])
def test_a_ratio_with_units(ratio):
    (relay,) = lab_from_text(one_relay(f"ptr: {ratio}")).settings.relays.values()
    assert relay.ptr == pytest.approx(100)


@pytest.mark.parametrize("ratio", ["11 kV/110", "11 kV", "600 A/5 V", "600/5/5"])
def test_a_ratio_whose_units_leave_doubt(ratio):
    with pytest.raises(UserError, match="is not a ratio"):
        lab_from_text(one_relay(f"ptr: {ratio}"))


def test_a_primary_pickup_without_a_ratio():
    (warning,) = warnings(element("50P", "instantaneous", OQ="IA", PU="600 A primary"))
    assert "set ctr" in warning


def test_a_group_does_not_repeat_its_elements_warning():
    groups = "groups: {2: {select: IN101, elements: {27P: {delay: 1}}}}"
    assert len(warnings(element("27P", "definite-time", OQ="VA", PU=50) + groups)) == 1


def test_a_vendors_name_for_reverse():
    (warning,) = warnings(element("32G", "directional", quantity="ground") + "trip: 32GR")
    assert "32G.REV" in warning


@pytest.mark.parametrize(("answer", "keeps_travel"), [("Y", True), ("n", False)])
def test_reset_as_a_setting_sheet_asks_it(answer, keeps_travel):
    bench = Bench(element(OQ="IA", PU=1, TD=3, curve="U2", reset=answer)).hold(0.5, balanced(3))
    assert (bench.hold(0.1, {})["51P.TRAVEL"] > 0) == keeps_travel


RAW = "relays: {A: {source: {raw: {udp: '%s:9', rate: 960, fields: IA}}}}"


@pytest.mark.parametrize(
    ("text", "guard", "remedy"),
    [
        ("modbus: {listen: '%s:502'%s}\nrelays: {A: }", "read_only: 1", "set read_only or allow"),
        ("dnp3: {listen: '%s:9'%s}\nrelays: {A: }", "allow: 10.0.0.0/24", "set read_only or allow"),
        ("iec104: {listen: '%s:9'%s}\nrelays: {A: }", "read_only: 1", "set read_only or allow"),
        ("mqtt: {listen: '%s:9'%s}\nrelays: {A: }", "user: u, password: p", "set password"),
        ("relays: {A: {iec61850: {mms: {listen: '%s:9'%s}}}}", "allow: 10.0.0.1", "set allow"),
        ("relays: {A: {modbus: {listen: '%s:9'}}}\nmodbus: {listen: 1%s}", "read_only: 1", "modbus.allow"),
        ("relays: {A: {dnp3: {listen: '%s:9'}}}\ndnp3: {listen: 1%s}", "read_only: 1", "dnp3.allow"),
    ],
)
def test_a_listener_that_is_open_to_all(text, guard, remedy):
    for host in ("0.0.0.0", "[::]", "192.0.2.1"):
        (warning,) = lab_from_text(text % (host, "")).warnings
        assert host in warning.cause and remedy in warning.cause
    assert not lab_from_text(text % ("0.0.0.0", f", {guard}")).warnings
    assert not lab_from_text(text % ("localhost", "")).warnings


def test_a_listener_that_has_no_guard_to_set():
    assert [len(lab_from_text(RAW % host).warnings) for host in ("0.0.0.0", "192.0.2.1")] == [1, 0]
    assert not lab_from_text("web: {listen: '0.0.0.0:80'}\nrelays: {A: }").warnings
