"""The program behind libiec61850.py: one call a line on stdin, one answer a line on stdout."""

import json
import sys

import binding
import process_bus
import station_bus

peer = getattr(process_bus, sys.argv[2], None) or getattr(station_bus, sys.argv[2])
running = peer()
for line in sys.stdin:
    method, arguments = json.loads(line)
    try:
        binding.say(result=getattr(running, method)(**arguments))
    except binding.Refused as refusal:
        binding.say(refused=str(refusal))
