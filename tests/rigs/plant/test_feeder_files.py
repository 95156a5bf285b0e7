"""Feeders as people write them, and mistakes in them and in the plant's settings."""

import codecs
import sys

import numpy as np
import pytest
from pytest import approx

from relayemu.errors import RunError, SettingsError
from relayemu.rigs.plant.feeder import Feeder
from relayemu.rigs.plant.script_files import files_named_by
from tests.support.peers import need_module
from tests.support.plant import BOUND, FAR_AMPERES, FEEDER, RELAYS, VOLTS, load

FAULT = "schedule: [{at: 0, fault: Far}]"
PLANT_LINE = RELAYS.count("\n") + 3  # of the first key after `feeder`

MASTER = """\
// Réseau d'essai
Clear
Set DataPath="C:\\Users\\pat\\My Feeders"
Set DefaultBaseFreq=60 editor=notepad.exe
/* an old source
New Circuit.Wrong basekv=1
*/
new object=circuit.Test bus1=Sub ! the substation
~basekv = 12.47, pu=1
more R1=(0.1 2 *) X1=1 R0=0.3 X0=1.5   // file=nothing.csv
var @parts="Parts (v2)"
Redirect "@parts\\CODES"
New Line.Head bus1=Sub bus2=Mid linecode=Wire length=5
Line.Head.length=1
New Line.Tail bus1=Mid bus2=Nowhere
New Line.Tail bus1=Mid bus2=Far linecode=Wire
New Fault.Study bus1=Mid phases=3
New EnergyMeter.M element=Line.Head
New Monitor.M element=Line.Head
New Relay.R monitoredobj=Line.Head type=current DebugTrace=yes enabled=no
comp [parts (V2)/shapes.dss]
red ../End.dss
"""
SHAPES = """\
New LoadShape.A npts=2 interval=1 mult=(file=Day.CSV) action=dblsave
New LoadShape.B npts=2 interval=1 csvfile="day.csv"
New LoadShape.C npts=2 interval=1 mult=[sngfile=day.sng]
"""
END = """\
Set VoltageBases=[12.47] DemandInterval=true tracecontrol=yes recorder=yes
calcv
BusCoords missing.csv
Solve mode=yearly number=8760
Show Voltages LN Nodes
sh currents
Plot circuit Power
Export Voltages out.csv
Export monitors M
Save circuit dir=saved
Dump Line.Head debug
FileEdit feeder.dss
DOScmd echo hello > hello.txt
Edit EnergyMeter.M action=zonedump
Solve mode=faultstudy
CloseDI
"""


@pytest.fixture(autouse=True)
def _opendss():
    need_module("dss")


def listing(folder):
    return {
        path: path.is_file() and path.read_bytes() for path in folder.rglob("*") if path.name != "lab.yaml"
    }


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8-sig", "\n"), ("cp1252", "\r\n"), ("utf-16", "\r\n")]
)
def test_a_feeder_from_windows_loads_and_leaves_no_trace(
    tmp_path, monkeypatch, capfd, caplog, encoding, ending
):
    home, elsewhere = tmp_path / "feeder", tmp_path / "elsewhere"
    parts = home / "Parts (v2)"
    parts.mkdir(parents=True)
    elsewhere.mkdir()
    monkeypatch.chdir(elsewhere)
    texts = {home / "feeder.dss": MASTER, parts / "codes.DSS": FEEDER.splitlines()[1], home / "end.dss": END}
    for path, text in (texts | {parts / "Shapes.dss": SHAPES, parts / "day.csv": "0.5\n0.25\n\n"}).items():
        path.write_text(text, encoding, newline=ending)
    np.array([0.5, 0.25], "<f4").tofile(parts / "day.sng")
    before = listing(tmp_path)
    system = load(home, BOUND, FAULT, feeder=None)
    assert abs(system.phasors["UP"][0]) < 1e-3
    system.advance(0)
    assert 100 * abs(system.phasors["DOWN"][0]) == approx(FAR_AMPERES, rel=1e-3)
    assert (listing(tmp_path), capfd.readouterr().out) == (before, "")
    assert "Fault.study of feeder.dss is left out" in caplog.text
    shapes = system._feeder.circuit.LoadShapes
    for shapes.Name in "abc":
        assert list(shapes.Pmult) == [0.5, 0.25]


@pytest.mark.parametrize(("ending", "volts"), [("", 1.05 * VOLTS), ("Set ControlMode=OFF\n", VOLTS)])
def test_a_regulator_settles_first_unless_the_script_has_stopped_it(tmp_path, ending, volts):
    feeder = FEEDER + (
        "New Transformer.Reg phases=1 buses=[Far.1 Out.1] kVs=[7.2 7.2] kVAs=[2000 2000] XHL=0.01\n"
        "New RegControl.Reg transformer=Reg winding=2 vreg=126 band=1 ptratio=60 delay=1\n"
    )
    bound = "relays: {DOWN: {branch: Transformer.Reg, end: 2}}"
    schedule = "schedule: [{at: 0, fault: Mid, resistance: 5, duration: 60}]"
    system = load(tmp_path, bound, schedule, feeder=feeder + ending)
    for t in (0, 30, 60):
        system.advance(t)
    assert abs(system.phasors["DOWN"][4]) == approx(volts, rel=0.005)


@pytest.mark.parametrize(
    ("last_line", "message"),
    [
        ("New Line.X bus1=Far bus2=Y linecode=Wore", r'dss:5: .*"Wore" not found'),
        ("New Line.X bus1=Far bus2=Y lenght=2", r'dss:5: Unknown parameter "lenght"'),
        ("Nwe Line.X", r"dss:5: 'Nwe' is not a command of OpenDSS; did you mean new"),
        ("Redirect feeders.dss", r"dss:5: there is no file 'feeders.dss' .*did you mean feeder.dss"),
        ("Redirect", r"dss:5: name the file"),
        ("Compile FEEDER.DSS", r"dss:5: feeder.dss is already being read"),
        ("New LoadShape.S npts=2 mult=(file=none.csv)", r"dss:5: there is no file 'none.csv'"),
        ("New Generator.G bus1=Far UserM=mine.dll", r"dss:5: userm would load a program library"),
        ("New Line.X bus1=Far bus2=Y r1=0 x1=0 r0=0 x0=0", r"dss: as written, the circuit cannot be solved"),
        ("New Load.L bus1=Far kV=12.47 kW=9e4 vminpu=0 vlowpu=0", r"dss: as written, .* does not converge"),
        ("Vsource.Source.frequency=50", r"dss: as written, no source gives any voltage at 60 Hz"),
        ("Clear", r"dss: defines no circuit"),
    ],
)
def test_a_mistake_in_the_feeder_is_refused_with_its_place(tmp_path, last_line, message):
    with pytest.raises(SettingsError, match=message):
        load(tmp_path, BOUND, feeder=FEEDER + last_line)


def test_a_file_that_is_no_script_is_refused(tmp_path):
    (tmp_path / "feeder.dss").write_bytes(codecs.BOM_UTF8 + bytes(range(1, 256)) * 4)
    with pytest.raises(SettingsError, match=r"feeder\.dss:1: "):
        load(tmp_path, BOUND, feeder=None)


def test_every_unknown_name_is_refused_with_its_line_and_near_matches(tmp_path):
    with pytest.raises(SettingsError) as refusal:
        load(
            tmp_path,
            "relays:",
            "  UP: {branch: Head, inputs: {IN101: Tial, IN102: DOWN}}",
            "  DOWN: Line.Tale",
            "schedule:",
            "  - {at: 1, fault: Fra}",
            "  - {at: 1, open: DOWN}",
            "  - {at: 1, stick: UPP}",
        )
    found = {problem.line - PLANT_LINE: problem.cause for problem in refusal.value.problems}
    assert found.keys() == {1, 2, 4, 6}
    assert "no branch 'Tial'; did you mean Line.tail" in found[1]
    assert (
        "plant.relays.DOWN.branch: feeder.dss has no branch 'Line.Tale'; did you mean Line.tail" in found[2]
    )
    assert "no bus 'Fra'; did you mean far" in found[4]
    assert "no breaker 'UPP'; did you mean UP" in found[6]


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ("relays: {UPP: Head}", "no relay 'UPP'; did you mean UP"),
        ("relays: {UP: {branch: Head, end: 3}}", "Line.head has no end 3; its buses are sub, mid"),
        ("relays: {UP: Twin}", "may be Line.twin or Reactor.twin"),
        ("relays: {UP: {branch: Head, inputs: {TRIP: UP}}}", "TRIP is computed"),
        ("relays: {UP: {branch: Head, inputs: {RA01: UP}}}", "can drive IN101"),
        ("relays: {UP: {branch: Head, inputs: {IN101: UP OR X}}}", "is not a switch's position"),
        ("breakers: {B: {}}", "needs a branch"),
        ("breakers: {B: {branch: Head, trip: UP.IA}}", "UP.IA is a number"),
        ("breakers: {B: {branch: Head, close: UP.CLOZE}}", "did you mean CLOSE"),
        ("breakers: {A: Head, B: Head}", "A is at end 1 of Line.head already"),
        ("breakers: {UP: Lien.Head}", "did you mean Line.head"),
        ("schedule: [{at: 1}]", "give one of fault, clear"),
        ("schedule: [{at: 1, open: UP, close: UP}]", "not open and close"),
        ("schedule: [{at: 1, open: UP, duration: 1}]", "duration belongs to a fault"),
        ("schedule: [{fault: Far}]", "at: this setting is required"),
        ("schedule: [{at: 1, fault: Far, type: LLG}]", "is not a type of fault"),
        ("schedule: [{at: 1, fault: Far.1}]", "without its nodes"),
        ("schedule: [{at: 1, fault: Spur, type: AB}]", "AB cannot be at Spur, whose phases are B"),
    ],
)
def test_a_mistake_in_the_plant_section_names_its_cause(tmp_path, plant, message):
    feeder = FEEDER + "New Line.Twin phases=1 bus1=Far.2 bus2=Spur.2\nNew Reactor.Twin bus1=Far kvar=1\n"
    with pytest.raises(SettingsError, match=f"lab.yaml:{PLANT_LINE}: .*{message}") as refusal:
        load(tmp_path, plant, *[BOUND] * (not plant.startswith("relays")), feeder=feeder)
    assert len(refusal.value.problems) == 1


def test_a_missing_feeder_or_one_of_another_frequency_is_refused(tmp_path):
    with pytest.raises(SettingsError, match=r"plant\.feeder: there is no file"):
        load(tmp_path, BOUND, feeder=None)
    with pytest.raises(SettingsError, match="DOWN is set to 50 Hz and the feeder to 60 Hz"):
        load(tmp_path, BOUND, relays=RELAYS + "    frequency: 50\n")


def test_a_missing_extra_names_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "dss", None)
    with pytest.raises(RunError, match=r"pip install 'relayemu\[plant\]'"):
        load(tmp_path, BOUND)


@pytest.mark.parametrize(
    "commands",
    [
        r'Redirect "C:\Studies\North Feeder\Parts\Spur.DSS"',
        r"Compile (d:/studies/parts/spur)",
        r"Redirect \\server\share\parts\spur.dss",
        "CD C:\\Studies\\Parts\\\nRedirect spur.dss",
        "CD C:\\Studies\\Parts\nCD C:\\Studies\nRedirect parts\\spur.dss",
    ],
)
def test_of_an_absolute_windows_path_the_longest_tail_that_exists_is_taken(tmp_path, caplog, commands):
    (tmp_path / "parts").mkdir()
    (tmp_path / "spur.dss").write_text("New Line.Wrong bus1=Far bus2=Off")
    (tmp_path / "day.csv").write_text("1\n2\n")
    (tmp_path / "parts/spur.dss").write_text(
        'New Line.Spur bus1=Far bus2=Off\nNew Loadshape.Day npts=2 mult=(file="C:\\My Studies\\day.csv")'
    )
    (master := tmp_path / "master.dss").write_text(FEEDER + commands)
    assert Feeder(master).elements("Line")[2:] == ["Line.spur"]
    assert f"so {tmp_path / 'day.csv'} is taken for it" in caplog.text
    assert files_named_by(master) == [tmp_path / "parts/spur.dss", tmp_path / "day.csv"]
