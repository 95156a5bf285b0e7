"""An MMS server for each relay. All of them run in one child process, so that no client can delay protection.

The child imports this package, and stays small only while nothing is imported here.
"""

from contextlib import AbstractAsyncContextManager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from relayemu.services.host import Host


def serve(host: "Host") -> AbstractAsyncContextManager[None]:
    from relayemu.services.mms.service import running

    return running(host)
