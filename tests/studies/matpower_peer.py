"""Compares the currents of MATPOWER case files with PYPOWER's, in the base case and after two outages.

python -m tests.studies.matpower_peer FILE...
"""

import logging
import re
import sys
import warnings
from pathlib import Path

import numpy as np
from pypower.api import ppoption, runpf

from relayemu.errors import UserError
from relayemu.studies.contingency.network import load_network


def matrices(path):
    text = re.sub("%.*", "", Path(path).read_text(errors="replace"))
    case = {"version": "2", "baseMVA": float(re.search(r"mpc.baseMVA\s*=([^;]*)", text)[1])}
    for key in ("bus", "gen", "branch"):
        rows = re.split("[;\n]", re.search(rf"mpc.{key}\s*=\s*\[([^]]*)", text)[1])
        case[key] = np.array([row.split() for row in rows if row.strip()], float)
    return case


def pypower_flow(case, out=None):
    """The solved case and the amperes at both ends of each branch, or None twice."""
    case = case | {"branch": case["branch"].copy()}
    if out is not None:
        case["branch"][out, 10] = 0
    with warnings.catch_warnings(action="ignore"):
        solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_MAX_IT=30))
    if not converged:
        return None, None
    bus, branch = solved["bus"], solved["branch"]
    kilovolts = dict(zip(bus[:, 0], bus[:, 7] * bus[:, 9], strict=True))
    mva = np.hypot(branch[:, [13, 15]], branch[:, [14, 16]])
    return solved, 1000 * mva / np.sqrt(3) / np.vectorize(kilovolts.get)(branch[:, :2])


def differences(path):
    """For each flow: the largest difference over the largest current, or who found no solution; any doubt."""
    network, case = load_network(str(path)), matrices(path)
    branches = network.branches.all
    meters = np.array([[network.meter(branch, end) for end in (0, 1)] for branch in branches])

    def difference(flow, wanted):
        if flow.amperes is None or wanted is None:
            return "unsolved by" + " relayemu" * (flow.amperes is None) + " PYPOWER" * (wanted is None), ""
        return float(abs(flow.amperes[meters] - wanted).max() / wanted.max()), flow.doubt

    solved, wanted = pypower_flow(case)
    found = [difference(network.base, wanted)]
    for out in (len(branches) // 3, len(branches) // 2) if solved else ():
        if not (flow := network.solve({branches[out]})).split.islands:  # PYPOWER solves no islands
            found.append(difference(flow, pypower_flow(case | {"bus": solved["bus"]}, out)[1]))
    return found


if __name__ == "__main__":
    logging.disable()
    for name in sys.argv[1:]:
        try:
            print(Path(name).stem, *differences(name), flush=True)
        except UserError as error:
            print(Path(name).stem, "refused:", str(error).removeprefix(name)[:70], flush=True)
