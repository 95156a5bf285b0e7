"""A per-unit case as a pandapower network with the same admittances.

pandapower's converter puts every tap on the high side, makes a transformer's charging inductive, and lets a
generator that is off stand for its bus. Each would change the currents.
"""

from typing import Any

import numpy as np
import pandapower

from relayemu.studies.contingency.grid import ISOLATED, Grid


def _add_buses(net: Any, grid: Grid) -> None:
    buses, loads, numbers = grid.buses, grid.loads, grid.buses["number"]
    names, in_service = list(map(str, numbers)), buses["kind"] != ISOLATED
    pandapower.create_buses(net, len(buses), buses["kilovolts"], numbers, names, in_service=in_service)
    net.bus["is_star"] = buses["is_star"]
    if len(loads):
        power = grid.demand(np.ones(len(buses)))
        pandapower.create_loads(net, loads["bus"], power.real, power.imag, name=list(loads["id"]))
    if len(shunted := buses[buses["shunt"] != 0]):
        pandapower.create_shunts(net, shunted["number"], shunted["shunt"].imag, shunted["shunt"].real)


def _add_generators(net: Any, grid: Grid) -> None:
    """The running units of one bus become one."""
    numbers, power, held = grid.buses["number"], grid.of_units("power"), ~np.isnan(grid.setpoints)
    for place in np.flatnonzero(grid.is_slack):
        pandapower.create_ext_grid(net, numbers[place], grid.setpoints[place], grid.buses["degrees"][place])
    if (chosen := held & ~grid.is_slack).any():
        fields = {"max_q_mvar": "q_max", "min_q_mvar": "q_min", "max_p_mw": "p_max"}
        limits = {key: grid.of_units(field)[chosen].clip(-1e9, 1e9) for key, field in fields.items()}
        pandapower.create_gens(net, numbers[chosen], power[chosen].real, grid.setpoints[chosen], **limits)
    if (chosen := ~held & (power != 0)).any():
        pandapower.create_sgens(net, numbers[chosen], power[chosen].real, power[chosen].imag)


def _add_sections(net: Any, grid: Grid) -> None:
    """Lines, transformers and phase shifters alike: an `impedance` may differ in its two directions."""
    a, b, c, d = grid.two_ports
    forth, back, at_first, at_second = -1 / b, -1 / c, a + b, c + d
    pandapower.create_impedances(
        net,
        grid.sections["first"],
        grid.sections["second"],
        rft_pu=forth.real,
        xft_pu=forth.imag,
        rtf_pu=back.real,
        xtf_pu=back.imag,
        gf_pu=at_first.real,
        bf_pu=at_first.imag,
        gt_pu=at_second.real,
        bt_pu=at_second.imag,
        sn_mva=grid.base,
        in_service=grid.sections["in_service"],
    )


def as_pandapower(grid: Grid) -> Any:
    """Buses are indexed by their numbers; loads and sections by their places."""
    net = pandapower.create_empty_network(sn_mva=grid.base, add_stdtypes=False)
    _add_buses(net, grid)
    _add_generators(net, grid)
    _add_sections(net, grid)
    return net
