import base64
import os
import re
import subprocess
import textwrap
from pathlib import Path

import pytest
import yaml

from relayemu.compiler import lab_from_text, load_lab
from relayemu.errors import UserError
from relayemu.tools.deploy import compose_text, kubernetes_text, plan_deployment
from relayemu.tools.deploy.files import Luggage
from relayemu.tools.deploy.names import container_names
from tests.support.daemon import relayemu, wait_for
from tests.support.mosquitto import publish
from tests.support.peers import free_port, need_module, need_program

ROOT = Path(__file__).parents[3]
LAB = """
mqtt: {user: scada, password: pass-$word}
modbus:
web: {token: token-of-the-panel}
runtime: {priority: 10}
relays:
  T1:
    description: "Trafo S\u00fcd, $HOME `id` 100%"
    source: {sv: {udp: 6185}}
    trip: F1.51PT
    iec61850:
      mms: {listen: "127.0.0.2:102"}
      goose: {send_to: "localhost:6186", publish: {dataset: TRIP}}
  F1..F2:
    source: {sv: {udp: "127.0.0.1:$(n+6190)"}}
    inputs: {IN101: {goose: {gocb: "T1PROT/LLN0$GO$gcb01", member: 0}}}
    elements: {51P: {type: inverse-time, OQ: IMAX, PU: 3, TD: 1, Curve: {Points: "../tables/a fuse.csv"}}}
    iec61850: {goose: {udp: 6186}}
  P_1: {source: {c37118: {tcp: "127.0.0.1:4712"}}}
  P2: {source: {c37118: {tcp: "pmu.example:4712"}}}
  E: {source: {sv: {interface: enp3s0}}}
"""
SECRETS = {"RELAYEMU_MQTT_PASSWORD": "pass-$word", "RELAYEMU_WEB_TOKEN": "token-of-the-panel"}
TABLE = b"multiple;seconds\r\n1,5;10\r\n10;0,5\r\n"


@pytest.fixture
def file(tmp_path):
    for folder in ("lab", "tables"):
        (tmp_path / folder).mkdir()
    (tmp_path / "tables/a fuse.csv").write_bytes(TABLE)
    (tmp_path / "lab/My Lab.yaml").write_text(LAB, encoding="utf-8")
    return tmp_path / "lab/My Lab.yaml"


def compose_config(folder, text):
    """The services as Compose itself reads them."""
    (folder / "compose.yaml").write_text(text)
    command = [need_program("docker-compose"), "-f", folder / "compose.yaml", "config"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | SECRETS)
    assert (done.returncode, done.stderr) == (0, "")
    return yaml.safe_load(done.stdout)["services"]


def unpacked(service, folder):
    """Run a service's entry point in a new folder, with a command that does nothing."""
    folder.mkdir()
    variables = {key: value.replace("$$", "$") for key, value in service["environment"].items() if value}
    entry = [word.replace("$$", "$") for word in service["entrypoint"]]
    subprocess.run([*entry, "true"], cwd=folder, env=os.environ | variables, check=True)
    return folder


def checked_manifests(text):
    validate = need_module("kubernetes_validate").validate
    objects = list(yaml.safe_load_all(text))
    for each in {(each["kind"], "mosquitto" in each["metadata"]["name"]): each for each in objects}.values():
        validate(each, "1.31", strict=True)
    return {(each["kind"], each["metadata"]["name"]): each for each in objects}


def test_compose_accepts_the_export_and_a_container_unpacks_working_settings(file, tmp_path, monkeypatch):
    done = relayemu("export", "compose", file)
    assert done.returncode == 0
    assert "runtime.priority is left out" in done.stderr
    assert not any(secret in done.stdout for secret in ("pass-", "token-of"))
    services = compose_config(tmp_path, done.stdout)
    assert set(services) == {"mosquitto", *(f"relay-{name}" for name in ("t1", "f1", "f2", "p-1", "p2", "e"))}
    assert services["relay-p-1"]["command"][-2:] == ["--only", "P_1"]

    for name, value in SECRETS.items():
        monkeypatch.setenv(name, value)
    settings = load_lab(unpacked(services["relay-f1"], tmp_path / "inside") / "lab.yaml").settings
    first, feeder = settings.relays["T1"], settings.relays["F1"]
    assert first.description == "Trafo S\u00fcd, $HOME `id` 100%"
    assert (str(settings.mqtt.broker), settings.mqtt.login) == (
        "mqtt://mosquitto:1883",
        ("scada", "pass-$word"),
    )
    assert (str(settings.modbus.listen), str(feeder.source.sv.udp)) == ("0.0.0.0:5020", "0.0.0.0:6191")
    assert str(first.iec61850.mms.listen) == "0.0.0.0:10102"
    assert list(map(str, first.goose.send_to)) == ["relay-f1:6186", "relay-f2:6186"]
    assert feeder.inputs["IN101"].goose.gocb == "T1PROT/LLN0$GO$gcb01"
    assert feeder.elements["51P"].curve.points == ((1.5, 10), (10, 0.5))
    assert str(settings.relays["P_1"].source.c37118.tcp) == "host.docker.internal:4712"
    assert str(settings.relays["P2"].source.c37118.tcp) == "pmu.example:4712"
    assert settings.relays["E"].source.sv.interface == "eth0"
    assert "relay-t1" in settings.web.hosts
    assert settings.runtime.priority is None


def test_ports_are_published_once_each_and_on_loopback_only(file):
    services = yaml.safe_load(compose_text(plan_deployment(load_lab(file))))["services"]
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert all(port.startswith("127.0.0.1:") for port in ports)
    assert len({(port.split(":")[1], port[-3:]) for port in ports}) == len(ports)
    assert {"127.0.0.1:5020:5020/tcp", "127.0.0.1:6185:6185/udp"} < set(services["relay-t1"]["ports"])
    assert "127.0.0.1:5021:5020/tcp" in services["relay-f1"]["ports"]
    assert [name for name, service in services.items() if "cap_add" in service] == ["relay-e"]
    assert services["relay-t1"]["user"] == "10001:10001"


def test_the_manifests_pass_the_schema_and_refer_only_to_what_they_define(file):
    done = relayemu("export", "kubernetes", file, "--relays-per-container", 4, "--image", "lab.example/r:1")
    objects = checked_manifests(done.stdout)
    assert "pass-" not in done.stdout
    assert "kubectl create secret generic relayemu-secrets" in done.stderr
    assert [name for kind, name in objects if kind == "Service"] == ["mosquitto", "relays-t1", "relays-p2"]
    pod = objects["StatefulSet", "relays-t1"]["spec"]["template"]
    [container] = pod["spec"]["containers"]
    assert container["image"] == "lab.example/r:1"
    assert container["command"][container["command"].index("--only") + 1 :: 2] == ["T1", "F1", "F2", "P_1"]
    assert container["livenessProbe"]["httpGet"] == {"path": "/healthz", "port": 8080}
    assert objects["Service", "relays-t1"]["spec"]["selector"] == pod["metadata"]["labels"]
    files = objects["ConfigMap", "relayemu-files"]
    settings, table = pod["spec"]["volumes"][0]["projected"]["sources"][0]["configMap"]["items"]
    assert table["path"] in files["data"][settings["key"]]
    assert re.fullmatch(r"[\w.-]+", table["key"])
    assert base64.b64decode(files["binaryData"][table["key"]]) == TABLE


def test_more_relays_in_a_container_ask_for_more(file):
    lab = load_lab(file)
    one, three = (plan_deployment(lab, count).containers[1] for count in (1, 3))
    assert three.millicores > one.millicores
    assert three.mebibytes > one.mebibytes


def test_names_are_legal_and_never_collide():
    relays = ["A", "A_", "A-2", "A__", "1", "mosquitto", "x" * 48, "x" * 47 + "y", "x" * 39 + "_z"]
    names = container_names([[relay] for relay in relays])
    assert len(set(names)) == len(relays)
    assert names[:4] == ["relay-a", "relay-a-3", "relay-a-2", "relay-a-4"]
    assert all(re.fullmatch("[a-z]([a-z0-9-]{0,50}[a-z0-9])?", name) for name in names)


def test_a_broker_elsewhere_is_kept_without_its_password():
    lab = lab_from_text("mqtt: {broker: 'mqtts://me:hush@broker.example'}\nrelays: {A: {}, B: {}}")
    deployment = plan_deployment(lab, only=["b"])
    assert [container.name for container in deployment.containers] == ["relay-b"]
    text = compose_text(deployment)
    assert "mqtts://broker.example:8883" in text
    assert "hush" not in text
    assert "ports:" not in text


def test_large_files_and_keys_stay_outside_the_deployment(tmp_path):
    (tmp_path / "fault.CFG").write_text("station\n")
    (tmp_path / "fault.dat").write_bytes(bytes(200_000))
    (tmp_path / "cert.pem").write_text("-----BEGIN CERTIFICATE-----\n")
    (tmp_path / "key.pem").write_text("-----BEGIN PRIVATE KEY-----\n")
    text = "mqtt: {tls: {cert: cert.pem, key: key.pem}}\nrelays: {A: {source: {file: fault.CFG}}}"
    deployment = plan_deployment(lab_from_text(text, folder=tmp_path))
    assert {file.name for file in deployment.files if file.content is None} == {
        "files/fault.dat",
        "files/key.pem",
    }
    services = compose_config(tmp_path, compose_text(deployment))
    assert str(tmp_path / "key.pem") in str(services["mosquitto"]["volumes"])
    assert "key.pem" not in str(services["relay-a"])
    inside = unpacked(services["relay-a"], tmp_path / "inside")
    assert (inside / "files/fault.CFG").read_text() == "station\n"
    assert str((inside / "files/fault.dat").readlink()) in str(services["relay-a"]["volumes"])
    manifests = kubernetes_text(deployment)
    assert "claimName: relayemu-data" in manifests
    checked_manifests(manifests)


def test_a_feeder_takes_along_the_files_that_the_plant_would_read(tmp_path):
    (tmp_path / "Codes").mkdir()
    scripts = {
        "master.txt": "var @shape=day.csv\nRed codes\\LINES\n! redirect other.csv\ncomp (Codes/more.txt)\n"
        "~ csvf=week.csv",
        "Codes/lines.dss": "New Loadshape.a mult=(file=../@shape)\nBuscoords absent.csv",
        "Codes/more.txt": "/*\nredirect absent\n*/\nNew Loadshape.b",
    }
    for name, text in (scripts | dict.fromkeys(["day.csv", "Codes/week.csv", "other.csv"], "1")).items():
        (tmp_path / name).write_text(text)
    master = tmp_path / "master.txt"
    names = {file.name for file in Luggage([master], master).files([master])}
    assert names == {f"files/{name}" for name in (*scripts, "day.csv", "Codes/week.csv")}
    for named, cause in (("absent", "there is no file"), (tmp_path / "day.csv", "only on this machine")):
        master.write_text(f"clear\nredirect {named}")
        with pytest.raises(UserError, match=f"master.txt:2: .*{cause}"):
            Luggage([master], master)


def test_the_plant_is_told_where_the_relays_listen(file):
    file.with_name("feeder.dss").write_text("clear")
    text = """
        plant: {feeder: feeder.dss, relays: {F1..F2: Line.$(name)}}
        relays: {F1..F2: {source: {sv: {udp: "127.0.0.1:$(n+6190)"}}}}
    """
    file.write_text(textwrap.dedent(text))
    plant = plan_deployment(load_lab(file)).containers[-1]
    assert [each.name for each in plant.files] == ["plant.yaml", "files/feeder.dss"]
    assert (plant.name, plant.command) == ("plant", ["relayemu", "plant", "plant.yaml"])
    relays = yaml.safe_load(plant.files[0].content)["relays"]
    assert relays["F2"]["source"]["sv"]["udp"] == "relay-f2:6192"


def test_settings_beyond_one_variable_are_split_and_beyond_the_limit_refused(tmp_path):
    template = "relays:\n  R1..R{}:\n    description: " + "x" * 3000
    services = yaml.safe_load(compose_text(plan_deployment(lab_from_text(template.format(60)), 30)))[
        "services"
    ]
    assert len(load_lab(unpacked(services["relays-r31"], tmp_path / "in") / "lab.yaml").programs) == 60
    with pytest.raises(UserError, match="split the lab"):
        plan_deployment(lab_from_text(template.format(160)))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["kubernets"], "did you mean kubernetes?"),
        (["icd"], "give --relay"),
        (["compose", "--relay", "T9"], "T9"),
    ],
)
def test_wrong_arguments_exit_2(file, arguments, cause):
    done = relayemu("export", arguments[0], file, *arguments[1:])
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


def test_icd_describes_the_relay_named(file):
    assert re.search('<IED [^>]*name="F2"', relayemu("export", "icd", file, "--relay", "f2").stdout)


def test_the_dockerfile_passes_hadolint():
    done = subprocess.run(
        [need_program("hadolint"), ROOT / "docker/Dockerfile"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


def test_the_exported_mosquitto_starts_and_asks_for_the_password(file, tmp_path):
    service = yaml.safe_load(compose_text(plan_deployment(load_lab(file))))["services"]["mosquitto"]
    folder, port = unpacked(service, tmp_path / "inside"), free_port()

    def on_this_host(text):
        return text.replace("/tmp/", f"{folder}/").replace("listener 1883", f"listener {port} 127.0.0.1")

    config = folder / "mosquitto.conf"
    config.write_text(f"user root\n{on_this_host(config.read_text())}")
    command = [on_this_host(word.replace("$$", "$")) for word in service["command"]]
    path = f"{os.environ['PATH']}:{Path(need_program('mosquitto')).parent}"
    variables = SECRETS | {"PATH": path, "MQTT_USER": service["environment"]["MQTT_USER"]}
    with subprocess.Popen(command, cwd=folder, env=variables) as broker:
        try:
            wait_for(
                lambda: not publish(port, "a", "", "-u", "scada", "-P", "pass-$word", check=False).returncode
            )
            assert publish(port, "a", "", check=False).returncode
        finally:
            broker.kill()


def test_parting_relays_that_shared_a_port_is_pointed_out():
    lab = lab_from_text("relays: {T1..T3: {source: {sv: {udp: 6185, svid: $(name)}}}}")
    assert ["each container" in note for note in plan_deployment(lab).notes] == [True]
    assert not plan_deployment(lab, 3).notes


def test_a_relay_that_is_read_but_left_behind_is_named(file):
    lab = load_lab(file)
    assert any("read bits of F1" in note for note in plan_deployment(lab, only=["T1"]).notes)
    assert not any("read bits" in note for note in plan_deployment(lab, only=["T1", "F1"]).notes)


def test_goose_to_more_containers_than_a_relay_can_name_is_refused():
    goose = "iec61850: {goose: {udp: 6186, send_to: 6186, publish: {dataset: TRIP}}}"
    with pytest.raises(UserError, match="33 containers"):
        plan_deployment(lab_from_text(f"relays: {{R1..R33: {{{goose}}}}}"))
