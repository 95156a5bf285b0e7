import argparse
import itertools
import sys

import pytest

from benchmarks import (
    ethernet_cpu,
    ethernet_latency,
    first_start,
    record_length,
    replay_speed,
    station_bus,
    telecontrol,
)
from relayemu.tools.bench.figure import show

PARTS = {
    "cpu": ethernet_cpu,
    "latency": ethernet_latency,
    "station": station_bus,
    "telecontrol": telecontrol,
    "replay": replay_speed,
    "records": record_length,
    "start": first_start,
}

parser = argparse.ArgumentParser(description="Exits 1 if a target is missed. cpu and latency need root.")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all by default")
parser.add_argument("--quick", action="store_true", help="measure briefly, and so roughly")
options = parser.parse_args()
if unknown := set(options.parts) - PARTS.keys():
    parser.error(f"unknown parts: {', '.join(unknown)}")
try:
    sys.exit(
        not show(itertools.chain(*(PARTS[part].figures(options.quick) for part in options.parts or PARTS)))
    )
except pytest.skip.Exception as missing:  # the peers are the tests' own
    sys.exit(f"cannot measure: {missing}")
