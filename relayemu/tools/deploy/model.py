"""A deployment, in terms that Compose and Kubernetes share."""

import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from relayemu.settings.document import BlockDumper

WORK_FOLDER = "/lab"  # where each container finds its files, and runs
STATE_FOLDER = "/var/lib/relayemu"
PLANT = "plant"  # its container
RELAYEMU_USER = 10001  # as in the Dockerfile
START_SECONDS = 180  # enough to compile the engine, should the image's copy not fit the host
HOST_VARIABLE = "RELAYEMU_HOST"  # the machine under the containers


@dataclass(frozen=True)
class File:
    name: str  # relative to WORK_FOLDER
    content: bytes | None = None  # None: too large to be written into the deployment, or secret
    source: Path | None = None
    secret: bool = False


@dataclass(frozen=True)
class Port:
    service: str  # modbus, mms, sv, ...
    number: int
    protocol: str  # tcp or udp
    published: int | None = None  # on the host's loopback


@dataclass
class Container:
    name: str  # also its host name
    image: str
    command: list[str]
    user: int
    millicores: int
    mebibytes: int
    relays: list[str] = field(default_factory=list)
    files: list[File] = field(default_factory=list)
    ports: list[Port] = field(default_factory=list)
    environment: dict[str, str] = field(default_factory=dict)
    secrets: list[str] = field(default_factory=list)  # variables whose values the user gives at the start
    probe: Port | None = None  # /healthz on a web port, else a connection
    raw_sockets: bool = False
    ends: bool = False  # by itself, and must then not be started again


@dataclass
class Deployment:
    name: str
    containers: list[Container]
    reaches_host: bool  # whether the settings name a peer on the machine under the containers
    notes: list[str]  # what the user must know or do

    @property
    def files(self) -> list[File]:
        return list({file.name: file for each in self.containers for file in each.files}.values())


def yaml_text(comments: list[str], *documents: Any) -> str:
    """ASCII only, so that no terminal's encoding can change the settings on their way to a file."""
    lines = [line for each in comments for line in textwrap.wrap(each, 108, subsequent_indent="  ")]
    head = "".join(f"# {ascii(line)[1:-1] if not line.isascii() else line}\n" for line in lines)
    return head + yaml.dump_all(documents, Dumper=BlockDumper, sort_keys=False, width=10**6)
