"""A MATPOWER case as a pandapower network with the same admittances.

pandapower's converter puts every tap on the high side, makes a transformer's charging inductive, and lets a
generator that is off stand for its bus. Each would change the currents.
"""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandapower

from relayemu.errors import UserError
from relayemu.studies.contingency.branches import Branch, End
from relayemu.studies.contingency.matpower_file import read_matrices
from relayemu.studies.contingency.pandapower_case import rated_amperes
from relayemu.system.native.layout import Floats

_PV, _REFERENCE, _ISOLATED = 2, 3, 4

log = logging.getLogger(__name__)


def _check(path: Path, bus: Floats, gen: Floats, branch: Floats) -> None:
    numbers = bus[:, 0]
    repeated = np.ones(len(bus), bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    for matrix, wrong, cause in (
        ("bus", repeated | (numbers % 1 != 0) | (abs(numbers - 2**30) > 2**30), "needs a number of its own"),
        ("bus", bus[:, 9] <= 0, "has no baseKV, without which there are no amperes"),
        ("gen", ~np.isin(gen[:, 0], numbers), "is at a bus that is not in the case"),
        ("branch", ~np.isin(branch[:, :2], numbers).all(axis=1), "ends at a bus that is not in the case"),
        ("branch", ~branch[:, 2:4].any(axis=1), "has no impedance"),
    ):
        if wrong.any():
            raise UserError(f"{path}: row {np.argmax(wrong) + 1} of {matrix} {cause}")


def _add_buses(net: Any, bus: Floats) -> None:
    numbers = bus[:, 0].astype(int)
    pandapower.create_buses(
        net,
        len(bus),
        bus[:, 9],
        index=numbers,
        name=list(map(str, numbers)),
        in_service=bus[:, 1] != _ISOLATED,
    )
    if (loaded := bus[:, 2:4].any(axis=1)).any():
        pandapower.create_loads(net, numbers[loaded], bus[loaded, 2], bus[loaded, 3])
    if (shunted := bus[:, 4:6].any(axis=1)).any():
        pandapower.create_shunts(net, numbers[shunted], q_mvar=-bus[shunted, 5], p_mw=bus[shunted, 4])


def _add_generators(net: Any, bus: Floats, gen: Floats) -> None:
    """The running units of one bus become one."""
    running = gen[gen[:, 7] > 0]
    for number, kind, angle in bus[np.isin(bus[:, 0], running[:, 0])][:, [0, 1, 8]]:
        units = running[running[:, 0] == number]
        p, q, q_max, q_min, p_max = units[:, [1, 2, 3, 4, 8]].sum(axis=0)
        if kind == _REFERENCE:
            pandapower.create_ext_grid(net, int(number), units[0, 5], angle)
        elif kind == _PV:
            limits = {"max_q_mvar": min(q_max, 1e9), "min_q_mvar": max(q_min, -1e9), "max_p_mw": p_max}
            pandapower.create_gen(net, int(number), p, units[0, 5], **limits)
        else:
            pandapower.create_sgen(net, int(number), p, q)


def _add_plain_branches(net: Any, rows: Floats, indices: list[int]) -> None:
    """Lines and transformers alike, as the pi section that has the branch's admittances."""
    ratio, impedance = np.where(rows[:, 8] == 0, 1, rows[:, 8]), rows[:, 2] + 1j * rows[:, 3]
    series, own = impedance * ratio, 1 / impedance + 0.5j * rows[:, 4]
    at_from, at_to = own / ratio**2 - 1 / series, own - 1 / series
    shunts = {"gf_pu": at_from.real, "bf_pu": at_from.imag, "gt_pu": at_to.real, "bt_pu": at_to.imag}
    pandapower.create_impedances(
        net,
        *rows[:, :2].T.astype(int),
        rft_pu=series.real,
        xft_pu=series.imag,
        rtf_pu=series.real,
        xtf_pu=series.imag,
        sn_mva=net.sn_mva,
        index=indices,
        in_service=rows[:, 10] != 0,
        **shunts,
    )


def _add_phase_shifter(net: Any, row: Floats, index: int) -> None:
    if row[4]:
        log.warning("branch %d shifts the phase, and its charging is left out", index)
    first, second = int(row[0]), int(row[1])
    pandapower.create_transformer_from_parameters(
        net,
        first,
        second,
        sn_mva=net.sn_mva,
        vn_hv_kv=net.bus.vn_kv[first] * (row[8] or 1),
        vn_lv_kv=net.bus.vn_kv[second],
        vkr_percent=100 * row[2],
        vk_percent=100 * np.copysign(np.hypot(row[2], row[3]), row[3]),
        pfe_kw=0,
        i0_percent=0,
        shift_degree=row[9],
        index=index,
        in_service=bool(row[10]),
    )


def read_matpower_case(path: Path) -> tuple[Any, list[Branch]]:
    matrices = read_matrices(path)
    bus, gen, rows = matrices["bus"], matrices["gen"], matrices["branch"]
    _check(path, bus, gen, rows)
    net = pandapower.create_empty_network(sn_mva=matrices["baseMVA"][0, 0])
    _add_buses(net, bus)
    _add_generators(net, bus, gen)
    if (plain := rows[:, 9] == 0).any():
        _add_plain_branches(net, rows[plain], (np.flatnonzero(plain) + 1).tolist())
    kilovolts, branches = dict(bus[:, [0, 9]].tolist()), []
    for index, row in enumerate(rows, 1):
        if row[9]:
            _add_phase_shifter(net, row, index)
        ends = tuple(End(f"{number:.0f}", rated_amperes(row[5], kilovolts[number])) for number in row[:2])
        table = "trafo" if row[9] else "impedance"
        branches.append(Branch(table, index, ends, f"branch {index}", in_service=bool(row[10])))
    return net, branches
