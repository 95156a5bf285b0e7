"""The differential element on a saturating Dyn11 transformer that ngspice solves."""

import subprocess

import numpy as np
import pytest

from tests.support.bay import together
from tests.support.bench import Bench
from tests.support.peers import need_program

RELAY = """
frequency: 50
ctr: 300
terminals: {W2: {ctr: 1200}}
elements:
  87T: {type: differential, MVA: 40, vector_group: Dyn11, PU: 0.3, terminals: {main: {kV: 110}, W2: {kV: 20}}}
  87X: {type: differential, MVA: 40, vector_group: Dyn11, PU: 0.3, terminals: {main: {kV: 110}, W2: {kV: 20}},
    second_harmonic: off, fifth_harmonic: off, monitor: true}
"""
TURNS, RATED_FLUX = 110 / (20 / 3**0.5), 110e3 * 2**0.5 / (100 * np.pi)
# One core, with half of 12 % leakage on each side. Past 1.2 times its rated flux it is an air coil.
LIMB = """
B{p} s{p} 0 V={volts}*sin(100*pi*time+{angle})*min(max((time-{on})*1e4,0),1)
RS{p} s{p} m{p} 1
LS{p} m{p} n{p} 30m
VH{p} n{p} h{p} 0
RH{p} h{p} x{p} 3
LH{p} x{p} c{p} 0.173
RC{p} c{p} h{q} 200k
BF{p} 0 f{p} I=V(c{p},h{q})
CF{p} f{p} 0 1 IC={flux}
BM{p} c{p} h{q} I=V(f{p})/1000+(uramp(V(f{p})-{knee})-uramp(-V(f{p})-{knee}))/0.4
E{p} e{p} 0 c{p} h{q} {inverse}
VE{p} e{p} y{p} 0
F{p} c{p} h{q} VE{p} {inverse}
RL{p} y{p} z{p} 0.03
LL{p} z{p} in{p} 1.91m
VL{p} out{p} in{p} 0
RD{p} out{p} 0 {load}
"""


def solve(folder, on=-1.0, size=1.0, load=12, remanence=(0, 0, 0), angle=0.0, fault=""):
    lines, turns = ["transformer"], np.radians(angle) - 2 * np.pi / 3 * np.arange(3)
    steady = -size * np.cos(turns + np.pi / 6)
    for p, q, own, flux in zip("abc", "bca", turns, steady if on < 0 else remanence, strict=True):
        values = {"volts": size * 110e3 * (2 / 3) ** 0.5, "flux": flux * RATED_FLUX, "knee": 1.2 * RATED_FLUX}
        lines.append(
            LIMB.format(p=p, q=q, angle=own + 2 * np.pi, on=on, load=load, inverse=1 / TURNS, **values)
        )
    if fault:
        lines.append(f"BX {fault} I=V({fault.replace(' ', ',')})*10*min(max((time-0.2)*1e4,0),1)")
    probes = " ".join(f"i(V{side}{p})" for side in "HL" for p in "abc")
    lines += [
        ".options method=gear reltol=1e-4 abstol=1e-3 vntol=1e-2",
        ".control",
        "tran 250u 0.4 0 50u uic",
        "linearize",
        f"wrdata out.txt {probes}",
        "quit",
        ".endc",
        ".end",
    ]
    (folder / "circuit.cir").write_text("\n".join(lines))
    done = subprocess.run(
        [need_program("ngspice"), "-b", "circuit.cir"], cwd=folder, capture_output=True, check=True
    )
    table = np.loadtxt(folder / "out.txt")
    assert b"aborted" not in done.stdout + done.stderr
    return Bench(RELAY).feed(together(table[:, 0], table[:, 1:6:2] / 300, table[:, 7::2] / 1200))


@pytest.mark.parametrize(
    ("angle", "remanence"), [(0, (0, 0, 0)), (330, (0.6, -0.3, -0.3)), (70, (-0.5, 0, 0.5))]
)
def test_inrush_operates_only_the_element_without_blocking(tmp_path, angle, remanence):
    bench = solve(tmp_path, on=0.1, load=1e5, angle=angle, remanence=remanence)
    assert (bench.times("TRIP"), bool(bench.times("87XT"))) == ([], True)


@pytest.mark.parametrize("nodes", ["outa 0", "outb outc"])
def test_a_fault_beyond_the_low_sides_ct_is_restrained(tmp_path, nodes):
    bench = solve(tmp_path, fault=nodes)
    assert (bench.times("87T"), bench["W2.IMAX"] > 4) == ([], True)


@pytest.mark.parametrize("nodes", ["ina 0", "inb inc", "ha hb"])
def test_a_fault_inside_trips_within_one_and_a_half_cycles(tmp_path, nodes):
    assert 0.2 < solve(tmp_path, fault=nodes).first("TRIP") <= 0.23
