"""Which channels are one terminal's currents and voltages: as the user says, or as is evident."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from relayemu.engine import rows
from relayemu.errors import UserError, quoted
from relayemu.formats.units import ends_in_a_level
from relayemu.formats.waveforms import Channel
from relayemu.sources.records.channel_lookup import find_channel, listed, option
from relayemu.sources.records.channel_names import LINES, PHASES, role_of
from relayemu.sources.records.channel_sets import ChannelSet, find_sets
from relayemu.sources.records.channel_units import BASE_UNITS, CURRENT, VOLTAGE, channel_unit, unit_in_name
from relayemu.sources.records.interface import MOST_LISTED, Request
from relayemu.sources.records.survey import Survey

LINE_VOLTAGES = tuple(VOLTAGE + line for line in LINES)
TARGETS = rows.CHANNELS + LINE_VOLTAGES
NOUNS = {CURRENT: "currents", VOLTAGE: "voltages"}
UNIT_KEYS = {quantity: f"{quantity}.UNIT" for quantity in NOUNS}
KEYS = (*TARGETS, *NOUNS, *UNIT_KEYS.values())  # what --map takes for each terminal
VOLTAGE_MASK = 0xF0


def unit_option(request: Request, quantity: str) -> str:
    return f"--map {request.prefix}{UNIT_KEYS[quantity]}=k{BASE_UNITS[quantity]}"


class Chooser:
    """`source` is for messages. The channels at the places `taken` are other terminals'."""

    def __init__(
        self,
        source: str,
        analog: Sequence[Channel],
        request: Request,
        survey: Survey | None = None,
        taken: Collection[int] = (),
    ) -> None:
        self._source, self._analog, self._request = source, analog, request
        self._survey, self._taken = survey, taken
        self._wanted = request.channels
        self._units = {q: self._wanted[key] for q, key in UNIT_KEYS.items() if key in self._wanted}
        for quantity, unit in self._units.items():
            if channel_unit(unit).quantity != quantity:
                base = BASE_UNITS[quantity]
                raise UserError(
                    f"--map {UNIT_KEYS[quantity]}: {quoted(unit)} is no unit of {NOUNS[quantity]}; "
                    f"write it like k{base}, '{base} sec' or, for the base of per-unit values, '600 {base}'"
                )
        self.places: dict[str, int] = {}  # by the relay's channel
        self._doubted: set[str] = set()  # the quantities whose unit has had a warning
        self.notes: list[str] = []
        self.by_hand: set[str] = set()  # the quantities that the user has mapped
        self.passed_over: list[str] = []  # why what looks like a set is none

    def channel(self, name: str) -> Channel:
        """The one that feeds `name`, in the unit that the user states, or else the file."""
        channel = self._analog[self.places[name]]
        unit = self._units.get(name[0]) or self._unit_in_file(channel, name[0])
        return replace(channel, unit=unit)

    def _unit_in_file(self, channel: Channel, quantity: str) -> str:
        stated, named = channel_unit(channel.unit), unit_in_name(channel.name, quantity)
        if not channel.unit and named:
            return named
        if not channel.unit and quantity == VOLTAGE and ends_in_a_level(channel.name):
            doubt, named = "is read in V, and its kV as the bay's level", "kV"
        elif named and stated.quantity and stated.factor != channel_unit(named).factor:
            doubt = f"is read in its unit, {quoted(channel.unit)}"
        else:
            return channel.unit
        if quantity not in self._doubted:
            self._doubted.add(quantity)
            remedy = f"--map '{self._request.prefix}{UNIT_KEYS[quantity]}={named}'"
            self._request.warn(
                f"{self._source}: {listed([channel])} {doubt}; if it is in {named}, give {remedy}"
            )
        return channel.unit

    def take_mapped(self) -> None:
        for quantity in NOUNS.keys() & self._wanted.keys():
            self._take(quantity, self._set_with(quantity, self._find(quantity)))
        self.places |= {name: self._find(name) for name in TARGETS if name in self._wanted}
        self.by_hand = {name[0] for name in self.places}
        lines = self.places.keys() & set(LINE_VOLTAGES)
        if lines and (len(lines) == 1 or self.places.keys() & {"VA", "VB", "VC"}):
            raise UserError("--map: give phase voltages, or two or three of VAB, VBC and VCA")

    def take_evident(self) -> None:
        doubts = []
        for quantity in (quantity for quantity in NOUNS if quantity not in self.by_hand):
            sets = self._candidates(quantity)
            needed = self._request.needed_channels & ~VOLTAGE_MASK
            if len(sets) == 1:
                self._take(quantity, sets[0])
            elif not sets:
                self._note_unknown_units(quantity)
            elif (self.by_hand and (quantity == VOLTAGE or not needed)) or (
                self.places and all(len(each) == 1 for each in sets)
            ):
                self._request.warn(f"{self._source}: none is used, since {self._doubt(quantity, sets)}")
            else:
                doubts.append(f"{self._source}: {self._doubt(quantity, sets)}")
        if doubts:
            raise UserError("\n".join(doubts))

    def _find(self, key: str) -> int:
        return find_channel(
            self._source, self._request.prefix + key, self._wanted[key], self._analog, "analog"
        )

    def _take(self, quantity: str, found: ChannelSet) -> None:
        self.places |= {quantity + phase: place for phase, place in found.items()}

    def _set_with(self, quantity: str, place: int) -> ChannelSet:
        """Where no names make a set, it is this channel and the next two."""
        unit = self._analog[place].unit
        alike = [replace(c, unit=BASE_UNITS[quantity]) if c.unit == unit else c for c in self._analog]
        for channels in (self._analog, alike):
            for found in find_sets(channels, quantity):
                if place in found.values() and len(found) > 1:
                    return found
        run = alike[place : place + 3]
        if {(role := role_of(each)) and role.phase for each in run} in ({""}, {None}) and len(run) == 3:
            return dict(zip(PHASES, range(place, place + 3), strict=True))
        others = [each if 0 <= at - place < 3 else Channel(0, "") for at, each in enumerate(alike)]
        for found in find_sets(
            others, quantity
        ):  # one that a better kind of set hides, such as line voltages
            if place in found.values() and len(found) > 1:
                return found
        key = self._request.prefix + quantity
        raise UserError(
            f"{self._source}: {listed([self._analog[place]])} is in no set of {NOUNS[quantity]}; "
            f"give each phase, as in --map {key}A=CHANNEL"
        )

    def _candidates(self, quantity: str) -> list[ChannelSet]:
        channels = [
            Channel(0, "")
            if place in self._taken
            else self._by_name(each)
            if quantity in self._units
            else each
            for place, each in enumerate(self._analog)
        ]
        sets = find_sets(channels, quantity)
        if not self._survey:
            return sets
        for found in list(sets) if len(sets) <= MOST_LISTED else ():
            places = [place for phase, place in found.items() if phase != "N"]
            members = [channels[place] for place in places]
            if (
                members
                and all(channel_unit(c.unit).vague for c in members)
                and self._survey.stands_still(places)
            ):
                self.passed_over.append(
                    f"passed over, with no unit and no alternating wave: {listed(members)}"
                )
                sets.remove(found)
        several = len(sets) > 1 and any(len(found) > 1 for found in sets)
        if several and len(live := self._survey.live_sets(sets, quantity)) < len(sets):
            spare = [channels[min(found.values())] for found in sets if found not in live]
            self.notes.append(f"not live, so left out: the {NOUNS[quantity]} from {listed(spare)}")
            return live
        return sets

    @staticmethod
    def _by_name(channel: Channel) -> Channel:
        return channel if channel_unit(channel.unit).quantity else replace(channel, unit="")

    def _note_unknown_units(self, quantity: str) -> None:
        for found in find_sets([self._by_name(each) for each in self._analog], quantity):
            members = [self._analog[place] for place in found.values() if place not in self._taken]
            if len(members) > 1 and not (unit := channel_unit(members[0].unit)).vague and not unit.quantity:
                self.passed_over.append(
                    f"passed over, since {quoted(members[0].unit)} is no known unit of {NOUNS[quantity]}: "
                    f"{listed(members)}. State the unit, as in {unit_option(self._request, quantity)}"
                )

    def _doubt(self, quantity: str, sets: list[ChannelSet]) -> str:
        key = self._request.prefix + quantity
        lines = [f"{len(sets)} sets of {NOUNS[quantity]} fit. Choose one with --map or source.channels:"]
        for found in sets[:MOST_LISTED]:
            each = " ".join(option(key + phase, self._analog, place) for phase, place in found.items())
            lines.append("  " + listed([self._analog[place] for place in found.values()]))
            lines.append(f"    {each}")
            if len(found) > 1:
                lines.append(f"    or in short: {option(key, self._analog, min(found.values()))}")
        return "\n".join(lines)
