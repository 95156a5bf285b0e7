#!/opt/relayemu/bin/python -S
"""The image's health check: asks the daemon's /healthz, on the port given or else on 8080."""

import http.client
import sys

port = int(sys.argv[1]) if sys.argv[1:] else 8080
try:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=4)
    connection.request("GET", "/healthz")
    response = connection.getresponse()
except (OSError, http.client.HTTPException) as error:
    sys.exit(f"no answer on port {port} ({error}); the check needs a `web` section in the settings")
print(response.read().decode(errors="replace"))
sys.exit(response.status != http.client.OK)
