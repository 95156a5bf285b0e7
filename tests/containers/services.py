"""What a Compose file, Kubernetes manifests or the Dockerfile ask for. An unknown key is an error."""

import base64
import json
import re
from dataclasses import dataclass, field
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]


@dataclass
class Mount:
    target: str
    kind: str  # tmpfs, volume, bind or files
    source: object = None  # a volume's name, a path, or contents by name
    read_only: bool = False


@dataclass
class Service:
    name: str
    command: list
    environment: dict
    folder: str
    user: int
    group: int
    capabilities: list = field(default_factory=list)
    mounts: list = field(default_factory=list)
    volume_group: int | None = None  # fsGroup
    health: list | None = None  # a command inside
    probe: tuple | None = None  # a port asked from outside, and a path or None
    after: list = field(default_factory=list)  # the services that must be healthy first
    may_end: bool = False  # exit status 0 does not restart it
    published: list = field(default_factory=list)  # protocol, the port outside, the port inside
    behind: str | None = None  # its Kubernetes Service, which has those ports in place of the host
    has_name: bool = True  # whether the others find it by its own name while it runs
    host_names: list = field(default_factory=list)


def _only(keys, known):
    assert not (unknown := keys.keys() - set(known.split())), f"the runner does not know {unknown}"


def dockerfile():
    """The last stage's instructions by name, with the variables of all its ENVs."""
    stage = (ROOT / "docker/Dockerfile").read_text().replace("\\\n", " ").rpartition("\nFROM ")[2]
    lines = [line.split(" ", 1) for line in stage.splitlines() if re.match("[A-Z]+ ", line)]
    pairs = [pair.split("=") for name, rest in lines if name == "ENV" for pair in rest.split()]
    return dict(lines) | {"ENV": dict(pairs)}


def from_image(*published):
    """`docker run --read-only --tmpfs /tmp -p PORT:PORT ... IMAGE`."""
    image = dockerfile()
    command = json.loads(image["ENTRYPOINT"]) + json.loads(image["CMD"])
    service = Service("image", command, {}, image["WORKDIR"], *map(int, image["USER"].split(":")))
    service.mounts = [Mount("/tmp", "tmpfs"), Mount(image["VOLUME"], "volume", "anonymous")]
    service.health = json.loads(image["HEALTHCHECK"].partition(" CMD ")[2])
    service.published = [("tcp", port, port) for port in published]
    return [service]


def from_compose(text, secrets):
    def literal(value):
        assert "$" not in value.replace("$$", ""), f"Compose would put a variable into {value}"
        return value.replace("$$", "$")

    file, services = yaml.safe_load(text), []
    for name, keys in file["services"].items():
        _only(
            keys,
            "image entrypoint command working_dir user read_only cap_drop cap_add security_opt tmpfs volumes "
            "ports extra_hosts healthcheck restart deploy depends_on environment",
        )
        assert (keys["read_only"], keys["cap_drop"]) == (True, ["ALL"])
        variables = {k: secrets[k] if v is None else literal(v) for k, v in keys["environment"].items()}
        command = [literal(word) for word in keys["entrypoint"] + keys["command"]]
        service = Service(name, command, variables, keys["working_dir"], *map(int, keys["user"].split(":")))
        service.capabilities = keys.get("cap_add", [])
        service.mounts = [Mount(each.removesuffix(":mode=1777"), "tmpfs") for each in keys["tmpfs"]]
        for each in keys.get("volumes", ()):
            if isinstance(each, str):
                volume, target = each.split(":")
                assert volume in file["volumes"]
                service.mounts.append(Mount(target, "volume", volume))
            else:
                source, target = literal(each["source"]), literal(each["target"])
                service.mounts.append(Mount(target, "bind", source, each["read_only"]))
        for each in keys.get("ports", ()):
            outer, inner, protocol = re.fullmatch(r"127\.0\.0\.1:(\d+):(\d+)/(\w+)", each).groups()
            service.published.append((protocol, int(outer), int(inner)))
        service.health = keys["healthcheck"].get("test", [None])[1:] or None
        service.after = list(keys.get("depends_on", ()))
        service.may_end = keys["restart"] == "on-failure"
        service.host_names = [each.removesuffix(":host-gateway") for each in keys.get("extra_hosts", ())]
        services.append(service)
    return services


def from_kubernetes(text, secrets, claim, node):
    """`secrets` is the Secret's data, `claim` the folder that the user fills, and `node` an address."""
    objects = list(yaml.safe_load_all(text))
    assert {each["kind"] for each in objects} <= {"ConfigMap", "StatefulSet", "Job", "Service"}
    stores = {"secret": {key: value.encode() for key, value in secrets.items()}, "configMap": {}}
    for each in (each for each in objects if each["kind"] == "ConfigMap"):
        stores["configMap"] |= {key: value.encode() for key, value in each["data"].items()}
        stores["configMap"] |= {key: base64.b64decode(value) for key, value in each["binaryData"].items()}
    services = []
    for each in (each for each in objects if each["kind"] in ("StatefulSet", "Job")):
        service = _pod(each, stores, claim, node)
        labels = each["spec"]["template"]["metadata"]["labels"]
        for front in (front for front in objects if front["kind"] == "Service"):
            if front["spec"]["selector"].items() <= labels.items():
                ports = front["spec"]["ports"]
                assert len({port["name"] for port in ports}) == len(ports) and not service.behind
                service.behind = front["metadata"]["name"]
                service.published = [
                    (port["protocol"].lower(), port["port"], port.get("targetPort", port["port"]))
                    for port in ports
                ]
        services.append(service)
    return services


def _pod(workload, stores, claim, node):
    pod = workload["spec"]["template"]["spec"]
    _only(
        pod,
        "automountServiceAccountToken enableServiceLinks securityContext containers volumes restartPolicy",
    )
    [keys], who = pod["containers"], pod["securityContext"]
    _only(
        keys,
        "name image command workingDir env ports resources securityContext volumeMounts "
        "startupProbe readinessProbe livenessProbe",
    )
    rights = keys["securityContext"]
    assert rights["readOnlyRootFilesystem"] and rights["capabilities"]["drop"] == ["ALL"]
    assert who["runAsUser"] or not who["runAsNonRoot"]
    variables = {}

    def expanded(text):
        return re.sub(r"\$\$|\$\((\w+)\)", lambda m: variables.get(m[1], m[0]) if m[1] else "$", text)

    for each in keys.get("env", ()):
        if "value" in each:
            variables[each["name"]] = expanded(each["value"])
        elif secret := each["valueFrom"].get("secretKeyRef"):
            variables[each["name"]] = stores["secret"][secret["key"]].decode()
        else:
            variables[each["name"]] = {"status.hostIP": node}[each["valueFrom"]["fieldRef"]["fieldPath"]]
    command = [expanded(word) for word in keys["command"]]
    service = Service(
        keys["name"], command, variables, keys["workingDir"], who["runAsUser"], who["runAsGroup"]
    )
    service.capabilities, service.volume_group = rights["capabilities"].get("add", []), who["fsGroup"]
    service.may_end, service.has_name = pod.get("restartPolicy") == "OnFailure", False
    if probe := keys.get("readinessProbe"):
        asked = probe.get("httpGet") or probe["tcpSocket"]
        service.probe = asked["port"], asked.get("path")
    volumes = {each["name"]: each for each in pod["volumes"]}
    volumes |= {each["metadata"]["name"]: {} for each in workload["spec"].get("volumeClaimTemplates", ())}
    for each in keys["volumeMounts"]:
        volume, part = volumes[each["name"]], each.get("subPath", "")
        if "projected" in volume:
            sources = (pair for source in volume["projected"]["sources"] for pair in source.items())
            files = {i["path"]: stores[kind][i["key"]] for kind, source in sources for i in source["items"]}
            found = "files", (files, part)
        elif "persistentVolumeClaim" in volume:
            found = "bind", claim / part
        else:
            found = ("tmpfs", None) if "emptyDir" in volume else ("volume", f"{each['name']}-{service.name}")
        service.mounts.append(Mount(each["mountPath"], *found, each.get("readOnly", False)))
    return service
