"""From a lab to its containers. All daemons get the same settings, and differ in `--only`."""

import copy
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from relayemu import __version__
from relayemu.compiler import Lab
from relayemu.errors import UserError
from relayemu.settings.document import KeyPath, dump_tree, fold, plain
from relayemu.settings.lab import LabSettings
from relayemu.settings.needs import SECRET
from relayemu.settings.trees import place, put, walk
from relayemu.tools.deploy import broker, plant, resources
from relayemu.tools.deploy.addresses import INTERFACE, Addresses, PortNumbers, published
from relayemu.tools.deploy.files import Luggage
from relayemu.tools.deploy.model import PLANT, RELAYEMU_USER, STATE_FOLDER, Container, Deployment, File
from relayemu.tools.deploy.names import container_names, legal_name

DEFAULT_IMAGE = f"relayemu:{__version__}"
MAX_SETTINGS_BYTES = 440 * 1024  # twice this, for the plant's copy, and the files fit a ConfigMap's 1 MiB
SETTINGS_FILE, PLANT_FILE = "lab.yaml", "plant.yaml"


def plan_deployment(
    lab: Lab, per_container: int = 1, image: str = DEFAULT_IMAGE, only: Sequence[str] = ()
) -> Deployment:
    settings, tree = lab.settings, plain(lab.document.tree)
    chosen = {lab.relay_name(name) for name in only}
    relays = [name for name in settings.relays if name in chosen or not chosen]
    groups = [relays[first : first + per_container] for first in range(0, len(relays), per_container)]
    members = dict(zip(container_names(groups), groups, strict=True))
    notes = _left_behind(lab, relays)
    fed = plant.fed_relays(lab, relays, notes)

    homes = {relay: name for name, group in members.items() for relay in group}
    addresses = Addresses(settings, tree, homes, fed, notes)
    named = _named_files(lab, tree)
    luggage = Luggage(named.values(), settings.plant.feeder if settings.plant else None)
    for path, file in named.items():
        put(tree, path, luggage.name(file))
    secrets = broker.point_at_broker(settings.mqtt, tree) + _hide_secrets(settings, tree)
    _adapt(settings, tree, list(members), notes)

    # `run` checks the whole file, so each container needs every file that it names.
    replaced = broker.is_replaced(settings.mqtt)
    files = luggage.files(file for path, file in named.items() if not (replaced and path[0] == "mqtt"))
    shared = [_settings_file(SETTINGS_FILE, tree), *files]
    asked = {(port.protocol, port.number) for ports in addresses.ports.values() for port in ports}
    numbers = PortNumbers(asked | {("tcp", broker.host_port(settings.mqtt))})
    containers = []
    if replaced:
        port = numbers.take("tcp", broker.host_port(settings.mqtt))
        containers.append(broker.mosquitto(settings.mqtt, len(relays), port, luggage, notes))
    for name, group in members.items():
        command = ["relayemu", "run", SETTINGS_FILE, "--state-dir", STATE_FOLDER]
        command += [word for relay in group for word in ("--only", relay)]
        requests = resources.daemon_requests(settings, group)
        containers.append(Container(name, image, command, RELAYEMU_USER, *requests, group, shared))
    if fed:
        containers.append(_plant(lab, relays, image, tree, addresses, files))
    hidden = set() if settings.web else {"web"}
    for each in containers[replaced:]:
        ports = addresses.ports[each.name]
        each.ports = published(ports, numbers, hidden) if each.relays else ports
        each.probe = next((port for port in each.ports if port.service == "web"), None)
        each.secrets, each.raw_sockets = secrets, each.name in addresses.raw_sockets
    if addresses.raw_sockets:
        notes.append(
            f"Every network interface became {INTERFACE}. Containers that use it run as root with no "
            "capability but NET_RAW, and need a network that carries Ethernet multicast."
        )
    return Deployment(legal_name(Path(lab.document.file).stem), containers, addresses.reaches_host, notes)


def _left_behind(lab: Lab, relays: list[str]) -> list[str]:
    wanted = {link.relay for name in relays for link in lab.programs[name].links}
    if not (absent := ", ".join(sorted(wanted - {*relays}))):
        return []
    return [f"The relays read bits of {absent}, which read 0 until those run elsewhere on the same broker."]


def _plant(
    lab: Lab, deployed: list[str], image: str, tree: Any, addresses: Addresses, files: list[File]
) -> Container:
    """The plant sends to the addresses on which the relays listen, so its settings name their containers."""
    settings, tree = lab.settings.plant, copy.deepcopy(tree)
    assert settings
    plant.leave_out_absent(lab, settings, deployed, tree)
    for path, address in addresses.for_plant.items():
        put(tree, path, address)
    requests = resources.PLANT_MILLICORES, resources.PLANT_MEBIBYTES
    own = [_settings_file(PLANT_FILE, tree), *files]
    command, ends = ["relayemu", "plant", PLANT_FILE], settings.duration is not None
    return Container(PLANT, image, command, RELAYEMU_USER, *requests, files=own, ends=ends)


def _settings_file(name: str, tree: Any) -> File:
    if len(content := dump_tree(tree).encode()) > MAX_SETTINGS_BYTES:
        raise UserError(
            f"written out, the settings take {len(content) // 1024} KB, and a deployment holds "
            f"{MAX_SETTINGS_BYTES // 1024} KB; split the lab into files that share an outside broker"
        )
    return File(name, content)


def _named_files(lab: Lab, tree: Any) -> dict[KeyPath, Path]:
    named = {path: value for path, value, *_ in walk(lab.settings) if isinstance(value, Path)}
    # A table of points is read while the settings are checked, so only the tree still has its path.
    for path, value, *_ in walk(tree):
        if (
            fold(path[-1]) == "points"
            and {"curve", "modbus"} & {*map(fold, path)}
            and value
            and isinstance(value, str)
        ):
            named[path] = lab.document.folder / value
    return named


def _hide_secrets(settings: LabSettings, tree: Any) -> list[str]:
    variables: dict[str, str] = {}
    for path, value, _, needs in walk(settings):
        if SECRET in needs and path[0] != "mqtt" and value:
            name = "RELAYEMU_" + re.sub("[^A-Z0-9]", "_", place(path).upper())
            put(tree, path, f"${{{variables.setdefault(str(value), name)}}}")
    return list(variables.values())


def _adapt(settings: LabSettings, tree: Any, containers: list[str], notes: list[str]) -> None:
    """What does not carry over from one machine."""
    if not settings.web:
        put(tree, ("web", "read_only"), "true")  # it is there for the probes
    else:
        put(tree, ("web", "hosts"), [*settings.web.hosts, *containers])
        if not (settings.web.token or settings.web.read_only):
            notes.append("In a container the front panel takes writes only with a token; set web.token.")
    if settings.modbus and settings.modbus.serial:
        put(tree, ("modbus", "serial"), None)
        notes.append("modbus.serial is left out, as containers cannot share a serial line; TCP is served.")
    if any(each.path[-2:] == ("allow", 0) for each in walk(settings)):
        notes.append("Each `allow` is kept, but clients now arrive from the container network's addresses.")
    for key in ("cpus", "priority"):
        if getattr(settings.runtime, key):
            put(tree, ("runtime", key), None)
            notes.append(f"runtime.{key} is left out; the container engine shares out the processors.")
