"""Runs seeded fault scenarios, and exits 1 on any false or missed operation."""

import argparse
import pprint
import sys

from tests.scenarios import runner
from tests.scenarios.scenario import draw

parser = argparse.ArgumentParser(prog="scripts/scenarios", description=__doc__)
parser.add_argument("--count", type=int, default=20_000)
parser.add_argument("--first", type=int, default=0, help="the first seed")
parser.add_argument("--show", type=int, metavar="SEED", help="describe and run this one scenario")
options = parser.parse_args()

seeds = range(options.first, options.first + options.count)
if options.show is not None:
    seeds, scenario = [options.show], draw(options.show)
    pprint.pp(scenario)
    pprint.pp(scenario.faulted)
    for bit, spans in runner.play(scenario).items():
        print(bit, *(f"{rose:.4f}-{fell:.4f}" for rose, fell in spans))
tally = runner.run(seeds)
for seed, text in tally.failures:
    print(f"seed {seed}: {text}")
for why, count in tally.undecidable.most_common():
    print(f"undecidable, {count / tally.bits:.2%} of {tally.bits} bits: {why}")
false = sum(text.startswith("false") for _, text in tally.failures)
print(f"{len(seeds)} scenarios: {false} false and {len(tally.failures) - false} missed operations")
sys.exit(bool(tally.failures))
