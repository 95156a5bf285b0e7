"""Independent masters, each in a process of its own: opendnp3, and lib60870 through c104.

A master reads a method and its arguments as a JSON list on each line, and prints what it hears as JSON.
"""

import json
import os
import sys
import time


def say(**news):
    os.write(1, json.dumps(news | {"heard": time.monotonic()}).encode() + b"\n")


def obey(master):
    for line in sys.stdin:
        method, *arguments = json.loads(line)
        getattr(master, method)(*arguments)
    os._exit(0)  # both libraries can hang while they stop their threads
