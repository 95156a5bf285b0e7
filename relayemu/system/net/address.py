"""Where a socket listens or connects."""

import ipaddress
from dataclasses import dataclass


@dataclass(frozen=True)
class HostPort:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def _ip(self) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
        """No name is looked up."""
        try:
            return ipaddress.ip_address("127.0.0.1" if self.host.casefold() == "localhost" else self.host)
        except ValueError:
            return None

    @property
    def is_loopback(self) -> bool:
        return bool(self._ip and self._ip.is_loopback)

    @property
    def is_wildcard(self) -> bool:
        return bool(self._ip and self._ip.is_unspecified)

    @property
    def is_multicast(self) -> bool:
        return bool(self._ip and self._ip.is_multicast)

    def overlaps(self, other: "HostPort") -> bool:
        """Whether two sockets could not listen on both. Port 0 is a free one each time."""
        if not self.port or self.port != other.port:
            return False
        is_one_family = (":" in self.host) == (":" in other.host)
        takes_both = "::" in (str(self._ip), str(other._ip))
        is_one_host = (self._ip or self.host.casefold()) == (other._ip or other.host.casefold())
        return is_one_host or takes_both or (is_one_family and (self.is_wildcard or other.is_wildcard))
