"""The distance element on waves that we did not compute: ngspice's, and those of real lines."""

import math
import subprocess

import numpy as np
import pytest

from relayemu.engine import rows
from relayemu.formats.comtrade.reader import Comtrade
from tests.elements.test_distance import CYCLE, phases, relay, risen
from tests.support.bench import Bench
from tests.support.line import Line, polar
from tests.support.peers import field_data, need_program
from tests.support.replaying import Played

OMEGA = 2 * math.pi * 60
FARADS = 6e-6, 4e-6  # secondary, of 100 km in the positive and the zero sequence


def series(name, ohms, start, end):
    """A damper across the coil stands for the losses of a line at its ringing frequencies."""
    return [
        f"R{name} {start} m{name} {ohms.real}",
        f"L{name} m{name} {end} {ohms.imag / OMEGA}",
        f"RD{name} m{name} {end} {600 * ohms.imag}",
    ]


def section(name, z1, z0, start, end):
    """Three coupled phases: each has Z1, and a copy of the drop that their sum makes on the earth's path."""
    lines = series(f"{name}e", (z0 - z1) / 3, f"{name}e", "0")
    for phase in "abc":
        own = name + phase
        lines += [f"V{own} {start}{phase} {own}1 0", f"F{own} 0 {name}e V{own} 1"]
        lines += [f"E{own} {own}1 {own}2 {name}e 0 1", *series(own, z1, f"{own}2", end + phase)]
    return lines


def solved(folder, kind, tenths, start):
    """Five pi sections on each side of the fault, between two sources 10 degrees apart."""
    lines, shares = ["line"], [tenths / 50] * 5 + [(10 - tenths) / 50] * 5
    for end, node, lead in (("s", "n0", 10), ("r", "n10", 0)):
        lines += section(end, polar(5, 85), polar(8, 83), f"{end}g", node)
        for turn, phase in enumerate("abc"):
            wave = f"93.9*min(time/0.05,1)*sin({OMEGA}*time+{math.radians(lead - 120 * turn)})"
            lines.append(f"B{end}{phase} {end}g{phase} 0 V={wave}")
    for number, share in enumerate(shares):
        lines += section(f"p{number}", Line.z1 * share, Line.z0 * share, f"n{number}", f"n{number + 1}")
        for side, node in enumerate((f"n{number}", f"n{number + 1}")):
            for phase, other in ("ab", "bc", "ca"):
                name, between = f"{number}{side}{phase}", (FARADS[0] - FARADS[1]) / 3
                lines.append(f"C{name} {node}{phase} 0 {FARADS[1] * share / 2}")
                lines.append(f"CM{name} {node}{phase} {node}{other} {between * share / 2}")
    lines += [f"VON on 0 PWL(0 0 {start} 0 {start + 1e-5} 1)", ".model arc SW(VT=0.5 RON=0.01 ROFF=1e7)"]
    lines += [f"S{phase} n5{phase} f on 0 arc" for phase in kind.removesuffix("G").lower()]
    lines += [f"RF f 0 {0.001 if 'G' in kind else 1e6}", ".options method=gear", ".control"]
    lines += [f"tran {1 / 4800} {start + 3 * CYCLE} 0 50u uic", "linearize"]
    lines += ["wrdata out.txt i(Vsa) i(Vsb) i(Vsc) v(n0a) v(n0b) v(n0c)", "quit", ".endc", ".end"]
    (folder / "line.cir").write_text("\n".join(lines))
    subprocess.run([need_program("ngspice"), "-b", "line.cir"], cwd=folder, capture_output=True, check=True)
    table = np.loadtxt(folder / "out.txt")
    table = table[table[:, 0] > 0.07]
    return rows.samples(table[:, 0], np.insert(table[:, 1::2], [3, 6], 0, axis=1), 1 / 4800)


@pytest.mark.parametrize(
    ("kind", "tenths", "start"), [("AG", 5.6, 0.2037), ("BC", 8.4, 0.2), ("CG", 8.4, 0.2), ("ABC", 5.6, 0.2)]
)
def test_a_line_with_shunt_capacitance(tmp_path, kind, tenths, start):
    batch = solved(tmp_path, kind, tenths, start)
    bench = Bench(relay()).feed(batch)
    assert risen(bench) == ({"Z1", "Q1", "Z2"} if tenths < 8 else {"Z2"}) and phases(bench) == kind
    assert tenths > 8 or 0 < bench.first("21.Z1T") + batch["t"][0] - start <= 1.5 * CYCLE
    assert bench["21.LOC"] == pytest.approx(10 * tenths, abs=1)


def channels(first_current, first_voltage):
    names = [f"{quantity}{phase}" for quantity in "IV" for phase in "ABC"]
    return {name: str((first_current, first_voltage)[n // 3] + n % 3) for n, name in enumerate(names)}


def rises(path, name):
    record = Comtrade(path, lambda _: None)
    place = next(n for n, each in enumerate(record.status) if each.name.endswith(name))
    blocks = list(record.blocks([], [place]))
    t, bit = np.concatenate([b.t for b in blocks]), np.concatenate([b.status[:, 0] for b in blocks])
    return t[1:][bit[1:] > bit[:-1]]


# The records hold no line data, so the zones are ours. Each has the phases and the bit of its own relay.
FIELD_RELAY = """
frequency: 50
elements:
  21:
    type: distance
    Z1: 20 @ 80
    Z0: 60 @ 78
    zones: {Z1: 16, Z2: {reach: 30, delay: 0.3}, Z3: {reach: 30, direction: reverse, monitor: true}}
"""


@pytest.mark.parametrize(
    ("name", "ratios", "mapping", "kind", "bit", "faults"),
    [
        ("strathmore_275kv_cg_87l", "ctr: 1200\nptr: 2500", channels(1, 9), "CG", "87L Id>Trip C", 1),
        ("ge_c60_bg_nrates0", "", {}, "BG", "H7c_START B  On", 1),
        ("line_ag_16ka_binary32", "ctr: 2000\nptr: 400000:110", {}, "AG", "PHS-STFWL1", 1),
        ("cn_220kv_multirate_gbk", "", channels(33, 1), "AG", "214开关_保护一_A相跳闸", 2),
    ],
)
def test_real_faults_trip_when_their_relays_did_and_the_open_poles_do_not(
    name, ratios, mapping, kind, bit, faults
):
    path = field_data("records", f"{name}.cfg")
    played = Played(path, FIELD_RELAY + ratios, **mapping)
    assert played.times("21.Z1") == pytest.approx(rises(path, bit)[:faults], abs=0.016)
    assert len(played.times("21.Z2")) == faults and not played.times("21.Z3") and phases(played) == kind


def test_the_line_beside_a_real_fault_sees_it_behind():
    played = Played(field_data("records", "cn_220kv_multirate_gbk.cfg"), FIELD_RELAY, **channels(13, 1))
    assert len(played.times("21.Z3")) == 2 and not played.times("21") and played.final["21.LOC"] < 0
