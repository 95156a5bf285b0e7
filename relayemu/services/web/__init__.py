"""The front panel and the HTTP API behind it.

Clients ask and the server answers: it pushes nothing, so it keeps no queue for any of them.
"""

from relayemu.services.web.server import serve

__all__ = ["serve"]
