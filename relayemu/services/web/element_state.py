"""An element as it runs now: in the active settings group, with the values of its equations."""

from dataclasses import dataclass
from functools import lru_cache

from relayemu.engine import word as w
from relayemu.engine.program import Element, Program
from relayemu.engine.readings import Snapshot
from relayemu.services.host import Relay

# Equations whose results are signals, with their limits applied.
_SIGNALS = {"OQ": w.OQ, "PU": w.PU, "TD": w.TD, "backup.TD": w.TD}


@dataclass(frozen=True)
class ActiveElement:
    element: Element
    slots: dict[str, int]  # by the equation's key

    def values(self, relay: Relay, snapshot: Snapshot) -> dict[str, float]:
        """A result that is not a signal comes from the running word, so it may be an interval newer."""
        shown, word = snapshot.values, relay.machine.arrays["word"]
        return {key: float((shown if slot < len(shown) else word)[slot]) for key, slot in self.slots.items()}


def active_group(relay: Relay, snapshot: Snapshot) -> int:
    """0 for a relay without settings groups."""
    return int(snapshot["GROUP"]) if relay.settings.groups else 0


@lru_cache(maxsize=32)
def active_elements(program: Program, group: int) -> dict[str, ActiveElement]:
    active = {}
    for base in program.elements:
        element = base.by_group.get(group, base)
        slots = {
            key: element.slot + _SIGNALS[key] if key in _SIGNALS else slot
            for key, slot in element.results.items()
        }
        active[base.name] = ActiveElement(element, slots)
    return active
