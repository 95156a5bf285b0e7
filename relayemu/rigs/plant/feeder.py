"""A circuit in OpenDSS: its names and switches, and the phasors at the end of a branch."""

import contextlib
import difflib
import itertools
import logging
import tempfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from relayemu.errors import Problem, RunError, SettingsError, UserError, quoted
from relayemu.rigs.plant.generators import INVERTER_MODEL, Generator
from relayemu.rigs.plant.script import ScriptReader
from relayemu.sources.sequence.phasors import Complexes

PHASES = {1: "A", 2: "B", 3: "C"}  # by OpenDSS's node number
PROTECTION = ("Relay", "Recloser", "Fuse")
MIN_ITERATIONS = 200  # OpenDSS's own 15 is too few for loads near a fault
MIN_CONTROL_ROUNDS = 1000  # and its 10 too few for regulators that move one tap at a time

_BRANCHES = ("Line", "Transformer", "AutoTrans", "Reactor", "Capacitor")
# These go on injecting current through an open terminal, so they are switched by being disabled.
_INJECTORS = ("Load", "Generator", "PVSystem", "Storage", "IndMach012", "Isource")
_SLOW_CONTROLS = (
    *("RegControl", "CapControl", "SwtControl", "InvControl", "ExpControl", "StorageController"),
    *("GenDispatcher", "UPFCControl", "ESPVLControl"),
)
_CONTROLS_UNSETTLED = 485
_CONTROLS_OFF, _CONTROLS_STATIC = -1, 0
_WHOLE_MATRIX = 2
_DEAD_VOLTS = 1e-3

log = logging.getLogger(__name__)


class Unsolved(RunError):
    """The circuit has no solution that can be trusted."""


class End(NamedTuple):
    branch: str  # such as Line.f01
    number: int  # from 1


def _new_context() -> Any:
    try:
        from dss import DSS
    except ImportError:
        raise RunError("the plant needs OpenDSS; install it with: pip install 'relayemu[plant]'") from None
    DSS.AllowChangeDir = DSS.AllowEditor = DSS.AllowDOScmd = DSS.AllowForms = False
    context = DSS.NewContext()
    context.AllowForms = False
    return context


def near_matches(name: str, known: Collection[str]) -> str:
    """A clause to append to an error. A name without its class is compared with the others' last parts."""
    wanted, by_key = name.casefold(), dict[str, list[str]]()
    for each in known:
        by_key.setdefault(each.casefold() if "." in name else each.casefold().split(".")[-1], []).append(each)
    near = [each for key in difflib.get_close_matches(wanted, by_key, 4, 0.5) for each in by_key[key]]
    if near:
        return f"; did you mean {', '.join(near[:4])}?"
    return f"; there are {', '.join(itertools.islice(known, 6))}{', ...' * (len(known) > 6)}" if known else ""


class Feeder:
    """Solved once loaded. Regulators and other slow controls settle then, and stand still afterwards."""

    def __init__(self, path: Path) -> None:
        self.path, self.dss = path, _new_context()
        self.circuit = self.dss.ActiveCircuit
        self._solution = self.circuit.Solution
        self._nodes: dict[End, list[int]] = {}  # OpenDSS tells them only while the element is enabled
        self._generators: dict[str, Generator] = {}
        with tempfile.TemporaryDirectory(prefix="relayemu-") as scratch:
            self.dss.DataPath = scratch
            ScriptReader(self.dss, Path(scratch), self._settle).read(path)
            if not self.dss.NumCircuits:
                cause = "defines no circuit; name the master file, the one with `New Circuit`"
                raise SettingsError([Problem(str(path), 0, cause)])
            self._start()
        self.frequency = float(self._solution.Frequency)
        self._branches = {name.casefold(): name for name in self.elements(*_BRANCHES, "Vsource", *_INJECTORS)}
        for name in self.elements("Generator"):
            self._adopt(name)

    def _adopt(self, name: str) -> None:
        element = self.element(name)
        if int(element.Properties("model").Val) == INVERTER_MODEL:
            return
        ratings = (float(element.Properties(key).Val) for key in ("kV", "kVA", "Xdp", "Xdpp", "XRdp"))
        if element.NumPhases in (1, 3) and min(ratings) > 0:
            self._generators[name] = Generator(name, self.dss, self.element)
            self._generators[name].note_excitation()
        else:
            log.warning("%s feeds no fault: that needs 1 or 3 phases, and kVA and reactances above 0", name)

    def _start(self) -> None:
        for name in self.elements("Fault"):
            if self.element(name).Enabled:
                log.warning("%s of %s is left out; put faults in plant.schedule", name, self.path.name)
                self.element(name).Enabled = False
        try:
            with self.failures():
                self._settle()
                for name in self.elements(*_SLOW_CONTROLS):
                    self.element(name).Enabled = False
                self.circuit.CtrlQueue.ClearQueue()
                self.dss.Text.Command = "set controlmode=time"
            self.solve()
            if not np.abs(self.circuit.YNodeVarray).max() > 0:
                raise Unsolved(f"no source gives any voltage at {self._solution.Frequency:g} Hz")
        except Unsolved as error:
            raise SettingsError([Problem(str(self.path), 0, f"as written, {error}")]) from None

    def _settle(self) -> None:
        """A power flow in which no fault is on and no protection operates."""
        from dss import DSSException

        resting = [name for name in self.elements("Fault", *PROTECTION) if self.element(name).Enabled]
        for name in resting:
            self.element(name).Enabled = False
        self._solution.MaxIterations = max(self._solution.MaxIterations, MIN_ITERATIONS)
        self._solution.MaxControlIterations = max(self._solution.MaxControlIterations, MIN_CONTROL_ROUNDS)
        if self._solution.ControlMode != _CONTROLS_OFF:
            self._solution.ControlMode = _CONTROLS_STATIC  # in the others, a control waits for time to pass
        try:
            self._solution.Solve()
        except DSSException as error:
            if error.args[0] != _CONTROLS_UNSETTLED:
                raise
            log.warning("the controls of %s do not settle; they stay where they stopped", self.path.name)
            self.dss.Text.Command = "set controlmode=static"  # any command lifts OpenDSS's ban on solving
        for name in resting:
            self.element(name).Enabled = True

    @contextlib.contextmanager
    def failures(self) -> Iterator[None]:
        from dss import DSSException

        try:
            yield
        except DSSException as error:
            raise Unsolved(f"the circuit cannot be solved: {' '.join(error.args[1].split())[:400]}") from None

    def solve(self, is_faulted: bool = False) -> None:
        """Generators hold their power, but in a fault or cut off from every source they hold their EMF."""
        generators = self._generators.values()
        with self.failures():
            for each in generators:
                each.become_generator()
            if generators and not is_faulted:
                self._solution.SolveDirect()  # in which only the sources give any voltage
            for each in [each for each in generators if is_faulted or not each.is_on_live_bus]:
                each.become_source()
        self._solve_power_flow()
        for each in () if is_faulted else generators:
            each.note_excitation()

    def _solve_power_flow(self) -> None:
        with self.failures():
            self._solution.SolveNoControl()
            if not self._is_solved():
                # The last solution may be a hopeless start; that with loads as impedances is a fair one.
                self._solution.SolveDirect()
                self._solution.SolveNoControl()
            if not self._is_solved():
                raise Unsolved(f"the power flow does not converge in {self._solution.MaxIterations} rounds")

    def _is_solved(self) -> bool:
        solution, volts = self._solution, self.circuit.YNodeVarray.view(np.complex128)
        if not np.isfinite(volts).all():
            return False
        if solution.Converged:
            return True
        # Without a voltage base, OpenDSS never counts a dead bus as settled. One more round tells.
        rounds, solution.MaxIterations = solution.MaxIterations, 1
        solution.SolveNoControl()
        solution.MaxIterations = rounds
        again = self.circuit.YNodeVarray.view(np.complex128)
        return np.allclose(again, volts, rtol=solution.Tolerance, atol=_DEAD_VOLTS)

    def elements(self, *classes: str) -> list[str]:
        found = []
        for kind in classes:
            self.dss.SetActiveClass(kind)
            if self.dss.ActiveClass.Count:
                found += [f"{kind}.{name}" for name in self.dss.ActiveClass.AllNames]
        return found

    def element(self, name: str) -> Any:
        """OpenDSS has one active element, so the result holds only until the next call."""
        self.circuit.SetActiveElement(name)
        return self.circuit.ActiveCktElement

    def find_branch(self, name: str, others: Collection[str] = ()) -> str:
        """Without its class, a name is sought among lines and the like. `others` are suggested too."""
        keys = [name.casefold(), *(f"{kind}.{name}".casefold() for kind in _BRANCHES)]
        found = [self._branches[key] for key in keys if key in self._branches]
        if len(found) > 1:
            raise UserError(f"{quoted(name)} may be {' or '.join(found)}; write which")
        if not found:
            hint = near_matches(name, [*others, *self._branches.values()])
            raise UserError(f"{self.path.name} has no branch {quoted(name)}{hint}")
        return found[0]

    def end(self, branch: str, number: int) -> End:
        """A branch that the script has disabled becomes one that is open, so that it can be closed."""
        element = self.element(branch)
        if number > element.NumTerminals:
            raise UserError(f"{branch} has no end {number}; its buses are {', '.join(element.BusNames)}")
        end = End(branch, number)
        if not self._is_enabled(branch) and end not in self._nodes:
            element.Enabled = True
            with self.failures():
                self._solution.BuildYMatrix(_WHOLE_MATRIX, True)
            self.nodes(end)
            self.set_poles(end, [False] * len(self.poles(end)))
            self.solve()
        self.nodes(end)
        return end

    def ends(self, branch: str) -> list[End]:
        return [End(branch, number + 1) for number in range(self.element(branch).NumTerminals)]

    def find_bus(self, name: str) -> str:
        known = self.circuit.AllBusNames
        if name.lower() in known:
            return name.lower()
        if "." in name and name.lower().partition(".")[0] in known:
            raise UserError(f"name the bus without its nodes, not {quoted(name)}; `type` chooses the phases")
        raise UserError(f"{self.path.name} has no bus {quoted(name)}{near_matches(name, known)}")

    def phases_at(self, bus: str) -> str:
        self.circuit.SetActiveBus(bus)
        return "".join(letter for node, letter in PHASES.items() if node in self.circuit.ActiveBus.Nodes)

    def poles(self, end: End) -> list[bool]:
        """Whether each of its phase conductors is closed."""
        is_enabled, element = self._is_enabled(end.branch), self.element(end.branch)
        return [is_enabled and not element.IsOpen(end.number, pole + 1) for pole in range(element.NumPhases)]

    def _acting(self, branch: str) -> str:
        """The element that carries the branch's current just now."""
        generator = self._generators.get(branch)
        return generator.source if generator and generator.is_source else branch

    def _is_enabled(self, branch: str) -> bool:
        return bool(self.element(self._acting(branch)).Enabled)

    def set_poles(self, end: End, closed: list[bool]) -> None:
        if generator := self._generators.get(end.branch):
            generator.become_generator()
        element = self.element(end.branch)
        for pole, is_closed in enumerate(closed, 1):
            (element.Close if is_closed else element.Open)(end.number, pole)
        if end.branch.partition(".")[0] in _INJECTORS:
            element.Enabled = any(closed)

    def nodes(self, end: End) -> list[int]:
        if end not in self._nodes:
            element = self.element(self._acting(end.branch))
            self._nodes[end] = element.NodeOrder.reshape(element.NumTerminals, -1)[end.number - 1].tolist()
        return self._nodes[end]

    def measure(self, end: End) -> Complexes:
        """Primary IA to VN: the currents into the branch, and the voltages of its bus to ground."""
        values, acting = np.zeros(8, np.complex128), self._acting(end.branch)
        element = self.element(acting)
        if element.Enabled:
            nodes, currents = element.NodeOrder, element.Currents.view(np.complex128)
            if acting == end.branch:  # both ends of a generator's source are its one terminal
                nodes, currents = (
                    each.reshape(element.NumTerminals, -1)[end.number - 1] for each in (nodes, currents)
                )
            for node, current in zip(nodes, currents, strict=True):
                if node in PHASES:
                    values[node - 1] += current
        if self.circuit.SetActiveBus(element.BusNames[end.number - 1].partition(".")[0]) >= 0:
            bus = self.circuit.ActiveBus
            for node, voltage in zip(bus.Nodes, bus.Voltages.view(np.complex128), strict=True):
                if node in PHASES:
                    values[node + 3] = voltage
        values[3], values[7] = values[:3].sum(), values[4:7].sum()
        return values
