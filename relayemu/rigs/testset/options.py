"""The test set's options, read from text like settings are."""

from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import Field

from relayemu.errors import SettingsError, UserError
from relayemu.settings.document import Document
from relayemu.settings.ethernet import AppId, Mac
from relayemu.settings.section import Section, validated
from relayemu.settings.sv import MAX_RATE
from relayemu.settings.values import Integer, Ratio
from relayemu.sources.sequence.values import Nominal, StreamId


class Options(Section):
    """What is left as None comes from the settings file, then from the record, then from the defaults."""

    settings: Path | None = None
    relay: str | None = None
    to: str | None = None
    control: list[str] = []
    watch: str | None = None
    url: str | None = None
    frequency: Nominal | None = None
    ctr: Ratio | None = None
    ptr: Ratio | None = None
    rate: Annotated[Integer, Field(ge=1, le=MAX_RATE)] | None = None
    svid: StreamId | None = None
    appid: AppId | None = None
    asdus: Annotated[Integer, Field(ge=1, le=16)] | None = None
    vlan: Annotated[Integer, Field(ge=0, le=4094)] | None = None
    mac: Mac | None = None
    simulated: bool = False
    idcode: Annotated[Integer, Field(ge=0, le=0xFFFF)] | None = None


Model = TypeVar("Model", bound=Section)


def parse_options(model: type[Model], **given: Any) -> Model:
    """Raises `UserError` with each wrong option."""
    tree = {name: value for name, value in given.items() if value is not None}
    try:
        return validated(model, Document("", Path(), tree))
    except SettingsError as error:
        pairs = (problem.cause.partition(": ") for problem in error.problems)
        causes = (f"--{key.partition('.')[0].replace('_', '-')}: {cause}" for key, _, cause in pairs)
        raise UserError("; ".join(causes)) from None
