"""The plant's settings joined to the feeder: where each relay measures, and what trips each breaker."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from relayemu.compiler import Lab
from relayemu.errors import UserError, quoted
from relayemu.rigs.plant.breaker import Bit, Breaker
from relayemu.rigs.plant.feeder import PHASES, End, Feeder, near_matches
from relayemu.settings.plant import BOLTED, Action, Binding, Place, PlantBreaker, PlantSettings
from relayemu.settings.relay import BreakerSettings, RelaySettings
from relayemu.settings.section import Problems
from relayemu.sources.sequence.phasors import Complexes

Switch = Breaker | str  # or a branch, switched as a whole and at once
_USUAL_BITS = {"trip": ("TRIP", "CMD.OPEN"), "close": ("CLOSE",)}


@dataclass(frozen=True)
class Tap:
    """The instrument transformers of one of a relay's terminals."""

    end: End
    reverse: bool
    settings: RelaySettings  # as that terminal sees them
    terminal: str = ""

    def secondary(self, feeder: Feeder) -> Complexes:
        values = feeder.measure(self.end)
        values[:4] *= -1 if self.reverse else 1
        if self.settings.voltages == "delta":
            values[4:7] -= np.roll(values[4:7], -1)
        values /= self.settings.ratios
        return values


@dataclass(frozen=True)
class Order:
    """An action whose names have been found."""

    verb: str
    name: str  # as the timeline shows it
    target: Switch  # for a fault, the bus
    kind: str = ""
    ohms: float = BOLTED
    seconds: float | None = None


class Wiring:
    """Raises `SettingsError` with every name that the feeder lacks."""

    def __init__(self, lab: Lab, settings: PlantSettings, feeder: Feeder) -> None:
        self._lab, self._feeder, self._problems = lab, feeder, Problems(lab.document)
        self.taps: dict[str, Tap] = {}  # of each relay's main terminal
        self.further: dict[str, list[Tap]] = {}
        self.breakers: dict[str, Breaker] = {}
        self.inputs: dict[Bit, list[tuple[Switch, bool]]] = {}  # contacts in series
        self.schedule: list[tuple[float, Order]] = []
        for name, binding in settings.relays.items():
            self._bind(name, binding)
        self._place_breakers(settings)
        # A breaker that is missing for a mistake above would be missed again in what follows.
        lost = {name.casefold() for name in (*settings.relays, *settings.breakers) if self._problems.found}
        for name, binding in settings.relays.items():
            for signal, contacts in binding.inputs.items():
                with self._at("relays", name, "inputs", signal):
                    self.inputs[lab.relay_name(name), signal] = [
                        (self._switch(each.switch), each.when_closed)
                        for each in contacts
                        if each.switch.casefold() not in lost
                    ]
        for number, action in enumerate(settings.schedule):
            with self._at("schedule", number, action.verb):
                if action.verb in ("fault", "clear") or action.target.casefold() not in lost:
                    self.schedule.append((action.at.seconds(feeder.frequency), self.order(action)))
        self._problems.raise_if_any()

    @contextlib.contextmanager
    def _at(self, *path: str | int) -> Iterator[None]:
        try:
            yield
        except UserError as error:
            self._problems.add(("plant", *path), str(error))

    def _bind(self, name: str, binding: Binding) -> None:
        feeder, relay = self._feeder, self._lab.relay_name(name)
        (_, settings), *views = self._lab.settings.relays[relay].by_terminal().items()
        for terminal, view in views:
            with self._at("relays", name, "terminals", terminal, "branch"):
                self.further.setdefault(relay, []).append(
                    self._tap(binding.terminals[terminal], view, terminal)
                )
        with self._at("relays", name, "branch"):
            tap = self._tap(binding, settings)
            if settings.frequency != feeder.frequency:
                raise UserError(
                    f"{relay} is set to {settings.frequency} Hz and the feeder to {feeder.frequency:g} Hz; "
                    f"change one, as by `Set DefaultBaseFrequency={settings.frequency}` before `New Circuit`"
                )
            self.taps[relay] = tap

    def _tap(self, place: Place, settings: RelaySettings, terminal: str = "") -> Tap:
        end = self._feeder.end(self._feeder.find_branch(place.branch), place.end)
        if not PHASES.keys() & self._feeder.nodes(end):
            raise UserError(f"end {end.number} of {end.branch} is on none of the nodes 1, 2 and 3")
        return Tap(end, place.reverse, settings, terminal)

    def _place_breakers(self, settings: PlantSettings) -> None:
        own_ends = {name.casefold(): tap.end for name, tap in self.taps.items()}
        for name, given in settings.breakers.items():
            with self._at("breakers", name, "branch"):
                own = own_ends.get(name.casefold())
                if branch := self._feeder.find_branch(given.branch) if given.branch else own and own.branch:
                    number = given.end or (own.number if own and own.branch == branch else 1)
                    self._add_breaker(name, self._feeder.end(branch, number), given)
        if self._problems.found and settings.breakers.keys() - self.breakers.keys():
            return
        wired = {relay for each in self.breakers.values() for relay, bit in each.trip_bits if bit == "TRIP"}
        for name, tap in self.taps.items():
            if name not in wired and all(each.end != tap.end for each in self.breakers.values()):
                with self._at("relays", name):
                    if self._breaker(name):
                        raise UserError(
                            f"the breaker {name} is elsewhere; to wire it, give it `trip: {name}`"
                        )
                    self._add_breaker(name, tap.end, PlantBreaker.model_construct())
        for name, taps in self.further.items():
            for tap in taps if name not in wired else ():
                if all(each.end != tap.end for each in self.breakers.values()):
                    given = PlantBreaker.model_construct(trip=[name])
                    self._add_breaker(f"{name}_{tap.terminal}", tap.end, given)

    def _add_breaker(self, name: str, end: End, given: PlantBreaker) -> None:
        if other := next((each for each in self.breakers.values() if each.end == end), None):
            raise UserError(f"{other.name} is at end {end.number} of {end.branch} already")
        here = [
            relay for relay, tap in self.taps.items() if tap.end == end or relay.casefold() == name.casefold()
        ]
        trip = here if given.trip is None else given.trip
        close = [wire for wire in trip if "." not in wire] if given.close is None else given.close
        models = [self._lab.settings.relays[relay].breaker for relay in here]
        model = next(filter(None, models), BreakerSettings.model_construct())
        initial = given.initial or (model.initial if any(self._feeder.poles(end)) else "open")
        self.breakers[name] = Breaker(
            name,
            end,
            (given.open_time or model.open_time).seconds(self._feeder.frequency),
            (given.close_time or model.close_time).seconds(self._feeder.frequency),
            self._bits(trip, "trip"),
            self._bits(close, "close"),
            initial == "closed",
            given.stuck,
        )

    def _bits(self, wires: Iterable[str], coil: str) -> frozenset[Bit]:
        return frozenset(
            (relay, self._lab.programs[relay].signal(each).name)
            for name, _, bit in (wire.partition(".") for wire in wires)
            for relay in [self._lab.relay_name(name)]
            for each in ((bit,) if bit else _USUAL_BITS[coil])
        )

    def _breaker(self, name: str) -> Breaker | None:
        return next(
            (each for each in self.breakers.values() if each.name.casefold() == name.casefold()), None
        )

    def _switch(self, name: str) -> Switch:
        return (
            self._breaker(name) or self._feeder.end(self._feeder.find_branch(name, self.breakers), 1).branch
        )

    def order(self, action: Action) -> Order:
        """Raises `UserError` for a name that is not known."""
        verb, name, feeder = action.verb, action.target, self._feeder
        if verb == "clear":
            return Order(verb, name, feeder.find_bus(name))
        if verb == "fault":
            phases = feeder.phases_at(bus := feeder.find_bus(name))
            kind = action.type or phases.replace("AC", "CA") + "G"
            if not phases or set(kind) - {*phases, "G"}:
                raise UserError(f"a fault {kind} cannot be at {name}, whose phases are {phases or 'none'}")
            seconds = action.duration.seconds(feeder.frequency) if action.duration else None
            return Order(verb, name, bus, kind, max(action.resistance or 0.0, BOLTED), seconds)
        if verb in ("stick", "free") and not self._breaker(name):
            raise UserError(f"there is no breaker {quoted(name)}{near_matches(name, self.breakers)}")
        switch = self._switch(name)
        if isinstance(switch, str):
            # Going round a breaker would leave its position and its contacts wrong.
            there = [each for each in self.breakers.values() if each.end.branch == switch]
            if there[1:]:
                raise UserError(f"{switch} has the breakers {' and '.join(b.name for b in there)}; name one")
            switch = there[0] if there else switch
        return Order(verb, switch if isinstance(switch, str) else switch.name, switch)
