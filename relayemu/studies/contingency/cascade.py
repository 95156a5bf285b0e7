"""Follows one outage from trip to trip until no relay operates."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from relayemu.studies.contingency.branches import Branch
from relayemu.studies.contingency.islands import Split
from relayemu.studies.contingency.network import Network
from relayemu.studies.contingency.outages import Outage
from relayemu.studies.contingency.relays import Relay
from relayemu.system.native.layout import Floats

TIE = 1e-3  # seconds: breakers that open this close together do so in one step


@dataclass(frozen=True)
class Operation:
    relay: Relay
    amperes: float
    seconds: float  # from the outage to the end of its travel; infinite for an alarm below its curve


@dataclass(frozen=True)
class Step:
    """One power flow, and what the relays did about it."""

    split: Split
    converged: bool = True
    alarms: Sequence[Operation] = ()
    trips: Sequence[Operation] = ()
    opened: Sequence[Branch] = ()
    seconds: float = math.inf  # from the outage to the opening


@dataclass(frozen=True)
class Cascade:
    outage: Outage
    steps: list[Step]  # nothing opens in the last

    @property
    def last(self) -> Step:
        return self.steps[-1]


@dataclass
class _Disks:
    """The relays' state during one cascade, by their places in the list."""

    relays: Sequence[Relay]
    timed: bool
    now: float = 0.0
    travel: dict[int, float] = field(default_factory=dict)
    opening: dict[int, Operation] = field(default_factory=dict)  # timed out, with the breaker on its way
    spent: set[int] = field(default_factory=set)

    def _opens_at(self, operation: Operation) -> float:
        return operation.seconds + operation.relay.breaker_time

    def run(self, amperes: Floats, above: Iterable[int]) -> tuple[list[Operation], list[Operation]]:
        """Go on to the next opening of a breaker. Returns the alarms on the way, and the trips."""
        times = {n: self.relays[n].operate_time(amperes[n]) for n in above if n not in self.spent}
        due = {
            n: Operation(self.relays[n], float(amperes[n]), self.now + (1 - self.travel.get(n, 0)) * seconds)
            for n, seconds in times.items()
        }
        racing = self.opening | {
            n: each for n, each in due.items() if each.relay.trips and times[n] < math.inf
        }
        end = min(map(self._opens_at, racing.values()), default=math.inf)
        trips = {n: each for n, each in sorted(racing.items()) if self._opens_at(each) <= end + TIE}
        alarms = {n: each for n, each in due.items() if not each.relay.trips}
        if self.timed:
            ended = {n: each for n, each in due.items() if each.seconds <= end + TIE and times[n] < math.inf}
            alarms = {n: each for n, each in alarms.items() if n in ended}
            self.opening |= {n: each for n, each in ended.items() if each.relay.trips}
            self.opening = {n: each for n, each in self.opening.items() if n not in trips}
            if trips:
                self._move(amperes, times, end - self.now)
        self.spent |= {*alarms, *trips, *self.opening}
        self.travel = {n: travel for n, travel in self.travel.items() if travel > 0 and n not in self.spent}
        self.now = end
        return list(alarms.values()), list(trips.values())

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
        self._meters = np.array([network.meter(relay.branch, relay.end) for relay in relays])
        self._thresholds = np.array([relay.threshold for relay in relays])
        self._out_of_service = {branch for branch in network.branches.all if not branch.in_service}

    def follow(self, outage: Outage) -> Cascade:
        opened, disks = {*outage, *self._out_of_service}, _Disks(self.relays, self.timed)
        steps: list[Step] = []
        while (flow := self.network.solve(opened)).amperes is not None:
            amperes = flow.amperes[self._meters]
            alarms, trips = disks.run(amperes, np.flatnonzero(amperes > self._thresholds).tolist())
            asked = (branch for trip in trips for branch in (trip.relay.branch, *trip.relay.transfer_trips))
            new = [branch for branch in dict.fromkeys(asked) if branch not in opened]
            steps.append(Step(flow.split, True, alarms, trips, new, disks.now))
            if not trips:
                return Cascade(outage, steps)
            opened.update(new)
        return Cascade(outage, [*steps, Step(flow.split, converged=False)])
