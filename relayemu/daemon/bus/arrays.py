"""Keeps alive the arrays that a record points to."""

from relayemu.system.native.layout import Record, Records, address


class Arrays(dict[str, Records]):
    def __init__(self, owner: Record) -> None:
        self._owner = owner

    def attach(self, name: str, array: Records) -> Records:
        self[name] = array
        self._owner[f"{name}_at"] = address(array)
        if f"{name}_length" in self._owner.dtype.names:
            self._owner[f"{name}_length"] = len(array)
        return array
