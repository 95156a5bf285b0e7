"""The loads that a relay may shed."""

from typing import Any

from relayemu.errors import UserError, quoted
from relayemu.studies.contingency.pandapower_case import bus_names


class Loads:
    """Finds those at a bus, `3`, or one of them by its id or name, `3:1`; as places in the case's table."""

    def __init__(self, net: Any) -> None:
        buses = bus_names(net)
        self._found: dict[str, list[int]] = {}
        for place, (bus, name) in enumerate(zip(net.load.bus, net.load.name, strict=True)):
            for text in (buses[bus], f"{buses[bus]}:{name}"):
                self._found.setdefault(text.casefold(), []).append(place)

    def find(self, text: str) -> tuple[int, ...]:
        if not (found := self._found.get(":".join(map(str.strip, text.casefold().split(":"))))):
            raise UserError(f"there is no load {quoted(text)}; give its bus, or bus:id")
        return tuple(found)
