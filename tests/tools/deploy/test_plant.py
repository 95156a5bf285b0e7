"""The plant in a deployment. `tests/containers` runs such labs."""

import pytest
import yaml

from relayemu.compiler import lab_from_text, load_lab
from relayemu.errors import SettingsError
from relayemu.rigs.plant.system import PowerSystem
from relayemu.tools.deploy import compose_text, kubernetes_text, plan_deployment
from tests.support.peers import need_module
from tests.support.plant import FEEDER, write_lab

UDP = "sv: {udp: 6185, svid: $(name)}"


def planned(folder, source, *keys, only=(), pickup=20):
    element = f"elements: {{50P: {{type: instantaneous, OQ: IMAX, PU: {pickup}}}}}"
    relays = f"mqtt:\nrelays: {{F1..F2: {{source: {{{source}}}, {element}}}, OTHER: {{}}}}\n"
    file = write_lab(folder, "relays: {F1: Line.Head, F2: Line.Tail}", *keys, relays=relays)
    return plan_deployment(load_lab(file), only=only)


def workloads(deployment):
    objects = yaml.safe_load_all(kubernetes_text(deployment))
    return {
        each["spec"]["template"]["spec"]["containers"][0]["name"]: each
        for each in objects
        if "template" in each.get("spec", ())
    }


@pytest.mark.parametrize(
    ("source", "wanted"), [("sv: {interface: eth1, svid: $(name)}", ["NET_RAW"]), (UDP, None)]
)
def test_it_has_raw_sockets_only_to_feed_an_interface(tmp_path, source, wanted):
    deployment = planned(tmp_path, source)
    assert yaml.safe_load(compose_text(deployment))["services"]["plant"].get("cap_add") == wanted
    [container] = workloads(deployment)["plant"]["spec"]["template"]["spec"]["containers"]
    assert container["securityContext"]["capabilities"].get("add") == wanted


def test_pmus_that_differed_only_in_their_address_get_a_port_each(tmp_path):
    deployment = planned(tmp_path, 'c37118: {tcp: "127.0.0.$(n):4712"}')
    relay, plant = (yaml.safe_load(deployment.containers[n].files[0].content)["relays"] for n in (1, -1))
    assert [relay[n]["source"]["c37118"]["tcp"] for n in ("F1", "F2")] == ["plant:4712", "plant:4713"]
    assert [plant[n]["source"]["c37118"]["tcp"] for n in ("F1", "F2")] == ["0.0.0.0:4712", "0.0.0.0:4713"]
    assert not deployment.reaches_host


def test_one_that_ends_is_a_job_and_new_settings_change_the_pods(tmp_path):
    assert workloads(planned(tmp_path, UDP))["plant"]["kind"] == "StatefulSet"
    first, same, other = (workloads(planned(tmp_path, UDP, "duration: 3", pickup=pu)) for pu in (20, 20, 21))
    need_module("kubernetes_validate").validate(first["plant"], "1.31", strict=True)
    assert first == same
    assert first["plant"]["kind"] == "Job"
    assert first["plant"]["metadata"]["name"] != other["plant"]["metadata"]["name"]
    assert first["relay-f1"]["spec"]["template"] != other["relay-f1"]["spec"]["template"]
    assert first["mosquitto"] == other["mosquitto"]


@pytest.mark.parametrize(
    "source", ["modbus: {}", "sv: {udp: 6185}, channels: {IA: 2}", "c37118: {idcode: 1}"]
)
def test_a_source_that_it_cannot_feed_is_refused(tmp_path, source):
    with pytest.raises(SettingsError, match=r"F1.*(a live plant needs|standard eight)"):
        planned(tmp_path, source)


def test_relays_that_are_left_out_are_named_and_with_none_it_is_left_out(tmp_path):
    assert any("does not feed F2" in note for note in planned(tmp_path, UDP, only=["F1"]).notes)
    deployment = planned(tmp_path, UDP, only=["OTHER"])
    assert [each.name for each in deployment.containers] == ["mosquitto", "relay-other"]
    assert any("plant is left out" in note for note in deployment.notes)


@pytest.mark.parametrize("kept", ["A", "B", "C", "D"])
@pytest.mark.parametrize(
    "breakers",
    ["{}", "{b: {stuck: true, trip: [B, A.OUT101]}, MAIN: {branch: Vsource.source, trip: [D], close: [C]}}"],
)
def test_with_some_of_its_relays_it_has_the_same_breakers(tmp_path, kept, breakers):
    need_module("dss")
    relays = """\
        relays:
          A: {source: {sv: {udp: 6185}}}
          B: {source: {sv: {udp: 6186}}, breaker: {open_time: 7 cycles, initial: open}}
          C: {source: {sv: {udp: 6187}}}
          D: {source: {sv: {udp: 6188}}, terminals: {W2: {source: {sv: {udp: 6189}}}}}
    """.rstrip(" ")
    bound = (
        "relays: {A: Line.Head, b: {branch: Tail, end: 2}, C: {branch: head, inputs: {IN101: B}}, "
        "D: {branch: Line.Tail, terminals: {W2: {branch: Line.Head, end: 2}}}}"
    )
    lab = load_lab(write_lab(tmp_path, bound, f"breakers: {breakers}", relays=relays))
    (tmp_path / "files").mkdir()
    (tmp_path / "files/feeder.dss").write_text(FEEDER)
    text = plan_deployment(lab, only=[kept]).containers[-1].files[0].content.decode()
    part = PowerSystem(lab_from_text(text, folder=tmp_path))

    def own(bits):
        return {bit for bit in bits if bit[0] == kept}

    def described(system):
        return {
            name: (
                each.end,
                each.open_time,
                each.closed,
                each.stuck,
                own(each.trip_bits),
                own(each.close_bits),
            )
            for name, each in system.breakers.items()
        }

    assert described(part) == described(PowerSystem(lab))
    assert {*part.taps, *(relay for relay, _ in part.wired)} == {kept}
