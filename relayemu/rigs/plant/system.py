"""The power system through time. Between two changes it stands still, so it is solved only at a change."""

import heapq
import itertools
import math

import numpy as np

from relayemu.compiler import Lab
from relayemu.errors import UserError
from relayemu.rigs.plant.breaker import Bit, Breaker
from relayemu.rigs.plant.faults import Faults
from relayemu.rigs.plant.feeder import Feeder, Unsolved
from relayemu.rigs.plant.own_protection import OwnProtection
from relayemu.rigs.plant.timeline import Timeline
from relayemu.rigs.plant.wiring import Order, Switch, Wiring
from relayemu.settings.plant import Action
from relayemu.sources.sequence.phasors import Complexes

NO_CURRENT = 0.1  # primary amperes; an open pole in OpenDSS leaks far less
MAX_FAULTS = 100  # at one time
NOTABLY_LATE = 0.003  # seconds; more than a processing interval
_SAME_TIME = 1e-9


class PowerSystem:
    """A driver takes `phasors` and `inputs` as they stand up to `next_change`, and then calls `advance`."""

    def __init__(self, lab: Lab) -> None:
        if not (settings := lab.settings.plant):
            raise UserError(
                f"{lab.document.file} has no plant section; `relayemu init substation` writes one"
            )
        self.lab, self.settings, self.timeline = lab, settings, Timeline(lab)
        self._feeder = feeder = Feeder(settings.feeder)
        self._wiring = wiring = Wiring(lab, settings, feeder)
        self.frequency, self.taps, self.breakers = round(feeder.frequency), wiring.taps, wiring.breakers
        self.all_taps = {name: [tap, *wiring.further.get(name, ())] for name, tap in wiring.taps.items()}
        self.now, self.changed_at = 0.0, 0.0
        self.phasors: dict[str, Complexes] = {}  # secondary, by relay: eight for each terminal
        self.inputs: dict[Bit, bool] = {}
        self.wired: dict[Bit, list[Breaker]] = {}
        self._count = itertools.count()
        self._agenda: list[tuple[float, int, Order, Order | None]] = sorted(
            (t, next(self._count), order, None) for t, order in wiring.schedule
        )
        self._shorts = Faults(feeder)
        self._faults: dict[str, Order] = {}
        self._fault_currents: dict[str, float] = {}
        self._poles: dict[str, list[bool]] = {}  # of an open breaker's end: a blown fuse there stays blown
        for breaker in self.breakers.values():
            for bit in breaker.trip_bits | breaker.close_bits:
                self.wired.setdefault(bit, []).append(breaker)
            if breaker.closed != any(feeder.poles(breaker.end)):
                self._move_poles(breaker)
        tripped = {each.end for each in self.breakers.values() if each.trip_bits}
        self._own = OwnProtection(feeder, settings.own_protection, tripped)
        self._solve()

    @property
    def next_change(self) -> float:
        strokes = (breaker.due for breaker in self.breakers.values())
        return min(self._agenda[0][0] if self._agenda else math.inf, self._own.due, *strokes, math.inf)

    @property
    def last_scheduled(self) -> float:
        return max((t + (order.seconds or 0.0) for t, order in self._wiring.schedule), default=0.0)

    @property
    def quickest_stroke(self) -> float:
        """No bit of a relay can change the system sooner than this."""
        times = (min(each.open_time, each.close_time) for each in self.breakers.values())
        return min(times, default=math.inf)

    def hear(self, relay: str, name: str, value: bool, t: float) -> None:
        """A relay's bit changed at `t`, which may lie a little in the past."""
        self.timeline.hear(t, relay, name, value)
        self.drive_coils((relay, name), value, t)

    def drive_coils(self, bit: Bit, value: bool, t: float) -> None:
        for breaker in self.wired.get(bit, ()):
            breaker.hear(bit, value, t)
            if (
                value
                and breaker.stuck
                and bit in (breaker.trip_bits if breaker.closed else breaker.close_bits)
            ):
                self.timeline.note(t, breaker.name, "failed")

    def command(self, action: Action) -> None:
        """Carry an action out at the next `advance`, or raise `UserError`."""
        order = self._wiring.order(action)
        waiting = sum(entry[2].verb == "fault" and entry[0] <= self.now for entry in self._agenda)
        if order.verb == "fault" and len(self._faults) + waiting >= MAX_FAULTS:
            raise UserError(f"the limit of {MAX_FAULTS} faults at one time is reached; clear one")
        heapq.heappush(self._agenda, (self.now, next(self._count), order, None))

    def advance(self, t: float) -> None:
        """Make the changes due by `t`. Raises `Unsolved`, after which the phasors must not be used."""
        self.now = t
        while self.next_change <= t + _SAME_TIME:
            changed = False
            while self._agenda and self._agenda[0][0] <= t + _SAME_TIME:
                changed |= self._carry_out(*heapq.heappop(self._agenda)[2:])
            for breaker in self.breakers.values():
                if breaker.due <= t + _SAME_TIME:
                    late = {"late": round(t - breaker.due, 6)} if t - breaker.due > NOTABLY_LATE else {}
                    breaker.finish(t)
                    self._move_poles(breaker)
                    self.timeline.note(t, breaker.name, "closed" if breaker.closed else "opened", **late)
                    changed = True
            if self._own.due <= t + _SAME_TIME:
                for name, closed, phases in self._own.operate(t):
                    self.timeline.note(t, name, "closed" if closed else "opened", phases=phases)
                    changed = True
            if changed:
                self._solve()
            else:
                self._own.sample(t)

    def _carry_out(self, order: Order, ending: Order | None) -> bool:
        """Whether the circuit has changed. `ending` is the fault whose duration has run out."""
        target, t = order.target, self.now
        if isinstance(target, Breaker):
            self._operate(target, order.verb)
            return False
        if order.verb == "fault":
            self._shorts.apply(target, order.kind, order.ohms)
            self._faults[target] = order
            self._fault_currents.pop(target, None)
            if order.seconds is not None:
                removal = Order("clear", order.name, target)
                heapq.heappush(self._agenda, (t + order.seconds, next(self._count), removal, order))
        elif order.verb == "clear":
            if target not in self._faults or (ending and self._faults[target] is not ending):
                return False
            self._shorts.remove(target)
            self.timeline.note(t, self._faults.pop(target).name, "cleared")
        else:
            closed, ends = order.verb == "close", self._feeder.ends(target)
            for end in ends if closed else ends[:1]:
                self._feeder.set_poles(end, [closed] * len(self._feeder.poles(end)))
            self.timeline.note(t, order.name, "closed" if closed else "opened")
        return True

    def _operate(self, breaker: Breaker, verb: str) -> None:
        if verb in ("stick", "free"):
            breaker.stuck = verb == "stick"
            self.timeline.note(self.now, breaker.name, "stuck" if breaker.stuck else "freed")
            breaker.start(self.now)
            return
        closing = verb == "close"
        if breaker.closed != closing and (breaker.stuck or (closing and breaker.held_open)):
            self.timeline.note(self.now, breaker.name, "failed" if breaker.stuck else "blocked")
        breaker.order(closing, self.now)

    def _move_poles(self, breaker: Breaker) -> None:
        poles = self._feeder.poles(breaker.end)
        if breaker.closed:
            self._feeder.set_poles(breaker.end, self._poles.pop(breaker.name, [True] * len(poles)))
        else:
            self._poles[breaker.name] = poles
            self._feeder.set_poles(breaker.end, [False] * len(poles))

    def _is_closed(self, switch: Switch) -> bool:
        if isinstance(switch, Breaker):
            return switch.closed
        return all(all(self._feeder.poles(end)) for end in self._feeder.ends(switch))

    def _solve(self) -> None:
        t, self.changed_at = self.now, self.now
        try:
            self._feeder.solve(is_faulted=bool(self._faults))
            if self._faults and all(self._shorts.current(bus) < NO_CURRENT for bus in self._faults):
                self._feeder.solve()
        except Unsolved as error:
            for bus in self._faults.keys() - self._fault_currents.keys():
                self.timeline.note(t, self._faults[bus].name, "fault", type=self._faults[bus].kind)
            self.timeline.note(t, self._feeder.path.name, "unsolved", cause=str(error))
            raise Unsolved(f"at {t:.4f} s {error}; the plant has stopped") from None
        self.timeline.circuit_changed(t)
        self.phasors = {
            name: np.concatenate([tap.secondary(self._feeder) for tap in taps])
            for name, taps in self.all_taps.items()
        }
        self.inputs = {
            bit: all(self._is_closed(switch) == when_closed for switch, when_closed in contacts)
            for bit, contacts in self._wiring.inputs.items()
        }
        self._own.sample(t)
        before, self._fault_currents = self._fault_currents, {}
        for bus, order in self._faults.items():
            amperes = self._fault_currents[bus] = self._shorts.current(bus)
            if bus not in before or before[bus] < NO_CURRENT <= amperes:
                self.timeline.note(t, order.name, "fault", type=order.kind, amperes=round(amperes, 1))
            elif amperes < NO_CURRENT <= before[bus]:
                self.timeline.note(t, order.name, "interrupted")
