"""Which relays to write, and which blocks and members each subscribes to."""

from dataclasses import dataclass

from relayemu.errors import SettingsError, quoted
from relayemu.formats.scl.datasets import Leaf
from relayemu.formats.scl.inputs import subscribed
from relayemu.formats.scl.station import Block, Station
from relayemu.tools.scl_import.yaml_text import Typed


@dataclass
class Choice:
    name: str  # of the relay
    blocks: dict[Block, list[Leaf]]
    stands_in: bool = False  # for the IED of that name
    is_wired: bool = False  # the file says that it takes these blocks, so that its streams are its terminals


def address_settings(block: Block) -> dict[str, object]:
    appid = None if block.appid is None else Typed(f"0x{block.appid:04X}")
    given = {"appid": appid, "mac": block.mac and Typed(block.mac), "confrev": block.confrev}
    return {key: value for key, value in given.items() if value is not None}


def _named(station: Station, ieds: list[str]) -> list[str]:
    return list(dict.fromkeys(map(station.ied_name, ieds)))


def published_by(station: Station, ieds: list[str]) -> list[Choice]:
    return [
        Choice(f"from_{ied}", {block: block.leaves for block in station.blocks(ied)})
        for ied in _named(station, ieds) or station.ieds
    ]


def subscribed_by(station: Station, name: str, ieds: list[str], notes: list[str]) -> Choice:
    name = station.ied_name(name)
    publishers = [ied for ied in _named(station, ieds) or station.ieds if ied != name]
    wanted = {
        block: leaves for block, leaves in subscribed(station, name, notes).items() if block.ied in publishers
    }
    if flaws := [block.flaw for block in wanted if block.flaw]:
        raise SettingsError(flaws)
    is_wired = bool(wanted)
    if not wanted and not any(
        each["iedName"] in publishers or not ieds for each in station.bound_inputs(name)
    ):
        wanted = {block: block.leaves for ied in publishers for block in station.blocks(ied)}
        notes += [f"the file binds no input of {quoted(name)}, so it takes every block of the others"] * bool(
            wanted
        )
    return Choice(name, wanted, name in station.servers, is_wired)


def whole_station(station: Station, ieds: list[str], notes: list[str]) -> list[Choice]:
    names = [station.server_name(each) for each in _named(station, ieds)] or station.servers
    return [Choice(name, subscribed(station, name, notes), True, True) for name in names]
