"""Tests a running relay's inverse-time element against its settings: curve, reset, pickup and dropout."""

import logging
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from relayemu.engine import word as w
from relayemu.errors import RunError, UserError
from relayemu.rigs.testset.hookup import Hookup
from relayemu.rigs.testset.link import Edge, Link
from relayemu.rigs.testset.options import Options
from relayemu.rigs.testset.player import Player
from relayemu.rigs.testset.sweep_plan import PICKUP_RANGE, Plan, choose_element
from relayemu.settings.values import Duration, Number, Span
from relayemu.sources.sequence import State, Synthesizer
from relayemu.sources.sequence.values import Fraction

PATIENCE = 3.0  # seconds past twice the expected time, after which a bit counts as never having come
START_PATIENCE = 10.0
RAMP_SECONDS = 4.0
SETTLING_SECONDS = 0.25
PART_LOAD = 0.5  # the multiple for the second test of the reset

log = logging.getLogger(__name__)


class SweepOptions(Options):
    element: str | None = None
    multiples: Annotated[
        list[Annotated[Number, Field(gt=1, le=1000)]],
        BeforeValidator(lambda text: text.replace(",", " ").split()),
        Field(min_length=1, max_length=200),
    ] = [2.0, 3.0, 5.0, 10.0, 20.0]
    tolerance: Annotated[Fraction, Field(ge=0, lt=1)] = 0.05
    time_tolerance: Duration = Span(0.04)
    pickup_tolerance: Annotated[Fraction, Field(ge=0, lt=0.2)] = 0.02
    longest: Duration = Span(120.0)


@dataclass(frozen=True)
class Check:
    kind: str  # operate, reset, pickup or dropout
    multiple: float
    level: float  # secondary amperes or volts
    unit: str  # of the next three
    expected: float
    tolerance: float
    measured: float | None = None  # None: it never came
    skipped: str = ""  # why

    @property
    def name(self) -> str:
        return f"{self.kind} at M = {self.multiple:.4g}" if self.unit == "s" else self.kind

    @property
    def failed(self) -> bool:
        return not self.skipped and (
            self.measured is None or abs(self.measured - self.expected) > self.tolerance
        )


@dataclass(frozen=True)
class Outcome:
    plan: Plan
    checks: list[Check]
    by_relay_time: bool  # or by the test set's clock


async def sweep(options: SweepOptions, inputs: Mapping[str, float]) -> Outcome:
    hookup = Hookup(options)
    program, element = hookup.program, choose_element(hookup.program, options.element)
    for name, value in inputs.items():
        program.checked_write(name, value)
    plan = Plan(program, hookup.settings, element, inputs)
    if not hookup.watch_address:
        raise UserError(
            "a sweep must hear the relay: turn on MQTT or Modbus in its settings, or give --watch"
        )
    levels = [name for name in inputs if w.INPUTS <= program.signal(name).slot < w.REMOTE_ANALOGS]
    sender = await hookup.sender(replace(hookup.stream(), digitals={name: inputs[name] for name in levels}))
    if not hookup.can_control and not all(map(sender.carries, inputs)):
        raise UserError("--set needs a way to the relay's inputs: give --control")
    rotation = hookup.settings.rotation
    synthesizer = Synthesizer(program.frequency, sender.rate, phasors=sender.phasors, rotation=rotation)
    watched = [element.name + ending for ending in ("", "T", "R")]
    if not hookup.watch_address.scheme.startswith("goose"):
        watched.append("SRCOK")
    async with hookup.wires(watched) as wires, sender:
        assert wires.watch
        log.info("sweeping %s of %s with %s at %s", element.name, program.name, plan.quantity, hookup.to)
        return await _Sweep(
            plan, options, Player(sender, wires.controls, wires.watch), synthesizer, wires.watch
        ).run()


class _Sweep:
    def __init__(
        self, plan: Plan, options: SweepOptions, player: Player, source: Synthesizer, link: Link
    ) -> None:
        self._plan, self._options, self._player, self._source, self._link = (
            plan,
            options,
            player,
            source,
            link,
        )
        self._name, self._frequency = plan.element.name, plan.program.frequency
        self._longest = options.longest.seconds(self._frequency)
        self._relay_ahead: float | None = (
            None  # the relay's time less the signal's, once a stamp has shown it
        )
        self._checks: list[Check] = []

    async def run(self) -> Outcome:
        plan = self._plan
        # The plan remembers each level. Searching for one later would hold the signal up.
        for multiple in (*self._options.multiples, *PICKUP_RANGE, 1.0):
            plan.level_for(multiple)
        resets = [plan.rest, plan.level_for(PART_LOAD)]
        await self._apply(plan.rest, SETTLING_SECONDS, inputs=dict(plan.inputs))
        await self._player.settled()
        await self._until_taken()
        since = time.monotonic()
        for multiple in self._options.multiples:
            await self._rest()
            if await self._operate(multiple) and resets and (level := resets.pop(0)) is not None:
                await self._reset(level)
        await self._rest()
        await self._thresholds()
        await self._apply(plan.rest, SETTLING_SECONDS)
        if self._link.edges("SRCOK", 0, since):
            log.warning(
                "the relay lost the signal during the sweep; on a busy host, raise its source.timeout"
            )
        order = ("pickup", "dropout", "operate", "reset")
        checks = sorted(self._checks, key=lambda check: order.index(check.kind))
        return Outcome(plan, checks, self._relay_ahead is not None)

    @property
    def _now(self) -> float:
        return self._source.position / self._player.sender.rate

    async def _apply(self, level: float, seconds: float, until: Any = bool, **more: Any) -> None:
        state = State.model_validate({"duration": seconds, **self._plan.levels(level), **more})
        await self._player.apply(self._source, state, until)

    def _edge(self, ending: str, value: int, since: float) -> Edge | None:
        return next(iter(self._link.edges(self._name + ending, value, since)), None)

    async def _until_taken(self) -> None:
        levels = self._link.levels
        if "SRCOK" in self._link.watched:
            await self._apply(self._plan.rest, START_PATIENCE, lambda: levels.get("SRCOK"))
            if levels.get("SRCOK") == 0:
                raise RunError(
                    "the relay does not take the signal (SRCOK stays off); check its source and --to"
                )

    async def _rest(self) -> None:
        """Every test starts from a full reset."""
        limit = 2 * min(self._plan.times_at(self._plan.rest).reset, 86400.0) + self._longest
        await self._apply(self._plan.rest, SETTLING_SECONDS)
        bit, levels = f"{self._name}R", self._link.levels
        await self._apply(self._plan.rest, PATIENCE, lambda: bit in levels)
        if bit not in levels:
            raise RunError(f"nothing is heard of {bit} at {self._link.address}; is that relay running?")
        await self._apply(self._plan.rest, limit, lambda: levels[bit])
        if not levels[bit]:
            raise RunError(f"{self._name} has not reset after {limit:.0f} s, so the sweep cannot go on")

    async def _operate(self, multiple: float) -> bool:
        level = self._plan.level_for(multiple)
        if level is None:
            self._note(Check("operate", multiple, math.nan, "s", math.nan, math.nan, skipped="out of reach"))
            return False
        expected = self._plan.times_at(level).operate
        return await self._timed("operate", multiple, level, expected, starts=1, ends="T")

    async def _reset(self, level: float) -> None:
        expected = self._plan.times_at(level).reset
        await self._timed("reset", self._plan.multiple_at(level), level, expected, starts=0, ends="R")

    async def _timed(
        self, kind: str, multiple: float, level: float, expected: float, starts: int, ends: str
    ) -> bool:
        """From the step, which the pickup bit marks in the relay's time, to the rise of another bit."""
        tolerance = max(
            self._options.tolerance * expected, self._options.time_tolerance.seconds(self._frequency)
        )
        check = Check(kind, multiple, level, "s", expected, tolerance)
        if expected > self._longest:
            self._note(replace(check, skipped="too slow"))
            return False
        start, since = self._now, time.monotonic()
        await self._apply(level, 2 * expected + PATIENCE, lambda: self._edge(ends, 1, since))
        first, last = self._edge("", starts, since), self._edge(ends, 1, since)
        if first and first.t is not None:
            self._relay_ahead = first.t - start
        self._note(replace(check, measured=max(self._time_of(last) - start, 0.0) if last else None))
        return last is not None

    def _time_of(self, edge: Edge) -> float:
        if edge.t is not None and self._relay_ahead is not None:
            return edge.t - self._relay_ahead
        return self._player.time_of(edge)

    async def _thresholds(self) -> None:
        ratio = self._plan.reset_ratio
        tolerance = self._options.pickup_tolerance * (self._plan.level_for(1.0) or 0.0)
        low, high = (self._plan.level_for(m) or 0.0 for m in (PICKUP_RANGE[0] * ratio, PICKUP_RANGE[1]))
        for kind, multiple, value, start, end in (
            ("pickup", 1.0, 1, low, high),
            ("dropout", ratio, 0, high, low),
        ):
            expected = self._plan.level_for(multiple) or 0.0
            check = Check(kind, multiple, expected, self._plan.unit, expected, tolerance)
            self._note(replace(check, measured=await self._threshold(value, start, end)))

    async def _threshold(self, value: int, start: float, end: float) -> float | None:
        """The level at which the pickup bit takes a value, on a slow ramp."""
        await self._apply(start, SETTLING_SECONDS)
        await self._apply(start, PATIENCE, lambda: self._link.levels.get(self._name) != value)
        began, since = self._now, time.monotonic()
        await self._apply(
            start, RAMP_SECONDS, lambda: self._edge("", value, since), ramp=self._plan.levels(end)
        )
        if not self._edge("", value, since):
            await self._apply(end, PATIENCE, lambda: self._edge("", value, since))
        if not (edge := self._edge("", value, since)):
            return None
        return start + (end - start) * min(max((self._time_of(edge) - began) / RAMP_SECONDS, 0.0), 1.0)

    def _note(self, check: Check) -> None:
        log.info("%s: %s", check.name, check.skipped or ("FAILED" if check.failed else "passed"))
        self._checks.append(check)
