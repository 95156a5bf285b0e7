"""Generators and regulators in the plant, against what OpenDSS makes of the same script by itself."""

import numpy as np
import pytest
from pytest import approx

from relayemu.rigs.plant.feeder import End, Feeder
from tests.support.peers import need_module
from tests.support.plant import FEEDER, load, play

BASES = "Set VoltageBases=[12.47]\nCalcVoltageBases\nSet tolerance=1e-8\n"
TOWN = "New Load.Town bus1=Far kV=12.47 kW=1000 pf=0.9 model=2\n"
MILL = "New Generator.Mill bus1=Far kV=12.47 kW=4000 pf=0.95 kVA=5000 Xdp=0.25 Xdpp=0.18"
RELAYS = "relays: {LINE: {}, UNIT: {elements: {50P: {type: instantaneous, OQ: IMAX, PU: 500}}}}\n"
BOUND = "relays: {LINE: Line.Tail, UNIT: Generator.Mill}"
SHORTS = {"ABCG": "phases=3 bus1=Mid", "AG": "bus1=Mid.1", "BC": "bus1=Mid.2 bus2=Mid.3"}


def opendss(script):
    dss = need_module("dss").DSS.NewContext()
    for line in script.splitlines():
        dss.Text.Command = line
    return dss.ActiveCircuit


def currents(circuit, name="Line.Tail"):
    circuit.SetActiveElement(name)
    return circuit.ActiveCktElement.Currents.view(complex)[:3]


def plant(folder, script, *schedule):
    need_module("dss")
    keys = BOUND, "breakers: {UNIT: {open_time: 1 ms}}", f"schedule: [{', '.join(schedule)}]"
    return load(folder, *keys, feeder=script, relays=RELAYS)


@pytest.mark.parametrize("kind", SHORTS)
@pytest.mark.parametrize(
    "variant",
    ["", "conn=delta", "model=3", "phases=1 bus1=Far.1 kV=7.2", "phases=1 bus1=Far.2.3 conn=delta"],
)
def test_a_generator_feeds_a_fault_as_in_the_first_instant_of_dynamics(tmp_path, kind, variant):
    script = f"{FEEDER}{TOWN}{MILL} {variant}\n{BASES}Set maxiterations=200\n"
    before = currents(opendss(script + "Solve"))
    fault = f"Solve\nSet mode=dynamics stepsize=1e-7 number=1\nNew Fault.F {SHORTS[kind]} r=0.5\nSolve"
    during = currents(opendss(script + fault))
    system = plant(tmp_path, script, f"{{at: 1, fault: Mid, type: {kind}, resistance: 0.5, duration: 1}}")
    for t, expected in enumerate((before, during, before)):
        system.advance(t)
        assert system.phasors["LINE"][:3] == approx(expected, abs=0.5)
        town = currents(system._feeder.circuit, "Load.Town")
        assert system.phasors["UNIT"][:3] == approx(system.phasors["LINE"][:3] - town, abs=0.01)


def test_a_generator_keeps_a_fault_alive_until_its_own_breaker_opens(tmp_path):
    need_module("dss")
    schedule = "schedule: [{at: 0.1, open: Line.Head}, {at: 0.2, fault: Mid}]"
    run = play(tmp_path, BOUND, schedule, feeder=f"{FEEDER}{MILL}\n{BASES}", relays=RELAYS, seconds=0.4)
    circuit = opendss(f"{FEEDER}{MILL}\n{BASES}Solve")
    into = currents(circuit, "Generator.Mill")[0]
    ohms = 0.25 * 12.47**2 / 5 * (0.05 + 1j)
    emf = circuit.ActiveCktElement.Voltages.view(complex)[0] - ohms * into
    assert run.one("Mid", "fault")["amperes"] == approx(abs(emf / (ohms + 0.5 + 1j)), rel=1e-3)
    assert run.one("Mid", "interrupted")["t"] == run.one("UNIT", "opened")["t"]


def test_with_no_fault_current_a_generator_holds_its_power(tmp_path):
    spur = "New Line.Spur bus1=Mid bus2=Off linecode=Wire\nNew Load.Off bus1=Off kV=12.47 kW=3000\n"
    script = f"{FEEDER}{spur}{MILL}\n{BASES}"
    system = plant(tmp_path, script, "{at: 1, fault: Off}", "{at: 2, open: Line.Spur}")
    for t in (1, 2):
        system.advance(t)
    expected = currents(opendss(script + "Open Line.Spur 1\nSolve"))
    assert system.phasors["LINE"][:3] == approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("unit", "least", "most"),
    [
        ("Generator.Mill kW=1000 model=7", 1.0, 1.2),
        ("PVSystem.Mill Pmpp=1000 LimitCurrent=yes", 1.0, 1.2),
        ("PVSystem.Mill Pmpp=1000", 0.2, 0.7),
    ],
)
def test_an_inverter_gives_about_its_rated_current_at_most(tmp_path, unit, least, most):
    need_module("dss")
    script = f"{FEEDER}New {unit} bus1=Far kV=12.47 kVA=1000 pf=1\n{BASES}"
    schedule = "schedule: [{at: 1, fault: Mid, resistance: 1.5}]"
    system = load(tmp_path, "relays: {LINE: Line.Tail}", schedule, feeder=script, relays=RELAYS)
    system.advance(1)
    assert least < abs(system.phasors["LINE"][0]) / (1000 / 12.47 / 3**0.5) < most


REGULATED = f"""{FEEDER}\
New Transformer.Reg buses=[Far Out] kVs=[12.47 12.47] kVAs=[10000 10000] XHL=0.01 %loadloss=0.001
New RegControl.Reg transformer=Reg winding=2 vreg=124 band=2 ptratio=60 delay=30 maxtapchange=1
New Load.Town bus1=Out kV=12.47 kW=2000 pf=0.9 model=2
{BASES}"""


def regulated_volts(folder, ending):
    need_module("dss")
    (folder / "feeder.dss").write_text(REGULATED + ending)
    return abs(Feeder(folder / "feeder.dss").measure(End("Transformer.reg", 2))[4]) / 60


@pytest.mark.parametrize(
    ("ending", "reference"),
    [
        ("Solve", "static"),
        ("Set mode=daily stepsize=1m number=60 controlmode=time\nSolve", "static"),
        ("Set controlmode=event\nSolve", "static"),
        ("Set controlmode=multirate maxcontroliter=2", "static"),
        ("Set controlmode=off\nSolve", "off"),
    ],
)
def test_regulators_settle_unless_controls_are_off(tmp_path, ending, reference):
    circuit = opendss(f"{REGULATED}Set maxcontroliter=100 controlmode={reference}\nSolve")
    circuit.SetActiveBus("Out")
    expected = np.abs(circuit.ActiveBus.Voltages.view(complex)[0]) / 60
    assert (123 <= expected <= 125) == (reference == "static")
    assert regulated_volts(tmp_path, ending) == approx(expected, abs=0.01)


def test_a_control_that_hunts_is_left_where_it_stopped_with_a_warning(tmp_path, caplog):
    bank = "New Capacitor.Bank bus1=Far kV=12.47 kvar=3000\n"
    control = "New CapControl.Bank capacitor=Bank element=Line.Tail type=voltage ptratio=60 on=119 off=120"
    assert 115 < regulated_volts(tmp_path, f"{bank}{control} deadtime=0\nSolve") < 132
    assert "do not settle" in caplog.text
