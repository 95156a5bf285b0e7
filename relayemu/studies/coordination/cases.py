"""From the settings and the command line to the list of what is to be checked."""

import re
from dataclasses import dataclass
from typing import Any

from relayemu.compiler import Lab
from relayemu.engine import word as w
from relayemu.engine.program import Element, Program
from relayemu.errors import UserError, quoted, suggestion
from relayemu.settings.studies import (
    Conditions,
    CoordinationSettings,
    Pair,
    State,
    find_device,
    find_input,
)


@dataclass(frozen=True)
class Device:
    """A whole relay, which operates when it trips, or one element, which does when it times out."""

    program: Program
    element: Element | None

    @property
    def name(self) -> str:
        return f"{self.program.name}.{self.element.name}" if self.element else self.program.name

    @property
    def bit(self) -> str:
        return f"{self.element.name}T" if self.element else "TRIP"

    @property
    def elements(self) -> list[Element]:
        """Those that may be what operates it."""
        return [self.element] if self.element else list(self.program.elements)


@dataclass(frozen=True)
class Case:
    """One pair in one state."""

    lab: Lab
    primary: Device
    backup: Device
    state: str
    conditions: Conditions
    inputs: dict[str, dict[str, float]]  # for each relay that runs, senders first

    @property
    def cti(self) -> float:
        return self.conditions.CTI.seconds(self.backup.program.frequency)

    @property
    def title(self) -> str:
        return f"{self.primary.name} backed up by {self.backup.name}" + f", {self.state}" * bool(self.state)

    def measurements_read(self) -> set[int]:
        """The slots of the measurements that the two relays' settings name; now and then one too many."""
        slots = set()
        for program in (self.primary.program, self.backup.program):
            settings = self.lab.settings.relays[program.name]
            words = set(re.findall(r"[\w.]+", repr(settings).replace("\\n", " ").replace("\\t", " ")))
            slots |= {signal.slot for signal in map(program.find, words) if signal}
            slots |= {slot for element in program.elements for slot in element.kind.phasors}
        return {slot for slot in slots if slot < w.MEASUREMENT_COUNT}


def _given(*layers: Conditions | State) -> dict[str, Any]:
    """The keys that were typed; a later layer's replace an earlier one's."""
    keys = Conditions.model_fields.keys()
    return {key: getattr(layer, key) for layer in layers for key in layer.model_fields_set & keys}


def _with_senders(lab: Lab, *names: str) -> list[str]:
    needed = list(dict.fromkeys(names))
    for name in needed:
        needed += sorted({link.relay for link in lab.programs[name].links} - set(needed))
    return lab.senders_first(needed)


def _inputs(lab: Lab, names: list[str], state: State) -> dict[str, dict[str, float]]:
    inputs: dict[str, dict[str, float]] = {name: {} for name in names}
    # An input named with its relay goes last, and so wins over the same one named for all.
    for text, value in sorted(state.inputs.items(), key=lambda entry: "." in entry[0]):
        relay, signal = find_input(lab.programs, text, value)
        for name in names:
            if relay in (None, name):
                inputs[name][signal] = value
    return inputs


def _devices(lab: Lab, pair: Pair) -> tuple[Device, Device]:
    primary, backup = (Device(*find_device(lab.programs, text)) for text in (pair.primary, pair.backup))
    if primary.name == backup.name:
        raise UserError(f"{primary.name} cannot back itself up")
    return primary, backup


def list_cases(lab: Lab, asked: CoordinationSettings, only_states: list[str]) -> list[Case]:
    """`asked` holds the command line's keys, which replace the file's."""
    section = lab.settings.coordination or CoordinationSettings()
    listed = [(_devices(lab, pair), pair) for pair in section.pairs]
    chosen = [] if asked.pairs else listed
    for pair in asked.pairs:
        devices = _devices(lab, pair)
        names = [device.name for device in devices]
        chosen += [each for each in listed if [d.name for d in each[0]] == names] or [(devices, pair)]
    if not chosen:
        raise UserError(
            f"{lab.document.file} lists no pairs under coordination; add some, or give --pair PRIMARY,BACKUP"
        )
    cases, known, wanted = [], set(), {name.casefold() for name in only_states}
    for (primary, backup), pair in chosen:
        from_file = _given(section, pair).get("states", {})
        known |= set(from_file)
        states = {name: each for name, each in from_file.items() if name.casefold() in wanted} | asked.states
        running = _with_senders(lab, primary.program.name, backup.program.name)
        for name, state in (states if wanted or asked.states else from_file or {"": State()}).items():
            conditions = Conditions.model_construct(**_given(section, pair, state, asked))
            cases.append(Case(lab, primary, backup, name, conditions, _inputs(lab, running, state)))
            _check(cases[-1])
    for name in only_states:
        if name.casefold() not in map(str.casefold, known):
            hint = suggestion(name, known) or "; give a state's name, or inputs as in IN101=1,IN102=0"
            raise UserError(f"no pair has the state {quoted(name)}{hint}")
    return cases


def _check(case: Case) -> None:
    conditions = case.conditions
    if (conditions.min_current or 0) > (conditions.max_current or float("inf")):
        raise UserError(f"{case.title}: min_current is above max_current")
    same_relay = case.primary.program is case.backup.program
    if same_relay and (conditions.share != 1 or conditions.transformer != "none"):
        raise UserError(f"{case.title}: one relay sees one current, so share and transformer cannot be set")
