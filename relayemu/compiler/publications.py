"""The GOOSE that a relay sends: its own block, and those of the IED that it stands in for."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from relayemu.compiler.catalogue import BREAKER_POSITION
from relayemu.engine import word as w
from relayemu.engine.program import Program
from relayemu.errors import quoted
from relayemu.formats import goose
from relayemu.formats.scl.basic_types import TEXTS
from relayemu.settings.goose import GoosePublication, control_block_reference, dataset_reference
from relayemu.settings.relay import RelaySettings

if TYPE_CHECKING:
    from relayemu.compiler.stand_in import StandIn
    from relayemu.formats.scl.datasets import Leaf
    from relayemu.formats.scl.station import Block

DEFAULT_PRIORITY = 4
_ROOM = 1500 - 70  # of a frame, less what surrounds the names and the members
_SIZES = {"BOOLEAN": 3, "Dbpos": 4, "Tcmd": 4, "Quality": 5, "FLOAT32": 7, "Timestamp": 10, "Enum": 3}
_SIZES |= {"INT8": 3, "INT8U": 4, "INT16": 4, "INT16U": 5, "INT32": 6, "INT32U": 7}


class Member(NamedTuple):
    """A value of a basic type. A quality has the signal of the value that it judges."""

    place: tuple[int, ...]
    basic_type: str
    signal: str = ""
    scale: float = 1.0
    offset: float = 0.0
    is_idle: bool = False  # the position of a breaker that nothing drives
    reference: str = ""  # in an SCL file
    holder: str = ""


class Publication(NamedTuple):
    gocb: str
    dataset: str
    goid: str
    appid: int
    mac: bytes
    vlan: int | None  # None: untagged
    priority: int
    confrev: int
    min_time: float
    max_time: float
    deadband: float
    members: tuple[Member, ...]

    @property
    def name(self) -> str:
        return self.gocb.rpartition("$")[2]

    @property
    def shape(self) -> object:
        """What only a restart can change."""
        return self[:-1], [(each.place, each.basic_type, each.reference) for each in self.members]


def publications(
    settings: RelaySettings, program: Program, warn: Callable[[str], None] = lambda _: None
) -> list[Publication]:
    """`warn` is told of each block of the file that cannot be sent."""
    given = settings.goose.publish if settings.goose else None
    found = [_own(given, program)] if given else []
    if settings.scl and settings.scl.loaded:
        from relayemu.compiler.stand_in import stand_in

        bound = stand_in(settings, program)
        assert bound
        for block in bound.ied.station.blocks(bound.ied.name):
            if cause := obstacle(block):
                warn(f"{quoted(block.reference, 130)} is not published: {cause}")
            else:
                found.append(_of_block(block, bound, program))
    return found


def sent_by(settings: RelaySettings, program: Program) -> list[Publication]:
    """None while it has nowhere to send them."""
    return publications(settings, program) if settings.goose and settings.goose.can_send else []


def is_idle(signal: str, program: Program) -> bool:
    return signal == "52A" and w.BREAKER_CLOSED in program.idle_slots


def _own(given: GoosePublication, program: Program) -> Publication:
    members = []
    for number, name in enumerate(given.dataset):
        if is_position := name == BREAKER_POSITION.name:
            value = Member((2 * number,), "Dbpos", "52A", goose.CLOSED - goose.OPEN, goose.OPEN)
        else:
            signal = program.signal(name)
            value = Member((2 * number,), "BOOLEAN" if signal.bit else "FLOAT32", signal.name)
        idle = is_position and is_idle("52A", program)
        members += [value, Member((2 * number + 1,), "Quality", value.signal, is_idle=idle)]
    gocb = control_block_reference(program.name)
    return Publication(
        gocb,
        dataset_reference(program.name),
        given.goid or gocb,
        given.appid,
        given.mac,
        given.vlan if given.priority is None else given.vlan or 0,
        DEFAULT_PRIORITY if given.priority is None else given.priority,
        given.confrev,
        given.min_time.seconds(program.frequency),
        given.max_time.seconds(program.frequency),
        given.deadband,
        tuple(members),
    )


def obstacle(block: "Block") -> str:
    """Why a relay cannot publish this block; empty if it can."""
    if not block.is_goose:
        return "a relay sends no Sampled Values"
    if block.obstacle:
        return block.obstacle
    if not block.mac or block.appid is None:
        return "the file gives it no MAC address or no APPID"
    if any(leaf.basic_type == "Array" for leaf in block.leaves):
        return "its dataset has an array"
    structures = {leaf.place[:depth] for leaf in block.leaves for depth in range(1, len(leaf.place))}
    sizes = [_SIZES.get(leaf.basic_type, TEXTS.get(leaf.basic_type, 8) + 3) for leaf in block.leaves]
    names = len((block.reference + block.dataset + (block.tag["appID"] or block.reference)).encode())
    size = names + sum(sizes) + (2 + (max(sizes) > 11)) * len(structures)
    return "its dataset may not fit a frame" if size > _ROOM else ""


def _of_block(block: "Block", bound: "StandIn", program: Program) -> Publication:
    assert block.mac and block.appid is not None
    usual = GoosePublication.model_construct(dataset=[])
    shortest = min(max(block.min_time or usual.min_time.amount, 0.001), 60)
    return Publication(
        block.reference,
        block.dataset,
        block.tag["appID"] or block.reference,
        block.appid,
        bytes.fromhex(block.mac.replace("-", "")),
        block.vlan if block.priority is None else block.vlan or 0,
        DEFAULT_PRIORITY if block.priority is None else block.priority,
        block.confrev or 0,
        shortest,
        min(max(block.max_time or usual.max_time.amount, shortest), 60),
        usual.deadband,
        tuple(_member(leaf, bound, program) for leaf in block.leaves),
    )


def _member(leaf: "Leaf", bound: "StandIn", program: Program) -> Member:
    attribute = bound.ied.get(leaf.reference)
    assert attribute
    member = Member(leaf.place, leaf.basic_type, reference=leaf.reference, holder=attribute.holder)
    if attribute.name == "q" and (tie := bound.leading.get(attribute.holder)):
        return member._replace(signal=tie.point.name, is_idle=is_idle(tie.point.name, program))
    if tie := bound.ties.get(leaf.reference):
        return member._replace(signal=tie.point.name, scale=tie.scale, offset=tie.offset)
    return member
