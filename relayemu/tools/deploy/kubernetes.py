"""A deployment as Kubernetes manifests: the files, and for each container a workload and a Service."""

import base64
import hashlib
import re
from typing import Any

from relayemu.tools.deploy.model import (
    HOST_VARIABLE,
    START_SECONDS,
    STATE_FOLDER,
    WORK_FOLDER,
    Container,
    Deployment,
    File,
    Port,
    yaml_text,
)

FILES, SECRET, CLAIM = "relayemu-files", "relayemu-secrets", "relayemu-data"
FILES_HASH = "relayemu/files-sha256"
STATE_SIZE = "1Gi"
MAX_APPLIED_BYTES = 200 * 1024  # `kubectl apply` copies an object into an annotation of at most 256 KB


def kubernetes_text(deployment: Deployment) -> str:
    keys = _keys(deployment)
    objects = [_config_map(deployment, keys)]
    for container in deployment.containers:
        objects.append((_job if container.ends else _stateful_set)(container, deployment, keys))
        if container.ports:
            objects.append(_service(container, deployment))
    return yaml_text(kubernetes_notes(deployment), *objects)


def kubernetes_notes(deployment: Deployment) -> list[str]:
    notes, keys = list(deployment.notes), _keys(deployment)
    variables = sorted({name for each in deployment.containers for name in each.secrets})
    options = [f"--from-literal={name}=..." for name in variables]
    options += [f"--from-file={keys[file.name]}={file.source}" for file in deployment.files if file.secret]
    if options:
        notes.append(f"First: kubectl create secret generic {SECRET} {' '.join(options)}")
    notes += [
        f"{file.source} is too large for a ConfigMap; put it at {file.name} in a volume claim named {CLAIM}."
        for file in deployment.files
        if _is_large(file)
    ]
    if sum(len(file.content or b"") for file in deployment.files) > MAX_APPLIED_BYTES * 3 // 4:
        notes.append("The settings are large; use kubectl apply --server-side.")
    return notes


def _is_large(file: File) -> bool:
    return file.content is None and not file.secret


def _keys(deployment: Deployment) -> dict[str, str]:
    """A legal key in the ConfigMap or the Secret for each file."""
    return {
        file.name: f"{number}-{re.sub('[^A-Za-z0-9_.]', '-', file.source.name)[:200]}"
        if file.source
        else file.name
        for number, file in enumerate(deployment.files, 1)
    }


def _labels(deployment: Deployment, component: str) -> dict[str, str]:
    return {
        "app.kubernetes.io/name": "relayemu",
        "app.kubernetes.io/instance": deployment.name,
        "app.kubernetes.io/component": component,
    }


def _head(version: str, kind: str, name: str, deployment: Deployment) -> dict[str, Any]:
    metadata = {"name": name, "labels": _labels(deployment, name)}
    return {"apiVersion": version, "kind": kind, "metadata": metadata}


def _config_map(deployment: Deployment, keys: dict[str, str]) -> dict[str, Any]:
    inline = [(file, file.content) for file in deployment.files if file.content is not None]
    return _head("v1", "ConfigMap", FILES, deployment) | {
        "data": {keys[file.name]: content.decode() for file, content in inline if not file.source},
        "binaryData": {keys[f.name]: base64.b64encode(content).decode() for f, content in inline if f.source},
    }


def _service(container: Container, deployment: Deployment) -> dict[str, Any]:
    def name(port: Port) -> str:
        is_second = port.protocol == "udp" and Port(port.service, port.number, "tcp") in unpublished
        return f"{port.service}-{port.number}{'-udp' * is_second}"

    unpublished = {Port(port.service, port.number, port.protocol) for port in container.ports}
    ports = [
        {"name": name(port), "port": port.number, "protocol": port.protocol.upper()}
        for port in container.ports
    ]
    spec = {"type": "ClusterIP", "selector": _labels(deployment, container.name), "ports": ports}
    return _head("v1", "Service", container.name, deployment) | {"spec": spec}


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()


def _template(container: Container, deployment: Deployment, keys: dict[str, str]) -> dict[str, Any]:
    pod = {
        "automountServiceAccountToken": False,
        "enableServiceLinks": False,
        "securityContext": {
            "runAsNonRoot": not container.raw_sockets,
            "runAsUser": 0 if container.raw_sockets else container.user,
            "runAsGroup": container.user,
            "fsGroup": container.user,
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "containers": [_container(container, deployment)],
        "volumes": _volumes(container, keys),
    }
    # A change to the ConfigMap alone would restart nothing.
    annotations = {FILES_HASH: _digest([(file.name, file.content) for file in container.files])}
    metadata = {"labels": _labels(deployment, container.name), "annotations": annotations}
    return {"metadata": metadata, "spec": pod}


def _job(container: Container, deployment: Deployment, keys: dict[str, str]) -> dict[str, Any]:
    """A Job's template cannot be changed, so each template has a Job of its own name."""
    template = _template(container, deployment, keys)
    template["spec"]["restartPolicy"] = "OnFailure"
    job = _head("batch/v1", "Job", container.name, deployment)
    job["metadata"]["name"] += f"-{_digest(template)[:8]}"
    return job | {"spec": {"template": template}}


def _stateful_set(container: Container, deployment: Deployment, keys: dict[str, str]) -> dict[str, Any]:
    """Unlike a Deployment, it never runs two of one relay at once."""
    spec: dict[str, Any] = {
        "serviceName": container.name,
        "replicas": 1,
        "selector": {"matchLabels": _labels(deployment, container.name)},
        "template": _template(container, deployment, keys),
    }
    if container.relays:
        claim = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": STATE_SIZE}}}
        spec["volumeClaimTemplates"] = [{"metadata": {"name": "state"}, "spec": claim}]
    return _head("apps/v1", "StatefulSet", container.name, deployment) | {"spec": spec}


def _volumes(container: Container, keys: dict[str, str]) -> list[dict[str, Any]]:
    def items(files: list[File]) -> list[dict[str, str]]:
        return [{"key": keys[file.name], "path": file.name} for file in files]

    inline = [file for file in container.files if file.content is not None]
    sources = [{"configMap": {"name": FILES, "items": items(inline)}}]
    if secret := [file for file in container.files if file.secret]:
        sources.append({"secret": {"name": SECRET, "items": items(secret)}})
    volumes: list[dict[str, Any]] = [
        {"name": "files", "projected": {"sources": sources}},
        {"name": "tmp", "emptyDir": {}},
    ]
    if any(map(_is_large, container.files)):
        volumes.append({"name": "data", "persistentVolumeClaim": {"claimName": CLAIM, "readOnly": True}})
    return volumes


def _mounts(container: Container) -> list[dict[str, Any]]:
    def mount(volume: str, file: File) -> dict[str, Any]:
        path = f"{WORK_FOLDER}/{file.name}"
        return {"name": volume, "mountPath": path, "subPath": file.name, "readOnly": True}

    # Nothing can be mounted inside a read-only volume, so with a claim each file is mounted by itself.
    mounts: list[dict[str, Any]] = [{"name": "files", "mountPath": WORK_FOLDER, "readOnly": True}]
    if any(map(_is_large, container.files)):
        mounts = [mount("data" if _is_large(file) else "files", file) for file in container.files]
    mounts.append({"name": "tmp", "mountPath": "/tmp"})
    return mounts + ([{"name": "state", "mountPath": STATE_FOLDER}] if container.relays else [])


def _container(container: Container, deployment: Deployment) -> dict[str, Any]:
    # Kubernetes expands $(NAME) in a value, and takes $$ for one $.
    environment: list[dict[str, Any]] = [
        {"name": name, "value": value.replace("$", "$$")} for name, value in container.environment.items()
    ]
    environment += [
        {"name": name, "valueFrom": {"secretKeyRef": {"name": SECRET, "key": name}}}
        for name in container.secrets
    ]
    if deployment.reaches_host:
        environment.append({"name": HOST_VARIABLE, "valueFrom": {"fieldRef": {"fieldPath": "status.hostIP"}}})
    spec = {
        "name": container.name,
        "image": container.image,
        "command": container.command,
        "workingDir": WORK_FOLDER,
        "env": environment,
        "ports": [
            {"containerPort": port.number, "protocol": port.protocol.upper()} for port in container.ports
        ],
        "resources": {"requests": {"cpu": f"{container.millicores}m", "memory": f"{container.mebibytes}Mi"}},
        "securityContext": {
            "readOnlyRootFilesystem": True,
            "allowPrivilegeEscalation": False,
            "capabilities": {"drop": ["ALL"]} | ({"add": ["NET_RAW"]} if container.raw_sockets else {}),
        },
        "volumeMounts": _mounts(container),
    }
    return {key: value for key, value in spec.items() if value} | _probes(container)


def _probes(container: Container) -> dict[str, Any]:
    if not (port := container.probe):
        return {}

    def probe(period: int, failures: int) -> dict[str, Any]:
        web = {"httpGet": {"path": "/healthz", "port": port.number}}
        check = web if port.service == "web" else {"tcpSocket": {"port": port.number}}
        return {**check, "periodSeconds": period, "timeoutSeconds": 5, "failureThreshold": failures}

    return {
        "startupProbe": probe(2, START_SECONDS // 2),
        "readinessProbe": probe(10, 3),
        "livenessProbe": probe(10, 6),
    }
