"""The IED of a user's SCL file that a relay stands in for."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field, PrivateAttr

from relayemu.errors import UserError, quoted
from relayemu.settings.goose import GooseMember
from relayemu.settings.needs import RESTART
from relayemu.settings.section import Scope, Section
from relayemu.settings.values import MAY_BE_EMPTY, FilePath, SignalName

if TYPE_CHECKING:
    from relayemu.formats.scl.ied import Ied

MAX_BINDINGS = 10_000


class SclSettings(Section):
    file: Annotated[FilePath, RESTART]
    ied: Annotated[str | None, RESTART] = None
    bind: Annotated[dict[str, SignalName], MAY_BE_EMPTY, Field(max_length=MAX_BINDINGS)] = {}
    # As the file was when the settings were checked, whatever becomes of it on the disk.
    _loaded: "Ied | None" = PrivateAttr(None)
    _blocks: list[GooseMember] = PrivateAttr([])

    @property
    def loaded(self) -> "Ied | None":
        return self._loaded

    @property
    def subscribed_blocks(self) -> list[GooseMember]:
        """The GOOSE that the file sends to this IED."""
        return self._blocks

    def check(self, scope: Scope) -> None:
        from relayemu.formats.scl.extract import extract
        from relayemu.formats.scl.ied import ied_of
        from relayemu.formats.scl.inputs import subscribed
        from relayemu.formats.scl.station import load_station

        key = "file"
        try:
            station, key = load_station(self.file), "ied"
            name, key = station.server_name(self.ied), "file"
            ied = ied_of(station, name)
            notes = list(extract(ied).notes)
        except UserError as error:
            scope.at(key).report(str(error))
            return
        self._loaded, self._blocks = ied, []
        for block in subscribed(station, ied.name, notes):
            if block.is_goose and block.obstacle:
                notes.append(f"{quoted(block.reference, 130)} is not subscribed to: {block.obstacle}")
            elif block.is_goose:
                self._blocks.append(GooseMember.model_validate(block.identity | {"member": 0}))
        for note in notes:
            scope.at("file").warn(note)
