"""A power flow is believed only if it balances the case's own equations at a voltage that can be real."""

from pathlib import Path

import numpy as np
import pandapower
import pytest
from pypower import api

from relayemu.studies.contingency import network as networks
from relayemu.studies.contingency.matpower_case import read_matpower_case
from relayemu.studies.contingency.network import load_network
from tests.studies.matpower_peer import differences, pypower_flow


def saved(case, folder):
    lines = [f"mpc.baseMVA = {case['baseMVA']};"]
    for key in ("bus", "gen", "branch"):
        lines += [f"mpc.{key} = [", *(" ".join(map(str, row)) for row in case[key]), "];"]
    (folder / "case.m").write_text("\n".join(lines))
    return str(folder / "case.m")


def regulated(megawatts=50, stored=(1, 1)):
    """From a flat start, Newton's method falls to a solution near 0.1 pu behind this stiff transformer."""
    rows = ((1, 3, 0, 1), (2, 1, 0, stored[0]), (3, 1, megawatts, stored[1]))
    bus = [[n, kind, p, p / 5, 0, 0, 1, v, 0, 115, 1, 1.1, 0.9] for n, kind, p, v in rows]
    gen = [[1, 0, 0, 999, -999, voltage, 100, 1, 999, 0] for voltage in (0.9, 1.01)]
    line, transformer = [1, 2, 0.05, 0.28, 0, 99, 0, 0, 0, 0, 1], [2, 3, 0, 0.002, 0, 99, 0, 0, 0.9, 0, 1]
    matrices = {"bus": bus, "gen": gen, "branch": [line, line, transformer]}
    return {"version": "2", "baseMVA": 100.0} | {key: np.array(rows, float) for key, rows in matrices.items()}


@pytest.mark.parametrize("name", ["case24_ieee_rts", "case39"])
def test_public_cases_agree_with_pypower(tmp_path, name):
    found = differences(saved(getattr(api, name)(), tmp_path))
    assert len(found) > 1
    assert found == [(pytest.approx(0, abs=1e-7), "")] * len(found)


def test_a_charged_phase_shifter_agrees_with_pypower(tmp_path):
    case = api.case9()
    case["branch"] = np.vstack([case["branch"], [4, 7, 0.01, 0.1, 0.3, 0, 0, 0, 1.04, -12, 1, -360, 360]])
    assert differences(saved(case, tmp_path))[0] == (pytest.approx(0, abs=1e-7), "")


def test_a_reference_bus_with_no_running_unit_hands_over_as_in_pypower(tmp_path):
    case = api.case9()
    case["gen"][0, 7] = 0
    assert differences(saved(case, tmp_path))[0] == (pytest.approx(0, abs=1e-7), "")


@pytest.mark.parametrize("stored", [(1, 1), (0.1, 0.11), (0, 0)])
def test_the_upper_solution_is_found_whatever_voltages_are_stored(tmp_path, stored):
    network = load_network(saved(regulated(stored=stored), tmp_path))
    for out in (None, 1):
        flow = network.solve(set() if out is None else {network.branches.all[out]})
        wanted = pypower_flow(regulated(stored=(0.97, 1.08)), out)[1]
        assert (flow.amperes[:3], flow.doubt) == (pytest.approx(wanted[:, 0], abs=1e-4), "")


@pytest.mark.parametrize(("percent", "result"), [(900, "doubtful"), (160, "trips")])
def test_a_voltage_near_collapse_is_said_to_be_doubtful(contingency, tmp_path, caplog, percent, result):
    case = regulated(124.2, (0.9, 1))
    lowest = pypower_flow(case, 1)[0]["bus"][1, 7]
    document = contingency(saved(case, tmp_path), "--default-relay", percent, "--outage", "1-2:2")
    (outage,) = document["outages"]
    assert (document["base"]["result"], outage["result"], outage["doubtful"]) == ("secure", result, True)
    assert outage["steps"][0]["doubt"] == f"bus 2 is at {lowest:.3f} pu"
    assert "doubtful power flow" in caplog.text


def test_a_pandapower_file_starts_from_its_stored_results(tmp_path):
    net = networks.as_pandapower(read_matpower_case(Path(saved(regulated(), tmp_path)))[0])
    pandapower.runpp(net, init_vm_pu=[1, 0.97, 1.08], init_va_degree=[0, 0, 0], numba=False)
    pandapower.to_json(net, tmp_path / "net.json")
    wanted = pypower_flow(regulated(stored=(0.97, 1.08)))[1][:, 0]
    assert load_network(str(tmp_path / "net.json")).base.amperes[:3] == pytest.approx(wanted)


def test_a_solution_of_other_equations_is_not_used(tmp_path, monkeypatch):
    def one_percent_off(grid, convert=networks.as_pandapower):
        net = convert(grid)
        net.load["q_mvar"] *= 1.01
        return net

    monkeypatch.setattr(networks, "as_pandapower", one_percent_off)
    assert load_network(saved(regulated(), tmp_path)).base.amperes is None
