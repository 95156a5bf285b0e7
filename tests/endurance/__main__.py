"""The long forms: `scripts/endurance --help`."""

import argparse
import functools
import json
import signal
import sys
import tempfile
from pathlib import Path

import pytest

from tests.endurance.fuzz import run_fuzz
from tests.endurance.live import run_live
from tests.endurance.replay import run_replay

PARTS = ("fuzz", "replay", "live")
LONGEST_UPSET = 12.0  # seconds
say = functools.partial(print, file=sys.stderr, flush=True)


def _options():
    parser = argparse.ArgumentParser("scripts/endurance", description="Exits 1 if a check fails.")
    parser.add_argument("--only", choices=PARTS, action="append", help="run this part; may be repeated")
    parser.add_argument("--frames", type=int, default=1_000_000, help="mutated frames of each protocol")
    parser.add_argument("--hours", type=float, default=24, help="relay time to replay")
    parser.add_argument("--minutes", type=float, default=30, help="length of the live run")
    parser.add_argument("--seed", type=int, default=1)
    return parser.parse_args()


def _live(options):
    folder = Path(tempfile.mkdtemp(prefix="relayemu-endurance-"))
    say(f"the logs and events are kept in {folder}")
    return run_live(folder, 60 * options.minutes, options.seed, LONGEST_UPSET, say)


def main():
    options, results = _options(), {}
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # namespaces and the disk are then removed
    runs = {
        "fuzz": lambda: run_fuzz(options.frames, options.seed),
        "replay": lambda: run_replay(3600 * options.hours, options.seed, say),
        "live": lambda: _live(options),
    }
    for part in options.only or PARTS:
        say(f"{part}:")
        try:
            problems, figures = runs[part]()
        except pytest.skip.Exception as reason:
            problems, figures = [f"not run: {reason}"], {}
        except AssertionError as failure:
            problems, figures = [str(failure) or repr(failure)], {}
        results[part] = {"problems": problems, **figures}
    print(json.dumps(results, indent=2))
    return int(any(result["problems"] for result in results.values()))


if __name__ == "__main__":
    sys.exit(main())
