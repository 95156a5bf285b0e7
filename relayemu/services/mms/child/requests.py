"""A request to its service, and the services that browse, read and write."""

import asyncio
import bisect
import functools
from collections.abc import Awaitable, Callable

from open61850 import ber
from open61850.data import decode_data_sequence
from open61850.server import protocol

from relayemu import __version__
from relayemu.services.mms.child import wire
from relayemu.services.mms.child.connection import Connection
from relayemu.services.mms.child.ied import Ied
from relayemu.services.mms.child.tree import Variable
from relayemu.services.mms.child.wire import Access, Error, Refusal, Service

_VARIABLES, _DATASETS, _JOURNALS, _DOMAINS = 0, 2, 8, 9  # the classes of a name list
_OF_CLIENT = 0x82  # one of its scopes
_UNKNOWN_SERVICE, _INVALID_ARGUMENT, _PDU_ERROR = 1, 4, 5
_OPERATIONAL = wire.integer(0x80, 0) + wire.integer(0x81, 0)


async def answer(ied: Ied, client: Connection, message: bytes) -> bytes:
    try:
        request = protocol.decode_request(message)
    except wire.MALFORMED:
        return protocol.reject(None, _PDU_ERROR, 1)
    if isinstance(request, str):
        return protocol.conclude_response()
    number, service = request.invoke_id, request.service
    if not (serve := _services(ied).get(service)):
        return protocol.reject(number, code=_UNKNOWN_SERVICE)
    try:
        if (
            client.failure == "busy"
            and service > Service.VARIABLE_TYPE
            and service != Service.DATASET_DIRECTORY
        ):
            raise Refusal(Error.BUSY)
        result = serve(client, request.content)
        content = result if isinstance(result, bytes) else await result
        response = protocol.confirmed_response(number, service, content, constructed=bool(content))
        if len(response) > client.pdu_size:
            raise Refusal(Error.TOO_LARGE)
    except Refusal as refusal:
        return protocol.confirmed_error(number, *refusal.error.value)
    except wire.MALFORMED:
        return protocol.reject(number, code=_INVALID_ARGUMENT)
    return response


def _services(ied: Ied) -> dict[int, Callable[[Connection, bytes], bytes | Awaitable[bytes]]]:
    return {
        Service.STATUS: lambda *_: _OPERATIONAL,
        Service.IDENTIFY: lambda *_: protocol.identify_response("relayemu", "relayemu", __version__),
        Service.NAME_LIST: functools.partial(_name_list, ied),
        Service.VARIABLE_TYPE: functools.partial(_variable_type, ied),
        Service.READ: functools.partial(_read, ied),
        Service.WRITE: functools.partial(_write, ied),
        Service.DEFINE_DATASET: ied.datasets.define,
        Service.DATASET_DIRECTORY: ied.datasets.directory,
        Service.DELETE_DATASET: ied.datasets.delete,
        Service.READ_JOURNAL: ied.logs.read,
        Service.JOURNAL_STATUS: ied.logs.status,
        Service.FILE_DIRECTORY: ied.files.directory,
        Service.FILE_OPEN: ied.files.open,
        Service.FILE_READ: ied.files.read,
        Service.FILE_CLOSE: ied.files.close,
    }


def _name_list(ied: Ied, client: Connection, content: bytes) -> bytes:
    kind, domain, after = protocol.get_name_list_request(content)
    names, devices = list[str](), ied.tree.model.logical_devices
    if domain is None:
        if kind == _DATASETS and wire.fields(content)[1][0] == _OF_CLIENT:
            names = sorted(ied.datasets.names(client, "@"))
        elif kind == _DOMAINS:
            names = sorted(devices)
    elif domain not in devices:
        raise Refusal(Error.NO_SUCH_OBJECT)
    elif kind == _VARIABLES:
        names = ied.tree.names(domain)
    elif kind == _DATASETS:
        names = sorted(ied.datasets.names(client, f"{domain}/"))
    elif kind == _JOURNALS:
        names = sorted(name.partition("/")[2] for name in ied.logs if name.startswith(f"{domain}/"))
    rest = names[bisect.bisect_right(names, after or "") :]
    listed, more = wire.page((ber.encode_tlv(0x1A, name.encode()) for name in rest), client.pdu_size)
    return ber.encode_tlv(0xA0, listed) + wire.more_follows(more)


def _variable_type(ied: Ied, client: Connection, content: bytes) -> bytes:
    if not (node := ied.tree.find(wire.decode_name(wire.fields(content)[0]))):
        raise Refusal(Error.NO_SUCH_OBJECT)
    return protocol.get_variable_access_attributes_response(node.mms_type)


def _variables(ied: Ied, client: Connection, named: ber.Tlv) -> list[Variable]:
    """Listed, or as a dataset."""
    if named.tag == 0xA0:
        found = ied.tree.variables(named.value)
        return (
            [each._replace(node=Access.UNAVAILABLE) for each in found] if client.failure == "busy" else found
        )
    if client.failure == "busy":
        raise Refusal(Error.BUSY)
    return ied.datasets.named(client, named.value).members


def _read(ied: Ied, client: Connection, content: bytes) -> bytes:
    request = wire.fields(content)
    named = ber.decode_tlv(request[1])
    read = (
        functools.partial(ied.read, client) if named.tag == 0xA0 else Variable.result
    )  # a dataset selects nothing
    results, more = wire.page(map(read, _variables(ied, client, named)), client.pdu_size + wire.ENVELOPE)
    if more:
        raise Refusal(Error.TOO_LARGE)
    return ber.encode_tlv(0xA0, request[1]) * any(request.get(0, b"")) + ber.encode_tlv(0xA1, results)


async def _write(ied: Ied, client: Connection, content: bytes) -> bytes:
    named, data = ber.iter_tlvs(content)
    writes = list(zip(_variables(ied, client, named), decode_data_sequence(data.value), strict=True))
    errors = []
    for variable, value in writes:
        errors.append(await ied.write(client, variable.node, value))
        await asyncio.sleep(0)  # one write may send a whole buffer
    return protocol.write_response([error and int(error) for error in errors])
