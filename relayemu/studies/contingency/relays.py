"""The study's relays, placed on the network."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from relayemu.elements.inverse_time.times import operate_times, reset_times
from relayemu.engine.curves import NAMED_CURVES, Curve
from relayemu.errors import Problem, SettingsError, UserError, quoted
from relayemu.settings.document import Document
from relayemu.settings.section import MAX_PROBLEMS, Problems, validated
from relayemu.studies.contingency.branches import Branch, Branches
from relayemu.studies.contingency.network import Network
from relayemu.studies.contingency.relay_files import read_relay_file
from relayemu.studies.contingency.relay_settings import StudyRelaySettings

EVERY_BRANCH = "all"
_DEFAULT_CURVE = "IEEE-VI"

Found = TypeVar("Found")
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Relay:
    name: str
    branch: Branch
    end: int
    trips: bool  # or only alarms
    threshold: float  # amperes
    curve: Curve
    dial: float
    breaker_time: float
    opens: tuple[Branch, ...]
    direction: int  # 1: only while real power flows into the branch; -1: out of it; 0: either
    load: str  # as typed
    loads: tuple[int, ...]
    shed: float  # the share of those loads

    def operate_time(self, amperes: float) -> float:
        return float(operate_times(self.curve, amperes / self.threshold, self.dial))

    def reset_time(self, amperes: float) -> float:
        return float(reset_times(self.curve, amperes / self.threshold, self.dial))


@dataclass(frozen=True)
class _Entry:
    """One relay of a file, or the one that stands for every branch."""

    settings: StudyRelaySettings
    problems: Problems
    network: Network

    @property
    def branches(self) -> Branches:
        return self.network.branches

    @property
    def is_default(self) -> bool:
        return self.settings.Branch.strip().casefold() in (EVERY_BRANCH, "*")

    def _look_up(self, key: str, find: Callable[[str], Found], text: str) -> Found:
        try:
            return find(text)
        except UserError as error:
            self.problems.add((key,), str(error))
            raise SettingsError(self.problems.found) from None

    def _end(self, branch: Branch, otherwise: int) -> int:
        text = self.settings.End
        return self._look_up("End", lambda end: self.branches.end(branch, end), text) if text else otherwise

    def _relay(self, branch: Branch, end: int, name: str) -> Relay:
        settings, level = self.settings, self.settings.Threshold
        further = [
            self._look_up("TransferTrip", self.branches.find_several, t) for t in settings.TransferTrip
        ]
        if branch.ends[2:] and settings.t3trip == 0 and settings.Monitor:
            log.warning("%s opens whole, whatever its t3trip", self.branches.label(branch))
        scale = {"A": 1, "%": (branch.ends[end].rating or 0) / 100, "pu": branch.ends[end].base}
        # PowerWorld gives these models' thresholds in per unit.
        unit = level.unit or ("pu" if settings.Model.strip().upper() in ("TIOCR1", "LOCTI") else "A")
        return Relay(
            name or f"{self.branches.label(branch)} at {branch.ends[end].bus}",
            branch,
            end,
            settings.Monitor,
            level.amount * scale[unit],
            settings.curve,
            settings.Tdm,
            settings.Tcb,
            (*[branch] * settings.TripOwn, *(each for several in further for each in several)),
            (0, 1, -1)[settings.Direct],
            settings.Load,
            self._look_up("Load", self.network.loads.find, settings.Load) if settings.LoadShed else (),
            settings.LoadShed,
        )

    def on_its_branch(self) -> Relay:
        settings = self.settings
        if settings.Branch:
            branch, end = self._look_up("Branch", self.branches.find, settings.Branch)
        else:
            buses = [
                self._look_up(key, self.branches.bus, getattr(settings, key)) for key in ("FromBus", "ToBus")
            ]
            text = "-".join(buses) + f":{settings.Circuit}" * bool(settings.Circuit)
            branch, end = self._look_up("ToBus", self.branches.find, text)
        relay = self._relay(branch, self._end(branch, end), " ".join(settings.Name.split()))
        if not relay.threshold:
            self.problems.add(("Threshold",), f"{self.branches.label(branch)} has no rating; give amperes")
        return relay

    def on_each(self, branches: Iterable[Branch]) -> list[Relay]:
        relays = [self._relay(branch, self._end(branch, 0), "") for branch in branches]
        if unrated := [self.branches.label(relay.branch) for relay in relays if not relay.threshold]:
            log.warning(
                "no default relay on %d branches without a rating, such as %s", len(unrated), unrated[0]
            )
        return [relay for relay in relays if relay.threshold]


def _default_document(percent: str) -> Document:
    keys = {"Branch": EVERY_BRANCH, "Threshold": percent.strip().removesuffix("%") + "%"}
    keys |= {"Curve": _DEFAULT_CURVE, "Treset": str(NAMED_CURVES[_DEFAULT_CURVE].reset_time)}
    return Document("--default-relay", Path(), keys)


def place_relays(network: Network, path: Path | None, default_percent: str | None = None) -> list[Relay]:
    """A default relay goes on each branch that has no tripping relay of its own."""
    documents = read_relay_file(path) if path else []
    documents += [_default_document(default_percent)] if default_percent else []
    relays: list[Relay] = []
    defaults, names = [], set()
    found: list[Problem] = []
    for document in documents:
        try:
            if document.problems:  # cells that could not be read would also be reported as missing
                raise SettingsError(document.problems)
            entry = _Entry(validated(StudyRelaySettings, document), Problems(document), network)
            if not entry.settings.Status:
                continue
            if entry.is_default:
                defaults.append(entry)
                continue
            relays.append(entry.on_its_branch())
            if entry.settings.Name and relays[-1].name.casefold() in names:
                entry.problems.add(("Name",), f"another relay is called {quoted(relays[-1].name)}")
            names.add(relays[-1].name.casefold())
            entry.problems.raise_if_any()
        except SettingsError as error:
            found += error.problems
            if len(found) >= MAX_PROBLEMS:
                break
    if found:
        raise SettingsError(found)
    protected = {relay.branch for relay in relays if relay.trips and relay.branch in relay.opens}
    for entry in defaults:
        relays += entry.on_each(branch for branch in network.branches.all if branch not in protected)
    if not relays:
        cause = "no branch has a rating; give thresholds in amperes" if defaults else "none is active"
        raise UserError(f"there are no relays: {cause}")
    return relays
