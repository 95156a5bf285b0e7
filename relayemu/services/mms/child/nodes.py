"""The values of the tree's nodes: as Python, on the wire, and whether a client's has the right type."""

from datetime import UTC, datetime
from typing import Any

from open61850 import ber, data
from open61850.data import IECData
from open61850.mms.types import ArrayType, MmsType, PrimitiveType, StructureType
from open61850.server import Node
from open61850.server.model import to_data

_UNICODE = 0x90  # the library has 0x8F, which is an object identifier
_LAST_SECOND = 2**32 - 1
_MILLISECOND_ACCURACY = 10  # bits of the second's fraction
_CLASSES: dict[str, type | tuple[type, ...]] = {
    "boolean": data.BoolData,
    "integer": data.IntData,
    "unsigned": (data.UIntData, data.IntData),
    "float": data.FloatData,
    "bit-string": data.BitStringData,
    "utc-time": data.TimestampData,
    "binary-time": data.TimestampData,
    "octet-string": data.OctetStringData,
    "visible-string": data.VisibleStringData,
}


def moment(utc: float) -> datetime:
    return datetime.fromtimestamp(min(max(utc, 0), _LAST_SECOND), UTC)


def stamp(utc: float) -> IECData:
    return data.TimestampData(moment(utc), _MILLISECOND_ACCURACY)


def entry_time(utc: float) -> data.RawData:
    """It counts from 1984."""
    return data.RawData(data.TAG_BINARY_TIME, data.encode_binary_time(moment(max(utc, 441_763_200))))


def plain(value: IECData | None) -> Any:
    return getattr(value, "value", None)


def get(parent: Node, name: str) -> Any:
    """None if the document gives it no such attribute."""
    return plain(node.value) if (node := parent.child(name)) else None


def put(parent: Node, **values: Any) -> list[Node]:
    """Set those of these attributes that it has. Returns the leaves that changed."""
    present = ((node, value) for name, value in values.items() if (node := parent.child(name)))
    return [leaf for node, value in present for leaf in node.assign(to_data(node.mms_type, value))]


def encode(node: Node) -> bytes:
    if node.value is None:
        tag = data.TAG_ARRAY if isinstance(node.mms_type, ArrayType) else data.TAG_STRUCTURE
        return ber.encode_tlv(tag, b"".join(map(encode, node.children.values())))
    if isinstance(node.value, data.MmsStringData):
        return ber.encode_tlv(_UNICODE, node.value.value.encode())
    return data.encode_data(node.value)


def fits(kind: MmsType, value: IECData) -> bool:
    match kind, value:
        case StructureType(components), data.StructureData(members):
            return len(components) == len(members) and all(map(fits, dict(components).values(), members))
        case ArrayType(count, element), data.ArrayData(elements):
            return count == len(elements) and all(fits(element, each) for each in elements)
        case PrimitiveType(name, size), _ if isinstance(value, _CLASSES.get(name, ())):
            return _is_within(name, size or 0, value)
    return False


def _is_within(kind: str, size: int, value: IECData) -> bool:
    """A negative size is the longest."""
    given = plain(value)
    if kind in ("integer", "unsigned"):
        return bool(0 <= given + (kind == "integer") * 2 ** (size - 1) < 2**size)
    if kind == "utc-time":
        return bool(given.timestamp() <= _LAST_SECOND)
    if not kind.endswith("string"):
        return True
    length = len(given)
    if isinstance(value, data.BitStringData):
        length = 8 * length - value.unused_bits if value.unused_bits < 8 else -1
    return length == size if size > 0 else 0 <= length <= -size
