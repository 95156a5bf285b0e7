"""The demo's lab: the parallel-transformer example, with breakers."""

import json
from collections.abc import Mapping

from relayemu.system.net.address import HostPort

# In lockstep the relay's time is the count of samples alone, so a host that stalls changes no result.
_RELAY = """\
  {name}:
    description: Transformer {number}, low side
    ctr: 600:5
    ptr: 120
    source:
      sv: {{udp: "127.0.0.1:0", svid: {name}MU}}
      clock: lockstep
    inputs:
      IN101: {{initial: 1, description: T1 in service}}
      IN102: {{initial: 1, description: T2 in service}}
    elements:
      51P:
        type: inverse-time
        OQ: IMAX
        PU: 3
        TD: 0.4*({own} AND NOT {other}) + 0.2*(IN101 AND IN102)
        curve: IEEE-VI
    breaker: {{}}
    outputs:
      OUT101: TRIP
    live_settings: true
"""


def demo_settings(web: bool, listeners: Mapping[str, HostPort], token: str | None) -> str:
    services = {name: {"listen": str(address)} for name, address in listeners.items() if web or name != "web"}
    services["mqtt"]["broker"] = "embedded"
    if web and token:
        services["web"]["token"] = token
    head = "".join(f"{name}: {json.dumps(keys)}\n" for name, keys in services.items())
    first = _RELAY.format(name="T1", number=1, own="IN101", other="IN102")
    second = _RELAY.format(name="T2", number=2, own="IN102", other="IN101")
    return f"{head}relays:\n{first}{second}"
