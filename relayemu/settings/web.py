"""The front panel's settings."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from relayemu.errors import quoted
from relayemu.settings.needs import SECRET, Listens
from relayemu.settings.section import Section
from relayemu.settings.values import ONE_OR_MORE, Endpoint, Flag, matching, text_of
from relayemu.system.net.address import HostPort

# It travels in an HTTP header. The message leaves it out, as it may end in a log.
_TOKEN = matching("([!-~]{8,256})?", "a token is 8 to 256 ASCII letters, digits and marks, without spaces")


def _host_name(value: Any) -> str:
    name = text_of(value).lower().removesuffix(".")
    if len(name) > 253 or not re.fullmatch(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*", name):
        raise ValueError(f"{quoted(value)} is not a host name such as relay.lab, without http:// or a port")
    return name


class WebSettings(Section):
    listen: Annotated[Endpoint, Listens(commands=False)] = HostPort("127.0.0.1", 8080)
    token: Annotated[str, _TOKEN, SECRET] = ""
    hosts: Annotated[list[Annotated[str, BeforeValidator(_host_name)]], ONE_OR_MORE] = []
    read_only: Flag = False
    set_phasors: Flag = False  # whether the page may drive relays that take phasors from MQTT or Modbus
