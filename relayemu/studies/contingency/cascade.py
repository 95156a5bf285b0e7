"""Follows one outage from trip to trip until no relay operates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from relayemu.studies.contingency.branches import Branch
from relayemu.studies.contingency.islands import Split
from relayemu.studies.contingency.network import Network
from relayemu.studies.contingency.outages import Outage
from relayemu.studies.contingency.relays import Relay
from relayemu.studies.contingency.unwatched import Excess, Unwatched
from relayemu.system.native.layout import Floats

TIE = 1e-3  # seconds: relays this close together in a race act in one step


@dataclass(frozen=True)
class Operation:
    relay: Relay
    amperes: float
    seconds: float  # from the outage to the end of its travel; infinite if its curve gives no time


@dataclass(frozen=True)
class Step:
    """One power flow, and what the relays did about it."""

    split: Split
    converged: bool = True
    alarms: Sequence[Operation] = ()
    trips: Sequence[Operation] = ()
    opened: Sequence[Branch] = ()
    seconds: float = math.inf  # from the outage to the opening
    overloads: Sequence[Operation] = ()  # every relay above its threshold
    doubt: str = ""  # why the power flow may be wrong


@dataclass(frozen=True)
class Cascade:
    outage: Outage
    steps: list[Step]  # nothing opens in the last
    unwatched: Sequence[Excess] = ()  # above their ratings at the end, with no relay

    @property
    def last(self) -> Step:
        return self.steps[-1]

    @property
    def is_doubtful(self) -> bool:
        return any(step.doubt for step in self.steps)


Due = dict[int, Operation]  # by the relay's place in the list


def _opens_at(operation: Operation) -> float:
    return operation.seconds + operation.relay.breaker_time


@dataclass
class _Race:
    """WECC's rule: at each power flow all relays start from reset, and the first to close trip."""

    relays: Sequence[Relay]
    now: float = 0.0
    spent: set[int] = field(default_factory=set)

    def run(self, amperes: Floats, above: Sequence[int]) -> tuple[list[Operation], list[Operation]]:
        """Go on to the next opening of a breaker. Returns the alarms on the way, and the trips."""
        times = {n: self.relays[n].operate_time(amperes[n]) for n in above if n not in self.spent}
        alarms, trips = self._decide(amperes, times)
        self.spent |= {*alarms, *trips}
        return list(alarms.values()), list(trips.values())

    def _due(self, amperes: Floats, times: dict[int, float]) -> Due:
        return {n: Operation(self.relays[n], float(amperes[n]), self.now + time) for n, time in times.items()}

    def _decide(self, amperes: Floats, times: dict[int, float]) -> tuple[Due, Due]:
        # A relay whose curve gives no time is still above its threshold, and trips if no other does.
        due = self._due(amperes, times)
        first = min((time for n, time in times.items() if self.relays[n].trips), default=math.inf)
        trips = {n: each for n, each in due.items() if each.relay.trips and times[n] <= first + TIE}
        self.now = max(map(_opens_at, trips.values()), default=math.inf)
        return {n: each for n, each in due.items() if not each.relay.trips}, trips


@dataclass
class _TimedRace(_Race):
    """Travel carries from one power flow to the next, and each breaker opens in its own time."""

    travel: dict[int, float] = field(default_factory=dict)
    opening: Due = field(default_factory=dict)  # timed out, with the breaker on its way

    def _decide(self, amperes: Floats, times: dict[int, float]) -> tuple[Due, Due]:
        left = {n: (1 - self.travel.get(n, 0)) * time for n, time in times.items() if time < math.inf}
        due = self._due(amperes, times | left)
        racing = self.opening | {n: due[n] for n in left if self.relays[n].trips}
        end = min(map(_opens_at, racing.values()), default=math.inf)
        trips = {n: each for n, each in sorted(racing.items()) if _opens_at(each) <= end + TIE}
        # With nothing left to open, every relay above its threshold is an alarm, even if it never times out.
        ended = {n: each for n, each in due.items() if each.seconds <= end + TIE}
        self.opening = {n: each for n, each in racing.items() if n not in trips and each.seconds <= end + TIE}
        if trips:
            self._move(amperes, times, end - self.now)
        self.spent |= self.opening.keys()
        self.travel = {n: travel for n, travel in self.travel.items() if travel > 0 and n not in ended}
        self.now = end
        return {n: each for n, each in ended.items() if n not in racing}, trips

    def _move(self, amperes: Floats, times: dict[int, float], seconds: float) -> None:
        for n in self.travel.keys() - times.keys():
            reset = self.relays[n].reset_time(amperes[n])
            self.travel[n] -= seconds / reset if reset > 0 else 1
        for n, time in times.items():
            self.travel[n] = min(self.travel.get(n, 0) + seconds / time, 1) if time > 0 else 1


class Study:
    """In timed mode travel carries from one power flow to the next; otherwise each starts from reset."""

    def __init__(self, network: Network, relays: Sequence[Relay], timed: bool = False) -> None:
        self.network, self.relays, self.timed = network, relays, timed
        self._meters = np.array([network.meter(relay.branch, relay.end) for relay in relays], int)
        self._directions = np.array([relay.direction for relay in relays])
        self._thresholds = np.array([relay.threshold for relay in relays])
        self._unwatched = Unwatched(network, {relay.branch for relay in relays})
        self._out_of_service = {branch for branch in network.branches.all if not branch.in_service}

    def follow(self, outage: Outage) -> Cascade:
        opened, race = {*outage, *self._out_of_service}, (_TimedRace if self.timed else _Race)(self.relays)
        kept = self.network.whole_load.copy()
        steps: list[Step] = []
        flow = self.network.solve(opened)
        while flow.amperes is not None and flow.megawatts is not None:
            amperes = flow.amperes[self._meters] * (self._directions * flow.megawatts[self._meters] >= 0)
            above = np.flatnonzero(amperes > self._thresholds).tolist()
            overloads = [Operation(self.relays[n], float(amperes[n]), math.inf) for n in above]
            alarms, trips = race.run(amperes, above)
            asked = (branch for trip in trips for branch in trip.relay.opens)
            new = [branch for branch in dict.fromkeys(asked) if branch not in opened]
            steps.append(Step(flow.split, True, alarms, trips, new, race.now, overloads, flow.doubt))
            if not trips:
                return Cascade(outage, steps, self._unwatched.above_rating(flow.amperes))
            opened.update(new)
            for trip in trips:
                kept[list(trip.relay.loads)] *= 1 - trip.relay.shed
            flow = self.network.solve(opened, kept, flow)
        return Cascade(outage, [*steps, Step(flow.split, converged=False)])
