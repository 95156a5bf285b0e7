"""What follows from the needs that keys declare."""

import contextlib

import pytest

from relayemu.compiler import lab_from_text
from relayemu.daemon.reload import check_change
from relayemu.errors import SettingsError, UserError
from relayemu.records.store.recording import protection_settings, relay_tree, with_connections
from relayemu.settings.runnable import check_runnable


def run_check(text, only=None):
    lab = lab_from_text(text)
    check_runnable(lab.document, lab.settings, lab.programs, only or list(lab.programs))


TWO_SERVERS = "relays: {A: {iec61850: {mms: }}, B: {iec61850: {mms: }}}"


@pytest.mark.parametrize(
    ("text", "second", "first"),
    [
        (TWO_SERVERS, "B.iec61850.mms", "A.iec61850.mms"),
        ("modbus:\nrelays: {A: {iec61850: {mms: {listen: 5020}}}}", "A.iec61850.mms", "modbus"),
        ("modbus:\nmqtt:\nrelays: {A: {modbus: {listen: 1883}}}", "A.modbus", "mqtt"),
        ("modbus: {listen: 8080}\nweb:\nrelays: {A: }", "web", "modbus"),
        ("modbus: {listen: '0.0.0.0:8080'}\nweb:\nrelays: {A: }", "web", "modbus"),
        ("dnp3:\nrelays: {A: {dnp3: {listen: 'localhost:20000'}}}", "A.dnp3", "dnp3"),
        (
            "relays: {A: {source: {sv: {udp: 61}}}, B: {source: {c37118: {listen: 61}}}}",
            "c37118",
            "A.source.sv",
        ),
    ],
)
def test_two_servers_cannot_have_one_port(text, second, first):
    with pytest.raises(SettingsError, match=f"{second}.listen: .* its own port; {first} listens"):
        run_check(text)


@pytest.mark.parametrize(
    ("text", "only"),
    [
        (TWO_SERVERS, ["A"]),
        (TWO_SERVERS.replace("mms: ", "mms: {listen: 0}"), None),
        ("modbus:\nrelays: {A: {modbus: {listen: 5020}}}", None),
        ("modbus:\nrelays: {R1..R2: {modbus: {listen: 5021}}}", None),
        ("modbus: {serial: /dev/null}\nweb: {listen: 5020}\nrelays: {A: }", None),
        ("mqtt: {broker: 'mqtt://localhost'}\nweb: {listen: 1883}\nrelays: {A: }", None),
        ("relays: {A1..A2: {source: {sv: {udp: 61, svid: $(name)}}}}", None),
        ("relays: {A1..A2: {source: {c37118: {listen: 61, idcode: $(n)}}}}", None),
        ("relays: {A1..A2: {iec61850: {mms: {listen: '127.0.0.$(n):102'}}}}", None),
        ("web:\nrelays: {A: {source: {sv: {udp: 8080}}}}", None),
    ],
)
def test_what_is_shared_or_not_opened_is_no_clash(text, only):
    run_check(text, only)


def test_only_the_services_of_the_running_relays_start():
    lab = lab_from_text("web:\nmqtt:\nrelays: {A: {iec61850: {mms: }}, B: {source: {c37118: {tcp: 4712}}}}")
    assert lab.settings.services(["A"], recording=True) == ["recorder", "mqtt", "mms", "web"]
    assert lab.settings.services(["B"], recording=False) == ["mqtt", "c37118", "web"]


@pytest.mark.parametrize(
    ("old", "new", "refused"),
    [
        ("", "iec61850: {test_mode: false}, modbus: {fill_gaps: true}", None),
        ("iec61850: {mms: }", "iec61850: {mms: {listen: 0}}", None),
        ("iec61850: {mms: }", "", "A.iec61850.mms"),
        ("", "iec61850: {test_mode: true}", "A.iec61850"),
        ("modbus: {listen: 5021}", "", "A.modbus.listen"),
        ("", "terminals: {W2: }", "A.terminals"),
    ],
)
def test_what_a_reload_may_change(old, new, refused):
    labs = [lab_from_text(f"modbus:\nrelays: {{A: {{{keys}}}}}") for keys in (old, new)]
    if refused:
        with pytest.raises(UserError, match=f"a change of {refused} needs a restart"):
            check_change(*labs, {"A": 0})
    else:
        check_change(*labs, {"A": 0})


def test_a_report_keeps_a_terminals_ratio_and_not_its_source():
    lab = lab_from_text("relays: {A: {Unit: 3, terminals: {W2: {ctr: 5, Source: {sv: {udp: 6185}}}}}}")
    kept = protection_settings(lab, "A")
    assert kept == {"terminals": {"W2": {"ctr": "5"}}}
    assert with_connections(lab, "A", kept) == relay_tree(lab, "A")
    assert with_connections(lab, "A", {"ctr": "2"}) == {"ctr": "2", "Unit": "3"}


@pytest.mark.parametrize(
    ("first", "second", "clashes"),
    [
        ("", "", True),
        ("listen: 0.0.0.0:10102", "", True),
        ("listen: localhost:10102", "", True),
        ("listen: 127.0.0.2:102", 'listen: "[::]:102"', True),
        ("listen: 127.0.0.2:102", "listen: 127.0.0.3:102", False),
        ("listen: 0.0.0.0:102", 'listen: "[::1]:102"', False),
    ],
)
def test_addresses_that_overlap_are_one_port(first, second, clashes):
    servers = (f"{name}: {{iec61850: {{mms: {{{keys}}}}}}}" for name, keys in (("A", first), ("B", second)))
    lab = lab_from_text(f"relays: {{{', '.join(servers)}}}")
    refusal = pytest.raises(UserError, match=r"B\.iec61850\.mms\.listen: .*A\.iec61850\.mms listens on")
    with refusal if clashes else contextlib.nullcontext():
        check_runnable(lab.document, lab.settings, lab.programs, ["A", "B"])
