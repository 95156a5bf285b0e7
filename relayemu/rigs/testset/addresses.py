"""The URLs by which a test set reaches a relay."""

import re
from dataclasses import dataclass
from urllib.parse import unquote

from relayemu.errors import UserError, quoted
from relayemu.settings.mqtt import ROOT, MqttSettings, parse_broker, parse_prefix
from relayemu.settings.values import parse_endpoint
from relayemu.system.net.address import HostPort

_FORMS = {
    "udp": "udp://HOST:PORT",
    "eth": "eth://INTERFACE",
    "mqtt": "mqtt://HOST:PORT/RELAY",
    "mqtts": "mqtts://HOST:PORT/RELAY",
    "c37118": "c37118://HOST:PORT",
    "c37118+udp": "c37118+udp://HOST:PORT",
    "modbus": "modbus://HOST:PORT/UNIT",
    "goose": "goose://INTERFACE/MEMBER",
    "goose+udp": "goose+udp://HOST:PORT/MEMBER",
}
SIGNAL_SCHEMES = ("udp", "eth", "mqtt", "mqtts", "c37118", "c37118+udp")
CONTROL_SCHEMES = ("mqtt", "mqtts", "modbus")
WATCH_SCHEMES = (*CONTROL_SCHEMES, "goose", "goose+udp")
_NOWHERE = HostPort("", 0)


@dataclass(frozen=True)
class Address:
    scheme: str  # MQTT over TLS is "mqtt" too
    endpoint: HostPort = _NOWHERE
    interface: str = ""
    relay: str | None = None
    number: int | None = None  # a Modbus unit or a GOOSE member
    mqtt: MqttSettings | None = None  # the broker, with its login and TLS

    @property
    def carries_samples(self) -> bool:
        return self.scheme in ("udp", "eth")

    @property
    def root(self) -> str:
        """Of the MQTT topics."""
        return self.mqtt.prefix if self.mqtt else ROOT

    def __str__(self) -> str:
        place = self.mqtt.broker if self.mqtt else f"{self.scheme}://{self.interface or self.endpoint}"
        place = place if self.root == ROOT else f"{place}/{self.root}"
        last = self.relay if self.mqtt else self.number
        return f"{place}" if last is None else f"{place}/{last}"


def parse_address(option: str, url: str, schemes: tuple[str, ...]) -> Address:
    """A refusal never repeats a password."""
    scheme, found, rest = url.strip().partition("://")
    scheme = scheme.casefold()
    shown = quoted(f"{scheme}://{rest.rpartition('@')[2]}" if found else url.rpartition("@")[2])
    if not found or scheme not in schemes:
        raise UserError(f"{option} {shown}: write one of {', '.join(_FORMS[each] for each in schemes)}")
    try:
        return _parsed(scheme, rest)
    except ValueError:
        raise UserError(f"{option} {shown}: write it like {_FORMS[scheme]}") from None


def _parsed(scheme: str, rest: str) -> Address:
    login, at, rest = rest.rpartition("@")
    place, _, path = rest.rstrip("/").partition("/")
    if scheme.startswith("mqtt"):
        root, _, relay = unquote(path).removesuffix("/phasors").rpartition("/")
        if not re.fullmatch(r"[\w-]{0,48}", relay):
            raise ValueError
        broker = parse_broker(f"{scheme}://{login}{at}{place}")
        settings = MqttSettings.model_construct(broker=broker, prefix=parse_prefix(root or ROOT))
        return Address("mqtt", relay=relay or None, mqtt=settings)
    number = int(path) if path else None
    numbered = scheme.startswith(("modbus", "goose"))
    if at or not place or (number is not None and not (numbered and 0 <= number <= 255)):
        raise ValueError
    if scheme in ("eth", "goose"):
        return Address(scheme, interface=place, number=number)
    if not (endpoint := parse_endpoint(place)).port:
        raise ValueError
    return Address(scheme, endpoint, number=number)
