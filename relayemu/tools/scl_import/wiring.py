"""Where imported relays listen and send."""

import ipaddress
from dataclasses import dataclass, field

from relayemu.errors import quoted
from relayemu.formats.scl.station import Station
from relayemu.settings.mms import MmsSettings

MMS_PORT = 102
_SV, _GOOSE = "127.0.0.1:6185", "127.0.0.1:6186"


@dataclass
class Wiring:
    interface: str | None  # None: datagrams on loopback
    own_addresses: bool = False
    _taken: list[str] = field(default_factory=list)

    @property
    def samples(self) -> dict[str, str]:
        return {"interface": self.interface} if self.interface else {"udp": _SV}

    def goose(self, listens: bool, sends: bool) -> dict[str, str]:
        if self.interface:
            return {"interface": self.interface} if listens or sends else {}
        return {key: _GOOSE for key, is_used in (("udp", listens), ("send_to", sends)) if is_used}

    def server(self, station: Station, ied: str, notes: list[str]) -> str:
        """An address that no other relay has."""
        first, given = MmsSettings().listen, station.ip_address(ied)
        address = f"{first.host}:{first.port + len(self._taken)}"
        if self.own_addresses and _is_a_hosts(given) and f"{given}:{MMS_PORT}" not in self._taken:
            address = f"{given}:{MMS_PORT}"
        elif self.own_addresses:
            notes.append(f"{quoted(ied)} has no IP address of its own in the file, and listens on {address}")
        self._taken.append(address)
        return address


def _is_a_hosts(text: str) -> bool:
    try:
        return not ipaddress.IPv4Address(text).is_unspecified
    except ValueError:
        return False
