"""A deployment as one Compose file, with the settings and small files inside it."""

import base64
import posixpath
import shlex
from typing import Any

from relayemu.tools.deploy.addresses import HOST_NAME
from relayemu.tools.deploy.model import (
    PLANT,
    START_SECONDS,
    STATE_FOLDER,
    WORK_FOLDER,
    Container,
    Deployment,
    File,
    yaml_text,
)

# Files travel in environment variables, which every version of Compose can hold. Linux allows each 128 KB.
_CHUNK = 24_000  # characters of up to four bytes

Parcels = dict[str, tuple[dict[str, str], str]]  # by file


def compose_text(deployment: Deployment) -> str:
    parcels = {file.name: _parcel(number, file) for number, file in enumerate(deployment.files, 1)}
    environments: dict[Any, dict[str, Any]] = {}  # equal ones are one object, which YAML writes once
    services = {}
    for container in deployment.containers:
        key = (*(file.name for file in container.files), *container.secrets)
        if key not in environments:
            environments[key] = _environment(container, parcels)
        service = _service(container, deployment, parcels)
        services[container.name] = service | {"environment": environments[key]}
    volumes: dict[str, Any] = {_volume(each): {} for each in deployment.containers if each.relays}
    return yaml_text(compose_notes(deployment), {"services": services, "volumes": volumes})


def compose_notes(deployment: Deployment) -> list[str]:
    notes = list(deployment.notes)
    if secrets := sorted({name for each in deployment.containers for name in each.secrets}):
        notes.append(f"Set {', '.join(secrets)} in the environment or in .env before starting.")
    for file in deployment.files:
        if file.content is None:
            notes.append(
                f"{file.source} is mounted from this machine; the container's user must be able to read it."
            )
    return notes


def _literal(text: str) -> str:
    """Compose would put its own variables in for each $."""
    return text.replace("$", "$$")


def _parcel(number: int, file: File) -> tuple[dict[str, str], str]:
    """The variables that hold a file, and the shell command that writes it from them."""
    if file.content is None:
        return {}, ""
    is_text = file.source is None
    text = file.content.decode() if is_text else base64.b64encode(file.content).decode()
    chunks = {
        f"FILE_{number}_{start // _CHUNK + 1}": _literal(text[start : start + _CHUNK])
        for start in range(0, len(text), _CHUNK)
    }
    words = "".join(f"${{{name}}}" for name in chunks)
    command = f'printf %s "{words}" {"" if is_text else "| base64 -d "}> {shlex.quote(file.name)}'
    folder = posixpath.dirname(file.name)
    return chunks, f"mkdir -p {shlex.quote(folder)} && {command}" if folder else command


def _environment(container: Container, parcels: Parcels) -> dict[str, Any]:
    environment: dict[str, Any] = {name: _literal(value) for name, value in container.environment.items()}
    environment |= dict.fromkeys(container.secrets)  # with no value, Compose passes on its own
    for file in container.files:
        environment |= parcels[file.name][0]
    return environment


def _volume(container: Container) -> str:
    return f"state-{container.name}"


def _mount_point(file: File) -> str:
    return f"/mnt/{file.name}"


def _unpacking(container: Container, parcels: Parcels) -> str:
    # A mount under the work folder would make its parents root's, so the mounts lie aside and are linked.
    steps = [
        parcels[file.name][1]
        or f"mkdir -p {shlex.quote(posixpath.dirname(file.name))} && "
        f"ln -s {shlex.quote(_mount_point(file))} {shlex.quote(file.name)}"
        for file in container.files
    ]
    # The volume's next user may be another: root with raw sockets, but with no right to override modes.
    steps += ["umask 0"] if container.relays else []
    return " && ".join([*steps, 'exec "$@"'])


def _service(container: Container, deployment: Deployment, parcels: Parcels) -> dict[str, Any]:
    mounts: list[Any] = [f"{_volume(container)}:{STATE_FOLDER}"] if container.relays else []
    for file in container.files:
        if file.content is None:
            source, target = _literal(str(file.source)), _literal(_mount_point(file))
            mounts.append({"type": "bind", "source": source, "target": target, "read_only": True})
    reserved = {"cpus": f"{container.millicores / 1000:g}", "memory": f"{container.mebibytes}M"}
    service = {
        "image": container.image,
        "entrypoint": ["sh", "-c", _literal(_unpacking(container, parcels)), "sh"],
        "command": [_literal(word) for word in container.command],
        "working_dir": WORK_FOLDER,
        # Capabilities that are added reach root alone.
        "user": "0:0" if container.raw_sockets else f"{container.user}:{container.user}",
        "read_only": True,
        "cap_drop": ["ALL"],
        "cap_add": ["NET_RAW"] if container.raw_sockets else [],
        "security_opt": ["no-new-privileges:true"],
        "tmpfs": [f"{WORK_FOLDER}:mode=1777", "/tmp:mode=1777"],
        "volumes": mounts,
        "ports": [f"127.0.0.1:{p.published}:{p.number}/{p.protocol}" for p in container.ports if p.published],
        "extra_hosts": [f"{HOST_NAME}:host-gateway"] if deployment.reaches_host else [],
        "healthcheck": _healthcheck(container),
        "restart": "on-failure" if container.ends else "unless-stopped",
        "deploy": {"resources": {"reservations": reserved}},
    }
    if container.name == PLANT:
        others = [each.name for each in deployment.containers if each.probe]
        service["depends_on"] = {name: {"condition": "service_healthy"} for name in others}
    return {key: value for key, value in service.items() if value}


def _healthcheck(container: Container) -> dict[str, Any]:
    if not container.probe:
        return {"disable": True}
    port = str(container.probe.number)
    test = ["relayemu-health", port] if container.probe.service == "web" else ["nc", "-z", "127.0.0.1", port]
    return {"test": ["CMD", *test], "interval": "10s", "timeout": "5s", "start_period": f"{START_SECONDS}s"}
