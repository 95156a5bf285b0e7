"""Why a socket could not listen, in one sentence with the remedy."""

import errno
import os
import socket

from relayemu.errors import RunError


def listen_error(what: str, address: object, error: OSError) -> RunError:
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
