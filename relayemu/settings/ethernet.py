"""Values that Sampled Values and GOOSE share."""

import re
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from relayemu.errors import quoted
from relayemu.settings.values import Integer, matching, text_of


def parse_mac(value: Any) -> bytes:
    text = text_of(value)
    if not re.fullmatch(r"[0-9a-f]{2}([-:]?[0-9a-f]{2}){5}", text, re.IGNORECASE):
        raise ValueError(f"{quoted(text)} is not a MAC address such as 01-0C-CD-01-00-01")
    return bytes.fromhex(re.sub("[-:]", "", text))


_INTERFACE = matching("[!-.0-~]{1,15}", "{} is not the name of a network interface, such as eth1")

Mac = Annotated[bytes, PlainValidator(parse_mac)]
Interface = Annotated[str, _INTERFACE]
AppId = Annotated[Integer, Field(ge=0, le=0xFFFF)]
