"""The demo's three faults, and the times that the curve's equation gives for them."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from relayemu.engine.word import INTERVALS_PER_CYCLE
from relayemu.tools.demo.rig import FREQUENCY, Rig

PICKUP, FAULT_CURRENT, LOAD_CURRENT = 3.0, 15.0, 2.0
DIAL_ALONE, DIAL_TOGETHER = 0.4, 0.2
EARLIEST = -1 / (INTERVALS_PER_CYCLE * FREQUENCY)
LATEST = 1.5 / FREQUENCY  # the filter's delay
_LONGEST_FAULT = 2.0
_BREAKER_TIME = 3 / FREQUENCY


def very_inverse(dial: float) -> float:
    """IEEE C37.112, written out here so that the relay is checked against something other than itself."""
    return dial * (19.61 / ((FAULT_CURRENT / PICKUP) ** 2 - 1) + 0.491)


@dataclass(frozen=True)
class Case:
    name: str
    second_in_at: float | None  # seconds into the fault; None: never

    @property
    def calculated(self) -> float:
        alone = very_inverse(DIAL_ALONE)
        if self.second_in_at is None:
            return alone
        return self.second_in_at + (1 - self.second_in_at / alone) * very_inverse(DIAL_TOGETHER)


CASES = (
    Case("one transformer", None),
    Case("two transformers", 0.0),
    Case("second comes in at 0.2 s", 0.2),
)


@dataclass(frozen=True)
class Result:
    case: Case
    measured: float | None  # from the fault's first sample to the time stamp of TRIP

    @property
    def on_time(self) -> bool:
        return self.measured is not None and EARLIEST <= self.measured - self.case.calculated <= LATEST


async def play_case(rig: Rig, case: Case, say: Callable[[str], None], pause: float = 0.6) -> Result:
    both = case.second_in_at == 0
    say(f"{case.name.capitalize()}: IN102 is {'on' if both else 'off'}")
    await rig.write(IN101=1, IN102=both, TRGTR=1, **{"CMD.CLOSE": 1})
    for relay, share in (("T1", 0.5 if both else 1.0), ("T2", 0.5 * both)):
        rig.put_out(relay, at_rest=True, I=(share * LOAD_CURRENT, -20), V=(66.4, 0))
    await rig.run(pause)

    start, since = rig.now, time.monotonic()
    say(f"  a fault draws {FAULT_CURRENT:g} A through {'each' if both else 'T1'}")
    _fault(rig, both)
    if case.second_in_at:
        await rig.run(case.second_in_at)
        await rig.write(IN102=1)
        say("  IN102 is switched on over Modbus: the dial halves and the travel carries on")
        _fault(rig, both=True)
    await rig.run(_LONGEST_FAULT, lambda: rig.events.edges("TRIP", 1, since))
    await rig.all_heard()
    stamps = [edge.t - start for edge in rig.events.edges("TRIP", 1, since) if edge.t is not None]
    say(f"  MQTT reports TRIP {stamps[0]:.4f} s into the fault" if stamps else "  no TRIP came")

    await rig.run(_BREAKER_TIME)
    for relay in ("T1", "T2"):
        rig.put_out(relay, I=(0, 0), V=(66.4, 0))
    await rig.run(pause)
    await rig.all_heard()
    return Result(case, stamps[0] if stamps else None)


def _fault(rig: Rig, both: bool) -> None:
    rig.put_out("T1", I=(FAULT_CURRENT, -75), V=(30, 0))
    rig.put_out("T2", I=(FAULT_CURRENT * both, -75), V=(30, 0))
