"""What every listener shares, with or without an event loop: binding, and who may connect."""

import errno
import ipaddress
import os
import socket
from collections.abc import Callable, Iterable

from relayemu.errors import RunError


def listen_error(what: str, address: object, error: OSError) -> RunError:
    """One sentence, with the remedy."""
    if isinstance(error, socket.gaierror):
        cause = "that host name is not known; give an address of this host, such as 127.0.0.1"
    elif error.errno == errno.EADDRINUSE:
        cause = "the port is in use; stop the program that has it, or set another port"
    elif error.errno in (errno.EACCES, errno.EPERM):
        cause = "permission denied; use a port above 1023, or grant CAP_NET_BIND_SERVICE"
    elif error.errno in (errno.EADDRNOTAVAIL, None):
        cause = "that is not an address of this host; use one that is, such as 127.0.0.1"
    else:
        cause = os.strerror(error.errno or 0)
    return RunError(f"{what} cannot listen on {address}: {cause}")


def bind(host: str, port: int) -> socket.socket:
    """A blocking listener, on IPv4 if the name has such an address."""
    found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    both = family == socket.AF_INET6 and socket.has_dualstack_ipv6()
    return socket.create_server(address, family=family, dualstack_ipv6=both)


def plain_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    """An IPv4 client of an IPv6 socket goes by its IPv4 address."""
    address = ipaddress.ip_address(host)
    return getattr(address, "ipv4_mapped", None) or address


class Gate:
    def __init__(self, max_clients: int, allow: Iterable[object] | None = None) -> None:
        self.max_clients = max_clients
        self._allowed = [ipaddress.ip_network(str(each)) for each in allow or ()]

    def refusal(self, host: str, clients: int, make_room: Callable[[], bool] = lambda: False) -> str:
        """Why a newcomer may not join so many clients, or nothing if it may."""
        if self._allowed and not any(plain_address(host) in network for network in self._allowed):
            return "its address is not in allow"
        return "" if clients < self.max_clients or make_room() else f"max_clients is {self.max_clients}"
