"""A PSS/E RAW file as a per-unit case, with its taps and switched shunts where the file has them."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from grg_pssedata import struct

from relayemu.errors import UserError
from relayemu.studies.contingency.branches import Branch, rated_end
from relayemu.studies.contingency.grid import BUS, ISOLATED, LOAD, PQ, PV, REFERENCE, SECTION, UNIT, Grid
from relayemu.studies.contingency.raw_devices import with_devices
from relayemu.studies.contingency.raw_file import RawFile, Row, number
from relayemu.studies.contingency.raw_transformers import transformer_sections

_FIRST_STAR = 1_000_000  # above PSS/E's bus numbers
_JUMPER = 1e-5j  # per unit, in place of no impedance at all

log = logging.getLogger(__name__)


class _Reader:
    def __init__(self, path: Path) -> None:
        self.raw = RawFile(path)
        self.buses: dict[int, dict[str, Any]] = {}
        self.loads: list[tuple[Any, ...]] = []
        self.units: list[tuple[Any, ...]] = []
        self.sections: list[tuple[Any, ...]] = []
        self.branches: list[Branch] = []
        self.remote: list[int] = []  # buses whose generators hold another bus's voltage
        self._circuits: set[tuple[frozenset[int], str]] = set()

    def each(self, section: str, read: Callable[[Row], None]) -> None:
        for row in self.raw.rows[section]:
            with self.raw.at(row, section):
                read(row)

    def _bus(self, bus: int) -> dict[str, Any]:
        if bus not in self.buses:
            raise ValueError(f"bus {bus} is not in the case")
        return self.buses[bus]

    def _add_bus(self, *values: Any) -> None:
        self.buses[values[0]] = dict(zip(BUS.names or (), values, strict=True))

    def bus(self, row: Row) -> None:
        bus = self.raw.record(struct.Bus, row)
        if bus.i in self.buses or not 0 < bus.i < _FIRST_STAR:
            raise ValueError(f"{bus.i} must be a number of its own, from 1 to {_FIRST_STAR - 1}")
        if bus.basekv <= 0:
            raise ValueError(f"{bus.i} has no base voltage, without which there are no amperes")
        shunt = complex(number(row, 4), -number(row, 5)) if self.raw.revision < 31 else 0
        self._add_bus(bus.i, bus.basekv, abs(bus.ide), bus.vm, bus.va, shunt, False)

    def load(self, row: Row) -> None:
        load = self.raw.record(struct.Load, row)
        if self._bus(load.i)["kind"] != ISOLATED:
            generation = complex(number(row, 14), number(row, 15)) * bool(number(row, 16))
            parts = complex(load.pl, load.ql) - generation, load.ip + 1j * load.iq, load.yp - 1j * load.yq
            self.loads.append((load.i, load.id, *(part * bool(load.status) for part in parts)))

    def fixed_shunt(self, row: Row) -> None:
        shunt = self.raw.record(struct.FixedShunt, row)
        self._bus(shunt.i)["shunt"] += complex(shunt.gl, -shunt.bl) * bool(shunt.status)

    def switched_shunt(self, row: Row) -> None:
        shunt = self.raw.record(struct.SwitchedShunt, row)
        self._bus(shunt.i)["shunt"] -= 1j * shunt.binit * bool(shunt.stat)

    def generator(self, row: Row) -> None:
        unit = self.raw.record(struct.Generator, row)
        if (bus := self._bus(unit.i))["kind"] in (PV, REFERENCE) and unit.stat:
            is_remote = unit.ireg not in (0, unit.i)
            self.remote += [unit.i] * is_remote
            power = complex(unit.pg, unit.qt if unit.qt == unit.qb else unit.qg)
            voltage = bus["magnitude"] if is_remote else unit.vs
            self.units.append((unit.i, power, unit.qt, unit.qb, voltage, unit.pt))

    def fix_reactive_power(self) -> None:
        """A bus whose units all have equal limits holds no voltage."""
        regulated = {bus for bus, _, q_max, q_min, *_ in self.units if q_max != q_min}
        for bus in self.buses.values():
            if bus["kind"] == PV and bus["number"] not in regulated:
                bus["kind"] = PQ

    def _add_branch(
        self, buses: Sequence[int], circuit: str, sections: list[tuple[Any, ...]], ratings: Sequence[float]
    ) -> None:
        circuit = circuit.strip().upper() or "1"
        if (key := (frozenset(buses), circuit)) in self._circuits:
            raise ValueError(f"{'-'.join(map(str, buses))} has circuit {circuit} twice")
        self._circuits.add(key)
        ends = tuple(
            rated_end(str(bus), self._bus(bus)["kilovolts"], self.raw.base, mva)
            for bus, mva in zip(buses, ratings, strict=True)
        )
        first, place = len(self.sections), f"branch {len(self.branches) + 1}"
        windings = tuple(range(first, first + 3)) if len(buses) == 3 else ()
        closed = any(section[-1] for section in sections)
        self.branches.append(Branch("impedance", first, ends, place, "", closed, circuit, windings))
        for near, far, impedance, *rest in sections:
            self.sections.append((near, far, impedance if abs(impedance) > 1e-7 else _JUMPER, *rest))

    def line(self, row: Row) -> None:
        line = self.raw.record(struct.Branch, row)
        buses = abs(line.i), abs(line.j)  # a minus sign marks the metered end
        shunts = complex(line.gi, line.bi + line.b / 2), complex(line.gj, line.bj + line.b / 2)
        section = (*buses, complex(line.r, line.x), 1, *shunts, line.st != 0)
        self._add_branch(buses, line.ckt, [section], [line.ratea] * 2)

    def switch(self, row: Row) -> None:
        buses = abs(int(number(row, 0))), abs(int(number(row, 1)))
        section = (*buses, 1j * number(row, 3), 1, 0, 0, number(row, 16, 1) != 0)
        self._add_branch(buses, "".join(row[1][2:3]), [section], [number(row, 4)] * 2)

    def transformers(self) -> None:
        rows, place = self.raw.rows["transformer"], 0
        while place < len(rows):
            with self.raw.at(rows[place], "transformer"):
                head = self.raw.record(struct.TransformerParametersFirstLine, rows[place])
                buses, star = [head.i, head.j, *[head.k] * bool(head.k)], _FIRST_STAR + place
                if len(own := rows[place : place + 2 + len(buses)]) < 2 + len(buses):
                    raise ValueError(f"its record needs {2 + len(buses)} lines")
                kilovolts = [self._bus(bus)["kilovolts"] for bus in buses]
                if head.k:
                    kind = PQ if head.stat else ISOLATED
                    self._add_bus(star, kilovolts[0], kind, number(own[1], 9, 1), number(own[1], 10), 0, True)
                self._add_branch(buses, head.ckt, *transformer_sections(self.raw, head, own, kilovolts, star))
            place += len(own)


def read_raw_case(path: Path) -> tuple[Grid, list[Branch]]:
    reader = _Reader(path)
    reader.each("bus", reader.bus)
    reader.each("load", reader.load)
    reader.each("fixed shunt", reader.fixed_shunt)
    reader.each("switched shunt", reader.switched_shunt)
    reader.each("generator", reader.generator)
    reader.fix_reactive_power()
    reader.each("branch", reader.line)
    reader.each("switching device", reader.switch)
    reader.transformers()
    if not reader.branches:
        raise UserError(f"{path}: has no branches")
    if reader.remote:
        what = "generators that regulate another bus hold their own at its stored voltage"
        log.warning("%s: %d %s, as at bus %d", path, len(reader.remote), what, reader.remote[0])
    buses = [tuple(bus.values()) for bus in reader.buses.values()]
    tables = zip(
        (buses, reader.loads, reader.units, reader.sections), (BUS, LOAD, UNIT, SECTION), strict=True
    )
    bus, load, unit, section = (np.array(rows, kind) for rows, kind in tables)
    return with_devices(reader.raw, Grid(reader.raw.base, bus, load, unit, section)), reader.branches
