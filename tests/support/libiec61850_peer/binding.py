"""Calls into the library, and its values as JSON."""

import ctypes as c
import json
import os
import sys
import threading

library = c.CDLL(sys.argv[1])
# The library prints on stdout, which is for answers alone.
_answers, _lock = os.fdopen(os.dup(1), "w"), threading.Lock()
os.dup2(2, 1)


class Refused(Exception):
    pass


class Pointer(c.c_void_p):
    """Unlike its base, stays a pointer when a function returns it."""


def say(**line):
    with _lock:
        print(json.dumps(line), file=_answers, flush=True)


def call(name, *arguments, returns=Pointer):
    function = getattr(library, name)
    function.restype = returns
    result = function(*(each.encode() if isinstance(each, str) else each for each in arguments))
    return result.decode() if isinstance(result, bytes) else result


def items(linked_list, returns=Pointer):
    while linked_list and (linked_list := call("LinkedList_getNext", linked_list)):
        yield call("LinkedList_getData", linked_list, returns=returns)


def strings(linked_list):
    return list(items(linked_list, c.c_char_p))


def decoded(value):
    def get(what, returns, *more):
        return call(f"MmsValue_{what}", value, *more, returns=returns)

    match get("getTypeString", c.c_char_p):
        case "array" | "structure":
            return [decoded(get("getElement", Pointer, n)) for n in range(get("getArraySize", c.c_int))]
        case "boolean":
            return get("getBoolean", c.c_bool)
        case "bit-string":
            size = get("getBitStringSize", c.c_int)
            return "".join(str(int(get("getBitStringBit", c.c_bool, n))) for n in range(size))
        case "integer" | "unsigned":
            return get("toInt64", c.c_int64)
        case "float":
            return get("toDouble", c.c_double)
        case "octet-string":
            size = get("getOctetStringSize", c.c_uint16)
            return c.string_at(get("getOctetStringBuffer", Pointer), size).hex()
        case "utc-time":
            micro = c.c_uint32()
            return get("getUtcTimeInMsWithUs", c.c_uint64, c.byref(micro)) / 1e3 + micro.value / 1e6
        case "binary-time":
            return get("getBinaryTimeAsUtcMs", c.c_uint64) / 1e3
        case "access-error":
            return {"error": get("getDataAccessError", c.c_int)}
    return get("toString", c.c_char_p)


def encoded(value):
    if isinstance(value, bool):
        return call("MmsValue_newBoolean", c.c_bool(value))
    if isinstance(value, int):
        return call("MmsValue_newIntegerFromInt32", value)
    if isinstance(value, float):
        return call("MmsValue_newFloat", c.c_float(value))
    if isinstance(value, list):
        made = call("MmsValue_createEmptyStructure", len(value))
        for place, member in enumerate(value):
            call("MmsValue_setElement", made, place, encoded(member))
        return made
    if value.strip("01"):
        return call("MmsValue_newVisibleString", value)
    made = call("MmsValue_newBitString", len(value))
    for place, bit in enumerate(value):
        call("MmsValue_setBitStringBit", made, place, c.c_bool(bit == "1"))
    return made
