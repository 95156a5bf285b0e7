"""opendnp3 and lib60870, connected to the first two relays all through the live run."""

import json
import subprocess
import threading

from tests.support.telecontrol import ROOT, master_command

_TRIP_EVENT = {"dnp3": {"object": "g2v2", "index": 1}, "iec104": {"type": "M_SP_TB_1", "address": 100_001}}
_TICKS_A_SECOND = {"dnp3": 1000, "iec104": 1}
PROTOCOLS = tuple(_TRIP_EVENT)
STATIONS = {"PATIENT": 1, "BAY": 2}


class Master:
    """`trips` has the time tags of the trips that each relay has sent unasked."""

    def __init__(self, protocol, port):
        self.protocol, self.trips = protocol, {relay: set() for relay in STATIONS}
        command, pipe = master_command(protocol, port, *STATIONS.values()), subprocess.PIPE
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, cwd=ROOT)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        """A change of quality is an event too, and one that was not confirmed comes again."""
        relays, states, seen = {station: relay for relay, station in STATIONS.items()}, {}, set()
        for line in self.process.stdout:
            news = json.loads(line) if line.startswith(b"{") else {}
            if _TRIP_EVENT[self.protocol].items() <= news.items() and news["station"] in relays:
                relay, state, tag = event = relays[news["station"]], news["value"], news["time"]
                if state and not states.get(relay) and event not in seen:
                    self.trips[relay].add(tag / _TICKS_A_SECOND[self.protocol])
                # After the clock has stepped back, a new reset can have an old one's tag.
                states[relay] = state
                seen.add(event)

    def close(self):
        self.process.kill()
        self._reader.join()
        self.process.communicate()
