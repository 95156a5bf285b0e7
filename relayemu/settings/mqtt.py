"""MQTT settings."""

import re
from dataclasses import dataclass, field
from typing import Annotated, Any
from urllib.parse import unquote

from pydantic import Field, PlainValidator

from relayemu.settings.needs import GUARD, SECRET, Listens
from relayemu.settings.section import Scope, Section
from relayemu.settings.values import (
    ONE_OR_MORE,
    Duration,
    Endpoint,
    FilePath,
    Flag,
    Integer,
    Span,
    parse_endpoint,
    text_of,
)
from relayemu.system.files.text import is_file
from relayemu.system.net.address import HostPort

PLAIN_PORT, TLS_PORT = 1883, 8883
ROOT = "relayemu"
MAX_QUEUE = 1_000_000
MAX_CREDENTIAL = 4096  # characters; room for a signed token

Credential = Annotated[str, Field(max_length=MAX_CREDENTIAL)]


@dataclass(frozen=True)
class BrokerUrl:
    address: HostPort
    tls: bool = False
    user: str = ""
    password: str = field(default="", repr=False)

    def __str__(self) -> str:
        return f"{'mqtts' if self.tls else 'mqtt'}://{self.address}"


def parse_broker(value: Any) -> BrokerUrl | None:
    """None for the embedded broker. A refusal never repeats the text, which may hold a password."""
    text = text_of(value)
    if text.casefold() == "embedded":
        return None
    refusal = ValueError("must be embedded, mqtt://HOST:PORT or mqtts://HOST:PORT, with a port up to 65535")
    match = re.fullmatch(r"(?i:mqtt(s?))://(?:(.*)@)?([^/@]+)/?", text[: 2 * MAX_CREDENTIAL])
    if not match:
        raise refusal
    tls, place = bool(match[1]), match[3]
    if place.endswith("]") or ":" not in place:
        place += f":{TLS_PORT if tls else PLAIN_PORT}"
    try:
        address = parse_endpoint(place)
    except ValueError:
        raise refusal from None
    if not address.port:
        raise refusal
    user, _, password = (match[2] or "").partition(":")
    return BrokerUrl(address, tls, unquote(user), unquote(password))


def parse_prefix(value: Any) -> str:
    text = text_of(value).rstrip("/")
    if not re.fullmatch(r"(?!\$)[^+#]{1,200}", text) or not text.isprintable() or text.count("/") >= 16:
        raise ValueError(
            "must be a topic such as plant/north: up to 16 levels and 200 characters, "
            "with no + or #, and no $ first"
        )
    return text


class TlsSettings(Section):
    ca: Annotated[FilePath | None, GUARD] = None
    cert: FilePath | None = None
    key: FilePath | None = None  # default: inside `cert`

    def check(self, scope: Scope) -> None:
        for name, path in self:
            if path and not is_file(path):
                scope.at(name).report(f"there is no file {path}")
        if self.key and not self.cert:
            scope.at("cert").report("a key needs its certificate")


class MqttSettings(Section):
    broker: Annotated[BrokerUrl | None, PlainValidator(parse_broker)] = None  # None: embedded
    listen: Annotated[Endpoint, Listens()] = HostPort("127.0.0.1", PLAIN_PORT)
    prefix: Annotated[str, PlainValidator(parse_prefix)] = ROOT
    websocket: Flag = True
    origins: Annotated[list[str], ONE_OR_MORE, Field(max_length=100)] = []
    user: Credential = ""
    password: Annotated[Credential, SECRET, GUARD] = ""
    tls: TlsSettings | None = None
    keepalive: Duration = Span(10.0)
    queue: Annotated[Integer, Field(ge=1, le=MAX_QUEUE)] = 10_000  # events that each relay keeps

    @property
    def is_listening(self) -> bool:
        return not self.broker

    @property
    def login(self) -> tuple[str, str]:
        """The user and the password, from their keys or else from the URL. Empty if there is none."""
        if self.broker:
            return self.user or self.broker.user, self.password or self.broker.password
        return self.user, self.password

    def check(self, scope: Scope) -> None:
        user, password = self.login
        if password and not user:
            scope.at("user").report("a password needs a user")
        if self.keepalive.in_cycles or not 1 <= self.keepalive.amount <= 3600:
            scope.at("keepalive").report("must be from 1 s to 60 min")
        if self.tls and self.broker and not self.broker.tls:
            scope.at("broker").report("tls is set, so the broker's address must start with mqtts://")
        if self.tls and not self.broker and not self.tls.cert:
            scope.at("tls", "cert").report("the embedded broker needs a certificate to serve TLS")


class MqttSource(Section):
    """Has no keys."""

    def lacks(self, lab: Any) -> str | None:
        cause = "phasors by MQTT need a broker; add `mqtt: {broker: embedded}` above `relays`"
        return None if lab.mqtt else cause
