"""A whole settings file."""

import re
from collections.abc import Iterable, Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from relayemu.errors import quoted
from relayemu.settings.modbus import ModbusSettings
from relayemu.settings.mqtt import MqttSettings
from relayemu.settings.needs import OUTSIDE, RESTART, Service
from relayemu.settings.plant import PlantSettings
from relayemu.settings.recorder import RecorderSettings
from relayemu.settings.relay import RelaySettings
from relayemu.settings.runtime import RuntimeSettings
from relayemu.settings.section import Section
from relayemu.settings.studies import CoordinationSettings
from relayemu.settings.trees import Setting, walk
from relayemu.settings.values import MAY_BE_EMPTY, parse_integer, text_of
from relayemu.settings.web import WebSettings

FORMAT_VERSION = 1
MAX_RELAYS = 2000


def _version(value: Any) -> int:
    if (version := parse_integer(value)) != FORMAT_VERSION:
        raise ValueError(f"this relayemu reads settings of version {FORMAT_VERSION}, not {version}")
    return version


def _relay_name(value: Any) -> str:
    # A name becomes a topic level, a folder, a route and an IED's name.
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,47}", text := text_of(value)):
        raise ValueError(f"{quoted(text)} cannot name a relay: use up to 48 letters, digits, _ and -")
    return text


RelayName = Annotated[str, BeforeValidator(_relay_name)]


class LabSettings(Section):
    version: Annotated[int, BeforeValidator(_version)] = FORMAT_VERSION
    modbus: Annotated[ModbusSettings | None, Service("modbus"), RESTART] = None
    mqtt: Annotated[MqttSettings | None, Service("mqtt"), RESTART] = None
    web: Annotated[WebSettings | None, Service("web"), RESTART] = None
    recorder: Annotated[RecorderSettings, RESTART] = RecorderSettings.model_construct()
    runtime: Annotated[RuntimeSettings, RESTART, OUTSIDE] = RuntimeSettings.model_construct()
    plant: Annotated[PlantSettings | None, OUTSIDE] = None
    coordination: CoordinationSettings | None = None
    relays: Annotated[
        dict[RelayName, RelaySettings], MAY_BE_EMPTY, Field(min_length=1, max_length=MAX_RELAYS)
    ]

    def running(self, relays: Iterable[str]) -> Iterator[Setting]:
        """Every setting, but for those of the other relays."""
        return walk(self.model_copy(update={"relays": {name: self.relays[name] for name in relays}}))

    def unit(self, relay: str) -> int:
        """The Modbus unit id: as set, or the relay's place in the file."""
        chosen = self.relays[relay].unit
        return list(self.relays).index(relay) + 1 if chosen is None else chosen
