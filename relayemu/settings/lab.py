"""A whole settings file."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from relayemu.settings.modbus import ModbusSettings
from relayemu.settings.mqtt import MqttSettings
from relayemu.settings.needs import OUTSIDE, RESTART, Service
from relayemu.settings.plant import PlantSettings
from relayemu.settings.recorder import RecorderSettings
from relayemu.settings.relay import RelaySettings
from relayemu.settings.runtime import RuntimeSettings
from relayemu.settings.section import Section
from relayemu.settings.studies import CoordinationSettings
from relayemu.settings.telecontrol import Dnp3Settings, Iec104Settings
from relayemu.settings.trees import Setting, walk
from relayemu.settings.values import MAY_BE_EMPTY, parse_integer, plain_name
from relayemu.settings.web import WebSettings

FORMAT_VERSION = 1
MAX_RELAYS = 2000
LITERAL = "$()"  # in a relay's text, a `$(` that starts no placeholder
_FIRST_SERVICES = ("recorder", "mqtt", "modbus", "mms", "c37118", "playback")  # any others follow


def _version(value: Any) -> int:
    if (version := parse_integer(value)) != FORMAT_VERSION:
        raise ValueError(f"this relayemu reads settings of version {FORMAT_VERSION}, not {version}")
    return version


def _with_literals(node: Any) -> Any:
    if isinstance(node, dict):
        return {key: _with_literals(value) for key, value in node.items()}
    return node.replace(LITERAL, "$(") if isinstance(node, str) and LITERAL in node else node


RelayName = Annotated[str, plain_name("a relay")]


class LabSettings(Section):
    version: Annotated[int, BeforeValidator(_version)] = FORMAT_VERSION
    modbus: Annotated[ModbusSettings | None, Service("modbus"), RESTART] = None
    mqtt: Annotated[MqttSettings | None, Service("mqtt"), RESTART] = None
    dnp3: Annotated[Dnp3Settings | None, Service("dnp3"), RESTART] = None
    iec104: Annotated[Iec104Settings | None, Service("iec104"), RESTART] = None
    web: Annotated[WebSettings | None, Service("web"), RESTART] = None
    recorder: Annotated[RecorderSettings, RESTART] = RecorderSettings.model_construct()
    runtime: Annotated[RuntimeSettings, RESTART, OUTSIDE] = RuntimeSettings.model_construct()
    plant: Annotated[PlantSettings | None, OUTSIDE] = None
    coordination: CoordinationSettings | None = None
    relays: Annotated[
        dict[RelayName, RelaySettings],
        MAY_BE_EMPTY,
        BeforeValidator(_with_literals),
        Field(min_length=1, max_length=MAX_RELAYS),
    ]

    def running(self, relays: Iterable[str]) -> Iterator[Setting]:
        """Every setting, but for those of the other relays."""
        return walk(self.model_copy(update={"relays": {name: self.relays[name] for name in relays}}))

    def services(self, relays: Iterable[str], recording: bool = False) -> list[str]:
        """The modules of `relayemu.services` that these relays need, in the order in which they start."""
        given = (each.needs for each in self.running(relays) if each.value)
        used = [needs[Service].name for needs in given if Service in needs] + ["recorder"] * recording
        return [name for name in dict.fromkeys((*_FIRST_SERVICES, *used)) if name in used]

    def unit(self, relay: str) -> int:
        """The Modbus unit id: as set, or the relay's place in the file."""
        chosen = self.relays[relay].unit
        return list(self.relays).index(relay) + 1 if chosen is None else chosen
