"""What the services share of ISO 9506: their numbers, their refusals, and names."""

from collections.abc import Iterable
from enum import Enum, IntEnum

from open61850 import ber
from open61850.mms.errors import MmsProtocolError

MALFORMED = (MmsProtocolError, ValueError, LookupError, OverflowError, RecursionError)  # from the decoders
ENVELOPE = 64  # bytes of a response beside its list


class Service(IntEnum):
    STATUS, NAME_LIST, IDENTIFY, READ, WRITE, VARIABLE_TYPE = 0, 1, 2, 4, 5, 6
    DEFINE_DATASET, DATASET_DIRECTORY, DELETE_DATASET = 11, 12, 13
    READ_JOURNAL, JOURNAL_STATUS = 65, 68
    FILE_OPEN, FILE_READ, FILE_CLOSE, FILE_DIRECTORY = 72, 73, 74, 77


class Access(IntEnum):
    """Why one variable of a request was not read or written."""

    UNAVAILABLE, DENIED, WRONG_TYPE, UNSUPPORTED, NO_SUCH_OBJECT, INVALID = 2, 3, 7, 9, 10, 11


REFUSALS = {"denied": Access.DENIED, "invalid": Access.INVALID}  # by the daemon's answer to a write


class Error(Enum):
    """Why a whole request failed: the class and the code."""

    EXISTS = (2, 5)
    BUSY, NO_ROOM = (3, 0), (3, 4)
    IN_USE, TOO_LARGE = (4, 2), (4, 3)
    NO_SUCH_OBJECT, DENIED = (7, 2), (7, 3)
    FILE_OTHER, FILE_POSITION, NO_SUCH_FILE = (11, 0), (11, 5), (11, 7)


class Refusal(Exception):
    def __init__(self, error: Error) -> None:
        self.error = error


def fields(content: bytes) -> dict[int, bytes]:
    """By the tag's number."""
    return {ber.tag_number(each.tag): each.value for each in ber.iter_tlvs(content)}


def text(content: bytes) -> str:
    return content.decode("ascii", errors="replace")


def integer(tag: int, value: int) -> bytes:
    return ber.encode_tlv(tag, ber.encode_integer(value))


def more_follows(more: bool) -> bytes:
    return ber.encode_tlv(0x81, ber.encode_boolean(more))


def decode_name(content: bytes) -> str:
    """LD/item, or @item for one that belongs to a client."""
    name = ber.decode_tlv(content)
    if name.tag == 0xA1:
        return "/".join(text(part.value) for part in ber.iter_tlvs(name.value))
    return "@" * (name.tag == 0x82) + text(name.value)


def encode_name(name: str) -> bytes:
    if "/" not in name:
        return ber.encode_tlv(0x82 if name.startswith("@") else 0x80, name.removeprefix("@").encode())
    return ber.encode_tlv(0xA1, b"".join(ber.encode_tlv(0x1A, part.encode()) for part in name.split("/", 1)))


def page(items: Iterable[bytes], pdu_size: int) -> tuple[bytes, bool]:
    """As many as fit a response, and whether more follow."""
    taken = bytearray()
    for item in items:
        if len(taken) + len(item) > pdu_size - ENVELOPE:
            if not taken:
                raise Refusal(Error.TOO_LARGE)
            return bytes(taken), True
        taken += item
    return bytes(taken), False
